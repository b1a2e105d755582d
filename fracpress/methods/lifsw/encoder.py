"""The `lifsw` encoder: search for maps once, then choose among them and quantise at any step."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime
from fracpress.coefficients import tiles
from fracpress.coefficients.layout import Layout, Pyramid, merged_size
from fracpress.coefficients.multipass.bitstream import StreamHeader
from fracpress.coefficients.multipass.encoder import MultipassEncoder, Payload
from fracpress.coefficients.multipass.model import PHASES, context_model
from fracpress.coefficients.rd_model import HistogramModel
from fracpress.coefficients.rdoq import LevelQuantiser, tcq_step_for
from fracpress.methods.lifsw import bitstream
from fracpress.methods.lifsw.bitstream import QuantisedPyramid, layout_of
from fracpress.methods.lifsw.compensation import RADIUS, Compensation
from fracpress.methods.lifsw.decoder import fetched, reconstruct
from fracpress.methods.lifsw.map_search import search_maps, select_maps
from fracpress.methods.lifsw.maps import NO_MAPS, MapPredictor, SubtreeMaps, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters, from_parameters
from fracpress.methods.lifsw.presets import (
    PERCEPTUAL,
    PRESETS,
    LifswPreset,
    Tune,
)
from fracpress.methods.lifsw.restoration import (
    MAX_STRENGTH,
    NO_RESTORATION,
    RESTORED,
    STRENGTH_STEP,
    Restoration,
)
from fracpress.methods.lifsw.textbook_encoder import fit_textbook
from fracpress.methods.protocol import Encoder
from fracpress.methods.registry import AUTO
from fracpress.methods.trial import MAX_STEP, Estimate, StepEncoder
from fracpress.options import EncodeOptions
from fracpress.samples import SampleFormat, Samples, Source, is_raster
from fracpress.transforms.colour_search import fit_plane_map, is_grey
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import Area, Band, analyse_level

# Below this step, in 8-bit units, the networks' features saturate and the adaptive model wins.
_MIN_MULTIPASS_STEP = 0.25
# A large picture has tiles so small that a region decodes in a fraction of the time.
_MAX_UNTILED_PIXELS, _WHOLE_TILE, _TILE = 2**20, 1024, 256
_PIXELS_PER_LANE, _MAX_LANES = 2**16, 8
# The longest pass is one phase of the finest level.
_PIXELS_PER_POSITION = 4 * PHASES
_FIRST_PASS_MODEL = PRESETS["default"].model_id
# About this share of what restoration adds to one quantisation, it adds to the next one too.
_RECURRING_CORRECTION = 0.6
# Once that is left out of the coefficients, restoration has so much more to add.
_SECOND_PASS_GAIN = 1.2

# Pictures of one format, each with its weight in a sum.
Terms = list[tuple[float, Source]]


class LifswEncoder(Encoder[LifswParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        preset = PRESETS[options.effort]
        # Maps pay on self-similar input alone, so a picture is searched only on request.
        if options.method == AUTO and not source.fmt.is_signal:
            preset = preset._replace(pool=0)
        return LifswStepEncoder(source, preset, runtime)

    def assess(
        self, parameters: LifswParameters, source: Source, runtime: Runtime
    ) -> LifswParameters:
        assert parameters.quantisation is not None
        coded = from_parameters(parameters, parameters.quantisation, source.fmt)
        distance = _collage_distance(coded, source, runtime)
        return parameters.model_copy(update={"collage_distance": distance})

    def fit_textbook(
        self, source: Source, options: EncodeOptions, runtime: Runtime
    ) -> LifswParameters:
        return fit_textbook(source, options, runtime)


LIFSW = LifswEncoder()


@dataclass(frozen=True)
class LifswTrial:
    coded: QuantisedPyramid
    model_id: int
    # Gives the coefficients' segments, from the header that goes before them.
    write: Callable[[bytes], list[bytes]]
    fmt: SampleFormat
    runtime: Runtime

    @functools.cached_property
    def segments(self) -> list[bytes]:
        header = bitstream.pack_header(self.coded, self.model_id, self.fmt)
        return [header, *self.write(header)]

    @functools.cached_property
    def reconstruction(self) -> DeviceArray:
        return reconstruct(self.coded, self.fmt, 1, self.runtime)


class LifswStepEncoder:
    """Pictures get the multipass stream, and all else the adaptive model."""

    coder_type = MultipassEncoder

    def __init__(
        self, source: Source, preset: LifswPreset, runtime: Runtime, tune: Tune | None = None
    ) -> None:
        self._source, self._preset, self._runtime = source, preset, runtime
        self._is_picture = bitstream.allows_networks(source.fmt)
        by_eye = source.is_perceptual and self._is_picture
        self._tune = tune or (PERCEPTUAL if by_eye else preset.psnr_tune)
        self._layout = layout_of(source.fmt)
        weighting = self._tune.weighting
        mix = (
            weighting.colour_mix(source.fmt.channels, is_grey(source.samples))
            if weighting
            else None
        )
        self._plane_map = fit_plane_map(source, mix)
        self._candidates = None
        if preset.pool:
            subtrees = Subtrees.of(self._layout)
            self._candidates = search_maps(self.pyramid(), subtrees, preset.pool, runtime)

    def at(self, step: float) -> LifswTrial:
        fmt, layout, runtime = self._source.fmt, self._layout, self._runtime
        searched = self._candidates
        maps = select_maps(searched, tcq_step_for(step), runtime) if searched else NO_MAPS
        weighting = self._tune.weighting
        table = weighting.table(fmt.channels, len(layout.levels) - 1, step) if weighting else None
        if not self._is_picture or (step < _MIN_MULTIPASS_STEP and not table):
            unit = tcq_step_for(step)
            pyramid = fetched(self.pyramid(), runtime)
            quantiser = LevelQuantiser(layout, unit, runtime)
            quantised = _quantise(pyramid, quantiser.next_level, maps, layout, unit)
            coded = QuantisedPyramid(self._plane_map, unit, NO_RESTORATION, maps, quantised)
            return LifswTrial(
                coded,
                bitstream.ADAPTIVE,
                lambda _: tiles.encode(quantised, layout, runtime),
                fmt,
                runtime,
            )
        unit = float(
            np.float16(np.clip(step, _MIN_MULTIPASS_STEP, MAX_STEP) * self._tune.unit_ratio)
        )
        header = StreamHeader(unit, table, *_tiling(fmt, self._preset.lane_length))
        code = functools.partial(self._multipass_trial, header, maps)
        if not self._preset.restoration:
            return code(self._preset.model_id, NO_RESTORATION, [])
        # A quick first pass shows how restoration does, and what it adds need not be coded.
        found = _try_restoration(code(_FIRST_PASS_MODEL, NO_RESTORATION, []), self._source)
        return code(self._preset.model_id, *found)

    def _multipass_trial(
        self,
        header: StreamHeader,
        maps: SubtreeMaps,
        model_id: int,
        restoration: Restoration,
        terms: Terms,
    ) -> LifswTrial:
        fmt, layout, runtime = self._source.fmt, self._layout, self._runtime
        coder = self.coder_type(
            header,
            context_model(bitstream.MULTIPASS_MODELS[model_id]),
            functools.partial(self._tune.objective, fmt.channels),
            layout,
            runtime,
        )
        compensation = self._tune.compensation(header, layout)
        pyramid = analyse(self._source, self._plane_map, runtime, terms, compensation)
        quantised, payload = code_pyramid(pyramid, maps, coder, runtime)
        coded = QuantisedPyramid(
            self._plane_map, header.unit, restoration, maps, quantised, header.steps(layout)
        )
        return LifswTrial(
            coded,
            model_id,
            lambda before: coder.segments(before, payload()),
            fmt,
            runtime,
        )

    def estimate(self, step: float) -> Estimate | None:
        return self._rd_model.at(step)

    @functools.cached_property
    def _rd_model(self) -> HistogramModel:
        return HistogramModel(self.pyramid(), self._runtime.backend)

    def pyramid(self) -> Pyramid:
        return analyse(self._source, self._plane_map, self._runtime)


def _tiling(fmt: SampleFormat, lane_length: int) -> tuple[int, int, int]:
    """A tile's side, lanes and lane length. Tiles and lanes cost bytes, so few are used."""
    pixels = fmt.height * fmt.width
    if pixels > _MAX_UNTILED_PIXELS:  # Its longest passes keep all their lanes, for a GPU.
        return _TILE, _MAX_LANES, min(lane_length, _TILE**2 // _PIXELS_PER_POSITION // _MAX_LANES)
    pairs = pixels // max(_PIXELS_PER_LANE, 2 * _PIXELS_PER_POSITION * lane_length)
    return _WHOLE_TILE, min(1 << pairs.bit_length(), _MAX_LANES), lane_length


@stage("analysis")
@dispatched
def analyse(
    source: Source,
    plane_map: PlaneMap,
    runtime: Runtime,
    terms: Terms | None = None,
    compensation: Compensation | None = None,
) -> Pyramid:
    """Of the source plus the `terms`, which are used up. A device keeps the pyramid."""

    def planes_in(samples: Samples) -> Band:
        fmt = source.fmt.with_size(*samples.shape[:2])
        return plane_map.to_planes(samples, fmt, runtime.serial())

    def read_planes(area: Area) -> Band:
        planes = planes_in(source.samples[area])
        for weight, term in terms or ():
            planes += np.float32(weight) * planes_in(term.samples[area])
        return planes

    layout = layout_of(source.fmt)
    read: Callable[[Area], Band] = read_planes
    levels: Pyramid = []
    for below, level in enumerate(reversed(layout.levels[1:])):
        finish = (functools.partial(compensation.apply, below), RADIUS) if compensation else ()
        low, *details = analyse_level(read, layout.planes, merged_size(level), runtime, *finish)
        levels.insert(0, details)
        read = functools.partial(_read_band, low)
        if terms:
            terms.clear()
    return [[low], *levels]


def _read_band(band: Band, area: Area) -> Band:
    return band[:, *area]


@stage("coefficient coding")
@dispatched
def code_pyramid(
    pyramid: Pyramid, maps: SubtreeMaps, coder: MultipassEncoder, runtime: Runtime
) -> tuple[Pyramid, Callable[[], Payload]]:
    """Return the pyramid as a decoder will have it, and what gives its bytes."""
    quantised = _quantise(pyramid, coder.next_level, maps, coder.layout, coder.header.unit)
    return quantised, coder.payload


def _quantise(
    pyramid: Pyramid,
    next_level: Callable[[list[Band]], list[NDArray[Any]]],
    maps: SubtreeMaps,
    layout: Layout,
    unit: float,
) -> Pyramid:
    """Predict each level from the decoded one before it, and quantise what is left.

    The pyramid is used up, to free its memory.
    """
    predictor = MapPredictor(maps, layout, Subtrees.of(layout), unit)
    quantised = [next_level(pyramid[0])]
    for depth in range(1, len(pyramid)):
        prediction = predictor.predict(depth, quantised[-1])
        for band, predicted in zip(pyramid[depth], prediction, strict=False):
            band[0] -= predicted
        quantised.append(next_level(pyramid[depth]))
        pyramid[depth] = []
    return quantised


def _collage_distance(coded: QuantisedPyramid, source: Source, runtime: Runtime) -> float:
    """The RMS error if the maps took their domains from the original, not from the decoding."""
    layout, tcq_step = layout_of(source.fmt), coded.tcq_step
    original = fetched(analyse(source, coded.plane_map, runtime), runtime)
    quantised = [[band.astype(np.float32) for band in level] for level in coded.quantised]
    for depth in range(1, len(original)):
        predictor = MapPredictor(coded.maps, layout, Subtrees.of(layout), tcq_step)
        prediction = predictor.predict(depth, [band / tcq_step for band in original[depth - 1]])
        for band, predicted in zip(quantised[depth], prediction, strict=False):
            band[0] += predicted / tcq_step
    applied = replace(coded, restoration=NO_RESTORATION, maps=NO_MAPS, quantised=quantised)
    error = _squared_error(reconstruct(applied, source.fmt, 1, runtime), source, runtime)
    return float(source.unit_sizes.max() * np.sqrt(error))


def _try_restoration(trial: LifswTrial, source: Source) -> tuple[Restoration, Terms]:
    """The strength that leaves the least error, and terms that take its corrections off the source.

    At full strength the network smooths grain away. The error is near to a parabola in the
    strength, whose curvature is the energy of the corrections.
    """
    in_full = replace(trial, coded=replace(trial.coded, restoration=Restoration(RESTORED, 1)))
    plain, restored = (replace(source, samples=each.reconstruction) for each in (trial, in_full))
    before, after, energy = (
        _squared_error(decoded.samples, reference, trial.runtime)
        for decoded, reference in ((plain, source), (restored, source), (restored, plain))
    )
    lowest = 0.5 + (before - after) / (2 * energy) if energy else 0
    strength = STRENGTH_STEP * round(min(_SECOND_PASS_GAIN * lowest, MAX_STRENGTH) / STRENGTH_STEP)
    if strength <= 0:
        return NO_RESTORATION, []
    share = _RECURRING_CORRECTION * strength / _SECOND_PASS_GAIN
    return Restoration(RESTORED, strength), [(-share, restored), (share, plain)]


def _squared_error(decoded: DeviceArray, source: Source, runtime: Runtime) -> float:
    """The mean, in 8-bit units, where no square overflows."""
    measure = picture_squared_error if is_raster(source.fmt) else _mean_square
    return measure(decoded, source, runtime)


@stage("distortion")
@dispatched
def picture_squared_error(decoded: DeviceArray, source: Source, runtime: Runtime) -> float:
    return _mean_square(decoded, source, runtime)


def _mean_square(decoded: Samples, source: Source, runtime: Runtime) -> float:
    unit = source.unit_sizes.max()

    def total(piece: Area) -> float:
        return float(np.square(decoded[piece] / unit - source.samples[piece] / unit).sum())

    return sum(runtime.map(total, source.fmt.pieces())) / source.fmt.size
