"""The `lifsw` encoder."""

import functools
from dataclasses import dataclass, replace

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.counting_search import CountingSearch
from fracpress.coefficients.layout import Pyramid
from fracpress.coefficients.neural_model.search import LearnedSearch
from fracpress.coefficients.rd_model import HistogramModel
from fracpress.coefficients.rdoq import LevelQuantiser, Search, tcq_step_for
from fracpress.encoder.sampling import excerpt
from fracpress.methods.lifsw import bitstream, spelling
from fracpress.methods.lifsw.analysis import analyse
from fracpress.methods.lifsw.assessment import best_restoration, collage_distance
from fracpress.methods.lifsw.bitstream import Description, layout_of
from fracpress.methods.lifsw.map_search import Candidates
from fracpress.methods.lifsw.maps import NO_MAPS, Collage, Maps, Prediction, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters
from fracpress.methods.lifsw.restoration import NO_RESTORATION, Restoration
from fracpress.methods.lifsw.synthesis import reconstruct
from fracpress.methods.lifsw.textbook import fitting
from fracpress.methods.protocol import Encoder
from fracpress.methods.trial import Estimate, StepEncoder
from fracpress.options import Effort, EncodeOptions
from fracpress.samples import SampleFormat, Samples, Source
from fracpress.transforms.colour_search import fit_plane_map
from fracpress.transforms.wavelet import Band

# A larger pyramid is made again for each trial, and not held beside the trial's reconstruction.
_MAX_KEPT_SAMPLES = 2**26
# Restoration is tried out on an excerpt of this many samples.
_TRIED_SAMPLES = 3 * 320**2
_LEARNED_SEARCH: Search = functools.partial(LearnedSearch, bitstream.CONTEXT_MODEL)


@dataclass(frozen=True)
class Tools:
    learned_contexts: bool
    learned_prices: bool
    restoration: bool
    # How many domains each range is compared with; 0 for no maps.
    pool: int


TOOLS: dict[Effort, Tools] = {
    "fast": Tools(learned_contexts=False, learned_prices=False, restoration=False, pool=0),
    "default": Tools(learned_contexts=True, learned_prices=True, restoration=False, pool=256),
    "max": Tools(learned_contexts=True, learned_prices=True, restoration=True, pool=4096),
}


@dataclass(frozen=True)
class LifswTrial:
    description: Description
    entropy_models: tuple[int, ...]
    fmt: SampleFormat
    runtime: Runtime

    @functools.cached_property
    def segments(self) -> list[bytes]:
        written = (
            bitstream.write(self.description, model, self.fmt, self.runtime)
            for model in self.entropy_models
        )
        return min(written, key=lambda segments: sum(map(len, segments)))

    @functools.cached_property
    def reconstruction(self) -> Samples:
        return reconstruct(self.description, self.fmt, 1, self.runtime)


class LifswStepEncoder:
    def __init__(self, source: Source, tools: Tools, runtime: Runtime) -> None:
        self._source = source
        if not bitstream.takes_networks(source.fmt):
            tools = replace(TOOLS["fast"], pool=tools.pool)
        self._tools = tools
        self._runtime = runtime
        self._layout = layout_of(source.fmt)
        self._subtrees = Subtrees.of(self._layout)
        self._plane_map = fit_plane_map(source)
        self._kept: Pyramid | None = None
        self._candidates = None
        if tools.pool:
            self._candidates = Candidates(self.pyramid(), self._subtrees, tools.pool, runtime)

    def at(self, step: float) -> LifswTrial:
        unit = tcq_step_for(step)
        maps = self._candidates.worthwhile(unit) if self._candidates else NO_MAPS
        restoration = self._restoration(step) if self._tools.restoration else NO_RESTORATION
        description = Description(
            self._plane_map, unit, restoration, maps, self._quantise(maps, unit)
        )
        # Counting is cheap, and still does better on what is nothing like a picture.
        models = (bitstream.COUNTING, *[bitstream.LEARNED] * self._tools.learned_contexts)
        return LifswTrial(description, models, self._source.fmt, self._runtime)

    def estimate(self, step: float) -> Estimate:
        return self._forecast.at(step)

    @functools.cached_property
    def _forecast(self) -> HistogramModel:
        return HistogramModel(self.pyramid())

    @functools.cached_property
    def _on_excerpt(self) -> "LifswStepEncoder":
        tools = replace(self._tools, restoration=False, pool=0)
        return LifswStepEncoder(excerpt(self._source, _TRIED_SAMPLES), tools, self._runtime)

    def _restoration(self, step: float) -> Restoration:
        part = self._on_excerpt
        return best_restoration(part.at(step).description, part._source, self._runtime)

    def _quantise(self, maps: Maps, unit: float) -> Pyramid:
        """Predict each level from the decoded one before it, and quantise what is left."""
        pyramid = self.pyramid()
        shared = self._source.fmt.size <= _MAX_KEPT_SAMPLES
        if not shared:
            self._kept = None
        search = _LEARNED_SEARCH if self._tools.learned_prices else CountingSearch
        quantiser = LevelQuantiser(self._layout, unit, self._runtime, search)
        collage = Collage(maps, self._layout, self._subtrees, unit)
        multiples = [quantiser.next_level(pyramid[0])]
        for depth in range(1, len(pyramid)):
            residuals = _less(pyramid[depth], collage.predict(depth, multiples[-1]), shared)
            multiples.append(quantiser.next_level(residuals))
        return multiples

    def pyramid(self) -> Pyramid:
        if self._kept is None:
            self._kept = analyse(self._source, self._plane_map, self._runtime)
        return self._kept


def _less(bands: list[Band], prediction: Prediction, shared: bool) -> list[Band]:
    """Take the prediction off the first plane, in place unless the bands are `shared`."""
    residuals = list(bands)
    for band, predicted in enumerate(prediction):
        residuals[band] = residuals[band].copy() if shared else residuals[band]
        residuals[band][0] -= predicted
    return residuals


class LifswEncoder(Encoder[LifswParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return LifswStepEncoder(source, TOOLS[options.effort], runtime)

    def assess(
        self, parameters: LifswParameters, source: Source, runtime: Runtime
    ) -> LifswParameters:
        assert parameters.quantisation is not None
        description = spelling.parse(parameters, parameters.quantisation, source.fmt)
        distance = collage_distance(description, source, runtime)
        return parameters.model_copy(update={"collage_distance": distance})

    def fit_textbook(
        self, source: Source, options: EncodeOptions, runtime: Runtime
    ) -> LifswParameters:
        return fitting.fit(source, options, runtime)


LIFSW = LifswEncoder()
