"""The encoder of both methods, and its search for their factor."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid, Tile
from fracpress.coefficients.rd_model import HistogramModel
from fracpress.coefficients.rdoq import quantise, tcq_step_for
from fracpress.methods.bases import decoder, fis, fractal_haar, stream, textbook
from fracpress.methods.bases.decoder import BasisDecoder, Parameters
from fracpress.methods.bases.family import Family, cheapest_notch
from fracpress.methods.bases.plan import axes_of
from fracpress.methods.bases.stored import nearest_notch
from fracpress.methods.bases.stream import Description
from fracpress.methods.protocol import Encoder
from fracpress.methods.trial import Estimate, StepEncoder
from fracpress.options import EncodeOptions
from fracpress.samples import Samples, Source
from fracpress.transforms.cascade import analyse, block_of, pack
from fracpress.transforms.colour_search import fit_plane_map
from fracpress.transforms.planes import Planes

# The factor is judged on this many strips along each axis; their width is by the number of axes.
_STRIPS = 4
_STRIP_WIDTHS = {1: 4096, 2: 64}


@dataclass(frozen=True)
class BasisTrial:
    description: Description
    runtime: Runtime

    @functools.cached_property
    def segments(self) -> list[bytes]:
        return stream.write(self.description, self.runtime)

    @functools.cached_property
    def reconstruction(self) -> Samples:
        return stream.reconstruct(self.description, self.runtime)


class BasisStepEncoder:
    def __init__(
        self, family: Family, factor: float | None, source: Source, runtime: Runtime
    ) -> None:
        self._source = source
        self._runtime = runtime
        self._plane_map = fit_plane_map(source)
        self._notch = self._sparsest(family) if factor is None else nearest_notch(factor)
        self._plan = family.plan(self._notch, source.fmt)
        self._pyramid = self._analyse()

    def at(self, step: float) -> BasisTrial:
        unit = tcq_step_for(step)
        multiples = quantise(self._pyramid, self._plan.layout, unit, self._runtime)
        description = Description(self._notch, self._plan, self._plane_map, unit, multiples)
        return BasisTrial(description, self._runtime)

    def estimate(self, step: float) -> Estimate:
        return self._forecast.at(step)

    @functools.cached_property
    def _forecast(self) -> HistogramModel:
        return HistogramModel(self._pyramid)

    def _sparsest(self, family: Family) -> int:
        """The notch with the least sum of the coefficients' roots, a cost that suits any step."""
        fmt = self._source.fmt
        axes = axes_of(fmt)
        strips = map(_strips, fmt.shape, block_of(_STRIP_WIDTHS[sum(axes)], axes))
        first_plane = self._planes(self._source.samples[np.ix_(*strips)])[:1]

        def cost(notch: int) -> float:
            layers = analyse(first_plane, family.plan(notch, fmt).stages, self._runtime)
            return float(np.sqrt(np.abs(pack(layers))).sum())

        return cheapest_notch(cost)

    def _analyse(self) -> Pyramid:
        plan, layout = self._plan, self._plan.layout
        pyramid = [
            [np.empty((layout.planes, *band.size), np.float32) for band in level.bands]
            for level in layout.levels
        ]

        def fill(tile: Tile) -> None:
            planes = self._planes(self._source.samples[plan.area(tile)])
            part = plan.to_pyramid(analyse(planes, plan.stages, self._runtime))
            for views, bands in zip(layout.cut(pyramid, tile), part, strict=True):
                for view, band in zip(views, bands, strict=True):
                    view[:] = band

        self._runtime.map(fill, layout.tiles)
        return pyramid

    def _planes(self, part: Samples) -> Planes:
        fmt = self._source.fmt.with_size(*part.shape[:2])
        return self._plane_map.to_planes(part, fmt, self._runtime.serial())


def _strips(length: int, width: int) -> NDArray[np.intp]:
    """The indices of evenly spread strips, which start where blocks do."""
    if length <= _STRIPS * width:
        return np.arange(length)
    starts = (2 * np.arange(_STRIPS) + 1) * (length // width) // (2 * _STRIPS) * width
    return np.add.outer(starts, np.arange(width)).ravel()


class BasisEncoder(Encoder[Parameters]):
    def __init__(self, family: Family, decoder: BasisDecoder[Parameters]) -> None:
        self._family, self._decoder = family, decoder

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return BasisStepEncoder(self._family, self._decoder.factor_in(options), source, runtime)

    def fit_textbook(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Parameters:
        given = self._decoder.factor_in(options)
        factor, layers = textbook.fit(self._family, given, options.keep, source, runtime)
        return self._decoder.parameters(factor, layers=layers)


FIS = BasisEncoder(fis.FAMILY, decoder.FIS)
FRACTAL_HAAR = BasisEncoder(fractal_haar.FAMILY, decoder.FRACTAL_HAAR)
