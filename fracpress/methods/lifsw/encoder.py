"""The `lifsw` encoder."""

import functools
from dataclasses import dataclass

from fracpress.coding.coefficients.forecast import Forecast
from fracpress.coding.coefficients.layout import Pyramid
from fracpress.coding.coefficients.quantiser import LevelQuantiser, unit_for
from fracpress.coding.trial import Estimate
from fracpress.frame import Frame, Grid
from fracpress.methods.lifsw import stream
from fracpress.methods.lifsw.geometry import layout_of, merged_size
from fracpress.methods.lifsw.maps import NO_MAPS, Collage, Maps, Subtrees
from fracpress.methods.lifsw.search import Candidates
from fracpress.methods.lifsw.stream import Description
from fracpress.methods.lifsw.synthesis import reconstruct
from fracpress.options import Effort
from fracpress.source import Source
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import Area, analyse_level
from gpu.lifting import Band
from gpu.runtime import Runtime

# A larger pyramid is made again for each trial, and not held beside the trial's reconstruction.
_MAX_KEPT_SAMPLES = 2**26


@dataclass(frozen=True)
class Tools:
    entropy_model: int
    restoration: int
    # How many domains each range is compared with; 0 for no maps.
    pool: int


TOOLS: dict[Effort, Tools] = {
    "fast": Tools(stream.COUNTING, stream.NO_RESTORATION, pool=0),
    "default": Tools(stream.COUNTING, stream.NO_RESTORATION, pool=256),
    "max": Tools(stream.COUNTING, stream.NO_RESTORATION, pool=4096),
}


@dataclass(frozen=True)
class LifswTrial:
    description: Description
    entropy_model: int
    frame: Frame
    runtime: Runtime

    @functools.cached_property
    def segments(self) -> list[bytes]:
        return stream.write(self.description, self.entropy_model, self.frame, self.runtime)

    @functools.cached_property
    def reconstruction(self) -> Grid:
        return reconstruct(self.description, self.frame, 1, self.runtime)


class LifswEncoder:
    def __init__(self, source: Source, tools: Tools, runtime: Runtime) -> None:
        self._source = source
        self._tools = tools
        self._runtime = runtime
        self._layout = layout_of(source.frame)
        self._subtrees = Subtrees.of(self._layout)
        self._plane_map = PlaneMap.fit(source)
        self._kept: Pyramid | None = None
        self._candidates = None
        if tools.pool:
            self._candidates = Candidates(self._pyramid(), self._subtrees, tools.pool, runtime)

    def at(self, step: float) -> LifswTrial:
        unit = unit_for(step)
        maps = self._candidates.worthwhile(unit) if self._candidates else NO_MAPS
        description = Description(
            self._plane_map, unit, self._tools.restoration, maps, self._quantise(maps, unit)
        )
        return LifswTrial(description, self._tools.entropy_model, self._source.frame, self._runtime)

    def estimate(self, step: float) -> Estimate:
        return self._forecast.at(step)

    @functools.cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self._pyramid())

    def _quantise(self, maps: Maps, unit: float) -> Pyramid:
        """Predict each level from the decoded one before it, and quantise what is left."""
        pyramid = self._pyramid()
        shared = self._source.frame.size <= _MAX_KEPT_SAMPLES
        if not shared:
            self._kept = None
        quantiser = LevelQuantiser(self._layout, unit, self._runtime)
        collage = Collage(maps, self._layout, self._subtrees, unit)
        multiples = [quantiser.next_level(pyramid[0])]
        for depth in range(1, len(pyramid)):
            residuals = list(pyramid[depth])
            for band, predicted in enumerate(collage.predict(depth, multiples[-1])):
                residuals[band] = residuals[band].copy() if shared else residuals[band]
                residuals[band][0] -= predicted
            multiples.append(quantiser.next_level(residuals))
        return multiples

    def _pyramid(self) -> Pyramid:
        if self._kept is None:
            read = self._read_planes
            self._kept = []
            for level in reversed(self._layout.levels[1:]):
                size = merged_size(level)
                low, *details = analyse_level(read, self._layout.planes, size, self._runtime)
                self._kept.insert(0, details)
                read = functools.partial(_read_band, low)
            self._kept.insert(0, [low])
        return self._kept

    def _read_planes(self, area: Area) -> Band:
        part = self._source.grid[area]
        frame = self._source.frame.with_size(*part.shape[:2])
        return self._plane_map.to_planes(part, frame, self._runtime.serial())


def _read_band(band: Band, area: Area) -> Band:
    return band[:, *area]
