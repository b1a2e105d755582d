"""Whether the multipass stream of `lifsw` would pay for `fis` and `fractal_haar`."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.corpus import pictures
from benchmarks.measure import Point, bd_rate
from benchmarks.report import Table
from fracpress.backend.runtime import Runtime
from fracpress.coefficients import tiles
from fracpress.coefficients.layout import Layout, LevelShape, Pyramid
from fracpress.coefficients.multipass import bitstream
from fracpress.coefficients.multipass.encoder import MultipassEncoder
from fracpress.coefficients.multipass.model import context_model
from fracpress.coefficients.rdoq import quantise, tcq_step_for
from fracpress.methods.bases.encoder import BasisStepEncoder
from fracpress.methods.bases.families import FIS_FAMILY, FRACTAL_HAAR_FAMILY
from fracpress.methods.lifsw.bitstream import MULTIPASS_MODELS, layout_of
from fracpress.methods.lifsw.encoder import analyse
from fracpress.methods.lifsw.presets import PRESETS, PSNR
from fracpress.options import Effort
from fracpress.samples import Source
from fracpress.transforms.colour_search import fit_plane_map

_EVERY_NTH_PHOTO = 6
_STEPS = (6, 12, 24, 48)
_EFFORTS: tuple[Effort, ...] = ("fast", "default")
# As `lifsw` has them for a Kodak photo.
_TILE_SIDE, _LANES = 1024, 8

# Gives the segments for a step, what they decode to, and the unit of that.
Coder = Callable[[Pyramid, Layout, float], tuple[list[bytes], Pyramid, float]]


def run(corpus: Path) -> list[Table]:
    rates = defaultdict(list)
    coders: list[Coder] = [_adaptive, *(functools.partial(_multipass, each) for each in _EFFORTS)]
    for photo in list(pictures(corpus / "kodak").values())[::_EVERY_NTH_PHOTO]:
        for name, pyramid, layout in _pyramids(Source.of(photo, "image")):
            adaptive, *others = (_curve(coder, pyramid, layout) for coder in coders)
            rates[name].append([bd_rate(curve, adaptive) for curve in others])
    rows = [
        [name, *(f"{rate:+.1f}%" for rate in np.mean(found, axis=0))]
        for name, found in rates.items()
    ]
    columns = ["Coefficients", *(f"Networks of `{effort}`" for effort in _EFFORTS)]
    return [Table("coders", columns, rows)]


def _pyramids(source: Source) -> Iterator[tuple[str, Pyramid, Layout]]:
    yield "`lifsw`", analyse(source, fit_plane_map(source), Runtime()), layout_of(source.fmt)
    haar = BasisStepEncoder(FRACTAL_HAAR_FAMILY, None, source, Runtime())
    yield "`fractal_haar`", haar.pyramid, haar.cascade.layout
    fis = BasisStepEncoder(FIS_FAMILY, None, source, Runtime())
    octaves, shapes = fis.pyramid[2:-1], fis.cascade.layout.levels[2:-1]
    lowpass = LevelShape(shapes[0].bands[:1], shapes[0].tile_size)
    layout = Layout(source.fmt.channels, [lowpass, *shapes])
    yield "`fis`, its levels of three bands", [[np.zeros_like(octaves[0][0])], *octaves], layout


def _curve(coder: Coder, pyramid: Pyramid, layout: Layout) -> list[Point]:
    points = []
    for step in _STEPS:
        segments, decoded, unit = coder(pyramid, layout, step)
        energy = sum(
            np.square(band - unit * found.astype(np.float64)).sum()
            for level, decoded_level in zip(pyramid, decoded, strict=True)
            for band, found in zip(level, decoded_level, strict=True)
        )
        points.append(Point(sum(map(len, segments)), -10 * np.log10(energy), 0, 0))
    return points


def _adaptive(pyramid: Pyramid, layout: Layout, step: float) -> tuple[list[bytes], Pyramid, float]:
    unit, runtime = tcq_step_for(step), Runtime()
    segments = tiles.encode(quantise(pyramid, layout, unit, runtime), layout, runtime)
    return segments, tiles.decode(segments, layout, runtime), unit


def _multipass(
    effort: Effort, pyramid: Pyramid, layout: Layout, step: float
) -> tuple[list[bytes], Pyramid, float]:
    unit, runtime = float(np.float16(step * PSNR.unit_ratio)), Runtime()
    model = context_model(MULTIPASS_MODELS[PRESETS[effort].model_id])
    header = bitstream.StreamHeader(unit, None, _TILE_SIDE, _LANES, PRESETS[effort].lane_length)
    objective = functools.partial(PSNR.objective, layout.planes)
    encoder = MultipassEncoder(header, model, objective, layout, runtime)
    for level in pyramid:
        encoder.next_level(level)
    segments, coding = encoder.segments(b""), bitstream.Coding(model, layout, unit, False)
    areas = [np.s_[0:_TILE_SIDE, 0:_TILE_SIDE]] * (len(pyramid) - 1)
    return segments, bitstream.read([b"", *segments], coding, areas, False, runtime)[1], unit
