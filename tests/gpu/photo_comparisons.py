"""Each stage of `lifsw` and of the meter, on a device against the CPU."""

import itertools
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from fracpress.backend.protocol import CPU
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.value_range import ValueRange
from fracpress.encoder.distortion import DistortionMeter
from fracpress.errors import DamagedInputError
from fracpress.methods.lifsw import decoder, encoder, map_search
from fracpress.methods.lifsw.bitstream import QuantisedPyramid, layout_of
from fracpress.methods.lifsw.compensation import Compensation
from fracpress.methods.lifsw.maps import NO_MAPS, SubtreeMaps, Subtrees
from fracpress.methods.lifsw.presets import PRESETS
from fracpress.methods.lifsw.restoration import NO_RESTORATION, Restoration
from fracpress.methods.protocol import DecodeParams, Subset
from fracpress.samples import Source
from fracpress.transforms.colour_search import fit_plane_map
from fracpress.transforms.planes import PlaneMap
from tests import samples
from tests.gpu.tools import SCALES, same_bits


def _analysed(source, plane_map, compensation=None):
    return lambda on: decoder.fetched(encoder.analyse(source, plane_map, on, [], compensation), on)


def _reconstructed(coded, fmt, zoom=1):
    return lambda on: on.backend.fetch(decoder.reconstruct(coded, fmt, zoom, on))


def _coded(source, plane_map=None):
    """Its coefficients are not rounded, and its planes are the samples unless it is told."""
    channels = source.fmt.channels
    plane_map = plane_map or PlaneMap(centres=[0] * channels, level_sizes=[1] * channels, turns=[])
    pyramid = encoder.analyse(source, plane_map, Runtime())
    return QuantisedPyramid(plane_map, 1.0, NO_RESTORATION, NO_MAPS, pyramid)


def check_wavelet(device, random):
    sizes = [*itertools.product((1, 2, 3, 6, 7), repeat=2), (1, 300), (37, 50)]
    for size, scale in itertools.product(sizes, SCALES):
        source = Source.of(scale * random.standard_normal((*size, 2), np.float32), "image")
        coded = _coded(source)
        same_bits(_analysed(source, coded.plane_map), device)
        same_bits(_reconstructed(coded, source.fmt), device)


def check_compensation(device, random):
    for size in (2, 1), (7, 6), (37, 50):
        source = Source.of(random.normal(0, 9, (*size, 2)).astype(np.float32), "image")
        compensation = Compensation.of(random.uniform(1, 9, (2, 2)), (1.5, 1, 0.5))
        same_bits(_analysed(source, _coded(source).plane_map, compensation), device)


def check_colour(device, random):
    """A step of 1.3 takes samples past both ends of their range."""
    for dtype, channels in itertools.product((np.uint8, np.uint16), (1, 3, 4, 9)):
        pixels = random.integers(0, np.iinfo(dtype).max, (5, 9, channels), dtype, endpoint=True)
        source, mix = Source.of(pixels, "image"), 60 * np.eye(channels, dtype=int) + 9
        for plane_map in (fit_plane_map(source), fit_plane_map(source, mix.ravel().tolist())):
            same_bits(_analysed(source, plane_map), device)
            coded = replace(_coded(source, plane_map), tcq_step=1.3)
            same_bits(_reconstructed(coded, source.fmt), device)


def check_maps_and_zoom(device, random):
    for size, kind in ((37, 131), "image"), ((1, 700), "signal"), ((1, 700), "image"):
        source = Source.of(random.standard_normal((*size, 1), np.float32), kind)
        subtrees = Subtrees.of(layout_of(source.fmt))
        ranges = np.arange(np.prod(subtrees.range_grid))[::-2][::-1]
        domains = -np.arange(1, len(ranges) + 1) % np.prod(subtrees.domain_grid)
        maps = SubtreeMaps(ranges, domains, random.integers(-32, 33, len(ranges)))
        assert len(ranges) > 2
        for zoom in (1, 4):
            same_bits(_reconstructed(replace(_coded(source), maps=maps), source.fmt, zoom), device)


def check_map_search(device, random):
    """Some ranges are what a map makes of a domain."""
    for size in (64, 131), (1, 1500):
        source = Source.of(random.normal(0, 99, (*size, 1)).astype(np.float32), "image")
        subtrees, coded = Subtrees.of(layout_of(source.fmt)), _coded(source)
        ranges, domains = np.array([0, 3]), np.array([1, 2])
        for below, band in itertools.product(range(3), range(subtrees.bands)):
            coarser, finer = (
                coded.quantised[subtrees.depth + below - up][band][0] for up in (1, 0)
            )
            finer[subtrees.range_blocks(ranges, below)] = (
                -0.75 * coarser[subtrees.domain_blocks(domains, below)]
            )

        def selected(on, pyramid=coded.quantised, subtrees=subtrees):
            return map_search.select_maps(
                map_search.search_maps(pyramid, subtrees, 16, on), 2.0, on
            )

        assert selected(Runtime()).alphas.tolist().count(-6) == 2
        same_bits(selected, device)


def check_restoration(device, random):
    for model_id, shape in (1, (6, 9, 1)), (2, (19, 10, 4)):
        source = Source.of(random.normal(0, 9, shape).astype(np.float32), "image")
        steps = random.integers(1, 9, (shape[2], 2))
        coded = replace(_coded(source), restoration=Restoration(model_id, 0.75), steps=steps)
        same_bits(_reconstructed(coded, source.fmt), device)


def _trial(source, effort, lanes, step, runtime):
    preset = PRESETS[effort]._replace(restoration=0, pool=0)
    with mock.patch.object(encoder, "_tiling", return_value=(128, lanes, 4)):
        return encoder.LifswStepEncoder(source, preset, runtime).at(step)


def _decoded(segments, fmt, subset):
    def decode(runtime):
        try:
            return decoder.LIFSW.decode(segments, fmt, DecodeParams(subset=subset), runtime)
        except DamagedInputError as error:
            return np.array(str(error))

    return decode


def check_multipass(device, random):
    """Two tiles, of which the second is one column wide. The fine step needs extra bits."""
    cases = [((17, 129, 3), "fast", 8, 0.5, True), ((21, 18, 4), "max", 2, 5, False)]
    for shape, effort, lanes, step, is_perceptual in cases:
        source = replace(Source.of(samples.photo(*shape), "image"), is_perceptual=is_perceptual)
        here, there = (_trial(source, effort, lanes, step, Runtime(on)) for on in (CPU, device))
        sizes = (len(b"".join(trial.segments)) for trial in (there, here))
        assert next(sizes) == pytest.approx(next(sizes), rel=0.02)
        decode = _decoded(there.segments, source.fmt, Subset())
        np.testing.assert_array_equal(device.fetch(there.reconstruction), decode(Runtime()))
        same_bits(decode, device)


def check_subsets(device, random):
    source = Source.of(samples.photo(9, 300, 1)[..., None], "image")
    segments = _trial(source, "fast", 4, 9, Runtime()).segments
    for area, shrink in (np.s_[2:7, 280:299], 1), (np.s_[0:9, 8:50], 2), (None, 32):
        same_bits(_decoded(segments, source.fmt, Subset(area, shrink)), device)


def check_damaged_streams(device, random):
    """Both refuse a stream alike, or make the same of it. Of a cut one they refuse least."""
    source = replace(Source.of(samples.photo(11, 131, 2), "image"), is_perceptual=True)
    header, *segments = _trial(source, "fast", 4, 3, Runtime()).segments
    outcomes = set()
    for case in range(12):
        is_overwritten, is_cut = case % 3 < 2, case % 3 > 0
        number = max(case % len(segments), is_cut)
        content = np.frombuffer(segments[number], np.uint8).copy()
        if is_overwritten:
            places = random.integers(2, len(content), 1 + case % 2 * len(content) // 2)
            content[places] = (0, 255)[case % 4 // 2]
        if is_cut:
            kept = content[: random.integers(len(content) // 2, len(content) + 1)]
            damaged = [*segments[:number], kept.tobytes()]
        else:
            damaged = [*segments[:number], content.tobytes(), *segments[number + 1 :]]
        decode = _decoded([header, *damaged], source.fmt, Subset(is_cut=is_cut))
        same_bits(decode, device)
        outcomes.add(decode(Runtime()).ndim)
    assert outcomes == {0, 3}
    # In noise, a pass reads far beyond a cut.
    noise = Source.of(random.integers(0, 256, (16, 64, 1), np.uint8), "image")
    *whole, last = _trial(noise, "fast", 4, 1, Runtime()).segments
    same_bits(_decoded([*whole, last[:4]], noise.fmt, Subset(is_cut=True)), device)


def check_distortion(device, random):
    for dtype, shape in (np.uint8, (31, 17, 3)), (np.uint16, (9, 16, 1)):
        unit = np.iinfo(dtype).max // 255
        original = (samples.photo(*shape).reshape(shape).clip(9, 240) * dtype(unit)).astype(dtype)
        noisy = (original + unit * random.integers(-5, 6, shape)).astype(dtype)
        ends = (
            np.array([level], dtype) for level in (*np.percentile(original, [5, 95]), noisy.flat[9])
        )
        source, mask = Source.of(original, "image"), random.random(shape) < 0.1
        for exact, value_range in (None, None), (mask, ValueRange(*ends)):
            here, there = (
                DistortionMeter(source, exact, original.size, Runtime(on), value_range)
                for on in (CPU, device)
            )
            assert there.score(noisy) == pytest.approx(here.score(noisy), abs=0.01)
            for decoded in (noisy, original):
                assert there.measure(decoded)[1:3] == pytest.approx(here.measure(decoded)[1:3])
                assert there.side_effects(source, decoded) == here.side_effects(source, decoded)
        errors = (encoder.picture_squared_error(noisy, source, Runtime(on)) for on in (CPU, device))
        assert next(errors) == pytest.approx(next(errors), rel=1e-12)
