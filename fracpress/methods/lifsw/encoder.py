"""The `lifsw` encoder: transform once, then choose maps and quantise at any step."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid
from fracpress.coefficients.neural_model_search import NeuralSearch
from fracpress.coefficients.rd_model import HistogramModel
from fracpress.coefficients.rdoq import AdaptiveSearch, LevelQuantiser, Search, tcq_step_for
from fracpress.encoder.sampling import excerpt
from fracpress.methods.lifsw import bitstream
from fracpress.methods.lifsw.bitstream import QuantisedPyramid, layout_of, merged_size
from fracpress.methods.lifsw.decoder import reconstruct
from fracpress.methods.lifsw.map_search import MapCandidates
from fracpress.methods.lifsw.maps import NO_MAPS, MapPredictor, Prediction, SubtreeMaps, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters, from_parameters
from fracpress.methods.lifsw.restoration import (
    MAX_STRENGTH,
    NO_RESTORATION,
    RESTORED,
    STRENGTH_STEP,
    Restoration,
)
from fracpress.methods.lifsw.textbook_encoder import fit_textbook
from fracpress.methods.protocol import Encoder
from fracpress.methods.trial import Estimate, StepEncoder
from fracpress.options import Effort, EncodeOptions
from fracpress.samples import SampleFormat, Samples, Source
from fracpress.transforms.colour_search import fit_plane_map
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import Area, Band, analyse_level

# A larger pyramid is made again for each trial, and not held beside the trial's reconstruction.
_MAX_CACHED_SAMPLES = 2**26
# Restoration is tried out on an excerpt of this many samples.
_EXCERPT_SAMPLES = 3 * 320**2
_NEURAL_SEARCH: Search = functools.partial(NeuralSearch, bitstream.CONTEXT_MODEL)


@dataclass(frozen=True)
class LifswPreset:
    neural_model: bool
    neural_rdoq: bool
    restoration: bool
    # How many domains each range is compared with; 0 for no maps.
    pool: int


PRESETS: dict[Effort, LifswPreset] = {
    "fast": LifswPreset(neural_model=False, neural_rdoq=False, restoration=False, pool=0),
    "default": LifswPreset(neural_model=True, neural_rdoq=True, restoration=False, pool=256),
    "max": LifswPreset(neural_model=True, neural_rdoq=True, restoration=True, pool=4096),
}


class LifswEncoder(Encoder[LifswParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return LifswStepEncoder(source, PRESETS[options.effort], runtime)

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
    entropy_models: tuple[int, ...]
    fmt: SampleFormat
    runtime: Runtime

    @functools.cached_property
    def segments(self) -> list[bytes]:
        written = (
            bitstream.write(self.coded, model, self.fmt, self.runtime)
            for model in self.entropy_models
        )
        return min(written, key=lambda segments: sum(map(len, segments)))

    @functools.cached_property
    def reconstruction(self) -> Samples:
        return reconstruct(self.coded, self.fmt, 1, self.runtime)


class LifswStepEncoder:
    def __init__(self, source: Source, preset: LifswPreset, runtime: Runtime) -> None:
        self._source = source
        if not bitstream.allows_networks(source.fmt):
            preset = replace(PRESETS["fast"], pool=preset.pool)
        self._preset = preset
        self._runtime = runtime
        self._layout = layout_of(source.fmt)
        self._subtrees = Subtrees.of(self._layout)
        self._plane_map = fit_plane_map(source)
        self._cached: Pyramid | None = None
        self._candidates = None
        if preset.pool:
            self._candidates = MapCandidates(self.pyramid(), self._subtrees, preset.pool, runtime)

    def at(self, step: float) -> LifswTrial:
        tcq_step = tcq_step_for(step)
        maps = self._candidates.select(tcq_step) if self._candidates else NO_MAPS
        restoration = self._restoration(step) if self._preset.restoration else NO_RESTORATION
        quantised = self._quantise(maps, tcq_step)
        coded = QuantisedPyramid(self._plane_map, tcq_step, restoration, maps, quantised)
        # The adaptive model is cheap, and does better on what is nothing like a picture.
        models = (bitstream.ADAPTIVE, *[bitstream.NEURAL] * self._preset.neural_model)
        return LifswTrial(coded, models, self._source.fmt, self._runtime)

    def estimate(self, step: float) -> Estimate:
        return self._rd_model.at(step)

    @functools.cached_property
    def _rd_model(self) -> HistogramModel:
        return HistogramModel(self.pyramid())

    @functools.cached_property
    def _on_excerpt(self) -> "LifswStepEncoder":
        preset = replace(self._preset, restoration=False, pool=0)
        return LifswStepEncoder(excerpt(self._source, _EXCERPT_SAMPLES), preset, self._runtime)

    def _restoration(self, step: float) -> Restoration:
        part = self._on_excerpt
        return _fit_restoration(part.at(step).coded, part._source, self._runtime)

    def _quantise(self, maps: SubtreeMaps, tcq_step: float) -> Pyramid:
        """Predict each level from the decoded one before it, and quantise what is left."""
        pyramid = self.pyramid()
        shared = self._source.fmt.size <= _MAX_CACHED_SAMPLES
        if not shared:
            self._cached = None
        search = _NEURAL_SEARCH if self._preset.neural_rdoq else AdaptiveSearch
        quantiser = LevelQuantiser(self._layout, tcq_step, self._runtime, search)
        predictor = MapPredictor(maps, self._layout, self._subtrees, tcq_step)
        quantised = [quantiser.next_level(pyramid[0])]
        for depth in range(1, len(pyramid)):
            residuals = _subtract(pyramid[depth], predictor.predict(depth, quantised[-1]), shared)
            quantised.append(quantiser.next_level(residuals))
        return quantised

    def pyramid(self) -> Pyramid:
        if self._cached is None:
            self._cached = _analyse(self._source, self._plane_map, self._runtime)
        return self._cached


def _analyse(source: Source, plane_map: PlaneMap, runtime: Runtime) -> Pyramid:
    def read_planes(area: Area) -> Band:
        part = source.samples[area]
        return plane_map.to_planes(part, source.fmt.with_size(*part.shape[:2]), runtime.serial())

    layout = layout_of(source.fmt)
    read: Callable[[Area], Band] = read_planes
    levels: Pyramid = []
    for level in reversed(layout.levels[1:]):
        low, *details = analyse_level(read, layout.planes, merged_size(level), runtime)
        levels.insert(0, details)
        read = functools.partial(_read_band, low)
    return [[low], *levels]


def _read_band(band: Band, area: Area) -> Band:
    return band[:, *area]


def _subtract(bands: list[Band], prediction: Prediction, shared: bool) -> list[Band]:
    """Take the prediction off the first plane, in place unless the bands are `shared`."""
    residuals = list(bands)
    for band, predicted in enumerate(prediction):
        residuals[band] = residuals[band].copy() if shared else residuals[band]
        residuals[band][0] -= predicted
    return residuals


def _collage_distance(coded: QuantisedPyramid, source: Source, runtime: Runtime) -> float:
    """The RMS error if the maps took their domains from the original, not from the decoding."""
    layout, tcq_step = layout_of(source.fmt), coded.tcq_step
    original = _analyse(source, coded.plane_map, runtime)
    quantised = [[band.astype(np.float32) for band in level] for level in coded.quantised]
    for depth in range(1, len(original)):
        predictor = MapPredictor(coded.maps, layout, Subtrees.of(layout), tcq_step)
        prediction = predictor.predict(depth, [band / tcq_step for band in original[depth - 1]])
        for band, predicted in zip(quantised[depth], prediction, strict=False):
            band[0] += predicted / tcq_step
    applied = replace(coded, restoration=NO_RESTORATION, maps=NO_MAPS, quantised=quantised)
    return float(source.unit_sizes.max() * np.sqrt(_squared_error(applied, source, runtime)))


def _fit_restoration(coded: QuantisedPyramid, source: Source, runtime: Runtime) -> Restoration:
    """The strength that leaves the least error. At full strength, the network smooths grain away.

    The error is near to a parabola in the strength, so three reconstructions give its lowest point.
    """
    none, half, full = (
        _squared_error(replace(coded, restoration=tried), source, runtime)
        for tried in (NO_RESTORATION, Restoration(RESTORED, 0.5), Restoration(RESTORED, 1))
    )
    curvature = none - 2 * half + full
    lowest = 0.5 + (none - full) / (4 * curvature) if curvature > 0 else float(full < none)
    strength = STRENGTH_STEP * round(min(lowest, MAX_STRENGTH) / STRENGTH_STEP)
    return Restoration(RESTORED, strength) if strength > 0 else NO_RESTORATION


def _squared_error(coded: QuantisedPyramid, source: Source, runtime: Runtime) -> float:
    """The mean, in 8-bit units, where no square overflows."""
    unit = source.unit_sizes.max()
    errors = reconstruct(coded, source.fmt, 1, runtime) / unit - source.samples / unit
    return float(np.mean(np.square(errors)))
