"""The encoder of both methods, its search for their factor, and their textbook mode."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import DeviceArray, stage
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid, Tile
from fracpress.coefficients.rd_model import HistogramModel
from fracpress.coefficients.rdoq import quantise, tcq_step_for
from fracpress.errors import InvalidDataError
from fracpress.methods.bases import bitstream, decoder
from fracpress.methods.bases.bitstream import CodedCascade
from fracpress.methods.bases.decoder import BasisDecoder, Parameters
from fracpress.methods.bases.families import FACTOR_INDICES, FACTOR_ONE, BasisFamily, nearest_index
from fracpress.methods.bases.parameters import to_sparse
from fracpress.methods.bases.subbands import axes_of
from fracpress.methods.protocol import Encoder
from fracpress.methods.trial import Estimate, StepEncoder
from fracpress.options import EncodeOptions
from fracpress.samples import SampleFormat, Source
from fracpress.transforms.cascade import Layers, analyse, analyse_packed, block_of, pack, unpack
from fracpress.transforms.colour_search import fit_plane_map
from fracpress.transforms.planes import Planes, planes_of

# The search for the factor starts from these indices.
_COARSE_INDICES = range(-15, 16, 5)
# It samples this many strips along each axis; their width is by the number of axes.
_STRIPS = 4
_STRIP_WIDTHS = {1: 4096, 2: 64}

# This leaves room for every sum of the transforms.
_MAX_TEXTBOOK_VALUE = 1e290
_SAMPLES_PER_KEPT = 20


@dataclass(frozen=True)
class BasisTrial:
    coded: CodedCascade
    runtime: Runtime

    @functools.cached_property
    def segments(self) -> list[bytes]:
        return bitstream.write(self.coded, self.runtime)

    @functools.cached_property
    def reconstruction(self) -> DeviceArray:
        return decoder.reconstruct(self.coded, self.runtime)


class BasisStepEncoder:
    def __init__(
        self, family: BasisFamily, factor: float | None, source: Source, runtime: Runtime
    ) -> None:
        self._source, self._runtime = source, runtime
        self._plane_map = fit_plane_map(source)
        index = self._fit_factor(family) if factor is None else nearest_index(factor)
        self.cascade = family.cascade(index, source.fmt)
        self.pyramid = self._analyse()

    def at(self, step: float) -> BasisTrial:
        tcq_step = tcq_step_for(step)
        coefficients = quantise(self.pyramid, self.cascade.layout, tcq_step, self._runtime)
        coded = CodedCascade(self.cascade, self._plane_map, tcq_step, coefficients)
        return BasisTrial(coded, self._runtime)

    def estimate(self, step: float) -> Estimate:
        return self._rd_model.at(step)

    @functools.cached_property
    def _rd_model(self) -> HistogramModel:
        return HistogramModel(self.pyramid)

    def _fit_factor(self, family: BasisFamily) -> int:
        fmt = self._source.fmt
        axes = axes_of(fmt)
        strips = map(_strips, fmt.shape, block_of(_STRIP_WIDTHS[sum(axes)], axes))
        part = self._source.samples[np.ix_(*strips)]
        planes = self._plane_map.to_planes(part, fmt.with_size(*part.shape[:2]), self._runtime)
        return _sparsest(planes[:1], family, fmt, self._runtime)

    def _analyse(self) -> Pyramid:
        cascade, layout, serial = self.cascade, self.cascade.layout, self._runtime.serial()
        pyramid = [
            [np.empty((layout.planes, *band.size), np.float32) for band in level.bands]
            for level in layout.levels
        ]

        def fill(tile: Tile) -> None:
            planes = planes_of(self._plane_map, self._source, cascade.area(tile), serial)
            part = cascade.to_pyramid(analyse(planes, cascade.stages, self._runtime))
            for targets, bands in zip(layout.cut(pyramid, tile), part, strict=True):
                for target, band in zip(targets, bands, strict=True):
                    target[:] = band

        self._runtime.map(fill, layout.tiles)
        return pyramid


class BasisEncoder(Encoder[Parameters]):
    def __init__(self, counterpart: BasisDecoder[Parameters]) -> None:
        self._family, self._decoder = counterpart.family, counterpart

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return BasisStepEncoder(self._family, self._decoder.factor_in(options), source, runtime)

    def fit_textbook(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Parameters:
        """Keep the largest coefficients. A factor left out is the one with the least error."""
        fmt = source.fmt
        decoder.check_textbook_size(fmt)
        planes = source.samples.transpose(2, 0, 1).astype(np.float64)
        largest = float(np.abs(planes).max()) or 1.0
        if largest > _MAX_TEXTBOOK_VALUE:
            raise InvalidDataError("The values are too large for textbook mode. Scale them down.")
        kept = options.keep or -(-fmt.size // _SAMPLES_PER_KEPT)

        def transform(factor: float) -> Layers:
            return analyse(planes, self._family.textbook_stages(factor, fmt), runtime)

        def lost_energy(index: int) -> float:
            energies = np.square(pack(transform(index / FACTOR_ONE)) / largest)
            return float(np.sort(energies)[: max(len(energies) - kept, 0)].sum())

        if (factor := self._decoder.factor_in(options)) is None:
            factor = _search_factor(lost_energy) / FACTOR_ONE
        layers = transform(factor)
        coefficients = pack(layers)
        coefficients[np.argsort(-np.abs(coefficients), kind="stable")[kept:]] = 0
        layers = unpack(coefficients, [layer.shape for layer in layers])
        return self._decoder.parameters(factor, layers=to_sparse(layers))


@stage("block transform")
def _sparsest(planes: Planes, family: BasisFamily, fmt: SampleFormat, runtime: Runtime) -> int:
    """The index with the least sum of the coefficients' roots, a cost that suits any step."""
    xp, resident = runtime.backend.xp, runtime.backend.upload(planes)

    def cost(index: int) -> float:
        packed = analyse_packed(resident, family.cascade(index, fmt).stages, runtime)
        return float(runtime.backend.download(xp.sqrt(xp.abs(packed)).sum()))

    return _search_factor(cost)


def _search_factor(cost: Callable[[int], float]) -> int:
    """A coarse search, then local descent. Of equal costs, the index nearest 0 wins."""
    costs: dict[int, float] = {}
    untried = set(_COARSE_INDICES)
    while untried:
        costs |= {index: cost(index) for index in sorted(untried)}
        best = min(costs, key=lambda index: (costs[index], abs(index)))
        untried = {best - 1, best + 1}.intersection(FACTOR_INDICES) - costs.keys()
    return best


def _strips(length: int, width: int) -> NDArray[np.intp]:
    """The indices of evenly spread strips, which start where blocks do."""
    if length <= _STRIPS * width:
        return np.arange(length)
    starts = (2 * np.arange(_STRIPS) + 1) * (length // width) // (2 * _STRIPS) * width
    return np.add.outer(starts, np.arange(width)).ravel()


FIS, FRACTAL_HAAR = BasisEncoder(decoder.FIS), BasisEncoder(decoder.FRACTAL_HAAR)
