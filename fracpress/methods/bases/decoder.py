"""The decoder of both methods: coefficients > the inverse cascade > samples."""

from typing import Any, TypeVar

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray, stage
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Tile
from fracpress.coefficients.tcq import MAX_INDEX
from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.methods.bases import bitstream, families
from fracpress.methods.bases.bitstream import CodedCascade
from fracpress.methods.bases.families import FACTOR_ONE, BasisFamily
from fracpress.methods.bases.parameters import (
    BasisParameters,
    BasisQuantisation,
    FisParameters,
    FractalHaarParameters,
    Layer,
    from_sparse,
    to_sparse,
)
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.options import EncodeOptions
from fracpress.samples import SampleFormat, Samples, is_raster, round_to_dtype
from fracpress.transforms.cascade import dequantise, synthesise
from fracpress.transforms.planes import samples_of

Parameters = TypeVar("Parameters", bound=BasisParameters)

# In textbook mode every coefficient may become JSON, and the input is transformed in one piece.
_MAX_TEXTBOOK_SAMPLES = 2**22
# This leaves room for every sum of the transforms.
_MAX_TEXTBOOK_COEFFICIENT = 1e300


class BasisDecoder(Decoder[Parameters]):
    def __init__(self, family: BasisFamily, parameters_type: type[Parameters]) -> None:
        self.family, self.parameters_type = family, parameters_type

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        coded = bitstream.read(segments, self.family, fmt, runtime)
        return runtime.backend.fetch(reconstruct(coded, runtime))

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> Parameters:
        coded = bitstream.read(segments, self.family, fmt, runtime)
        return self.parameters(
            coded.cascade.factor_index / FACTOR_ONE,
            quantisation=BasisQuantisation(unit=coded.tcq_step, planes=coded.plane_map),
            layers=to_sparse(coded.cascade.to_layers(coded.coefficients, fmt.shape[:2], np.int32)),
        )

    def from_parameters(
        self, parameters: Parameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        factor, quantisation = self.factor_in(parameters), parameters.quantisation
        if quantisation is None:
            return _reconstruct_textbook(self.family, factor, parameters.layers, fmt, runtime)
        index = families.nearest_index(factor)
        if not np.isclose(factor, index / FACTOR_ONE):
            raise InvalidDataError(
                f"With a quantisation, {self.family.factor_name} must be a multiple of "
                f"{1 / FACTOR_ONE}, such as {index / FACTOR_ONE}."
            )
        quantisation.planes.check(fmt)
        cascade = self.family.cascade(index, fmt)
        layers = from_sparse(parameters.layers, fmt, cascade.stages, 2 * MAX_INDEX)
        pyramid = cascade.to_pyramid(layers)
        coded = CodedCascade(cascade, quantisation.planes, quantisation.unit, pyramid)
        return runtime.backend.fetch(reconstruct(coded, runtime))

    def factor_in(self, model: EncodeOptions | Parameters) -> Any:
        return model.model_dump(by_alias=True, exclude={"layers"})[self.family.factor_name]

    def parameters(self, factor: float, **fields: Any) -> Parameters:
        return self.parameters_type.model_validate({self.family.factor_name: factor, **fields})


def reconstruct(coded: CodedCascade, runtime: Runtime) -> DeviceArray:
    """A device may keep the samples."""
    samples, serial = _blank_samples(coded.cascade.fmt, runtime.backend), runtime.serial()
    runtime.map(lambda tile: _fill_tile(samples, coded, tile, serial), coded.cascade.layout.tiles)
    return samples


@stage("colour")
def _blank_samples(fmt: SampleFormat, backend: Backend) -> DeviceArray:
    return (backend.xp if is_raster(fmt) else np).empty(fmt.shape, fmt.dtype)


def _fill_tile(samples: DeviceArray, coded: CodedCascade, tile: Tile, runtime: Runtime) -> None:
    cascade, (rows, columns) = coded.cascade, coded.cascade.area(tile)
    size = len(range(cascade.fmt.height)[rows]), len(range(cascade.fmt.width)[columns])
    bands = cascade.layout.cut(coded.coefficients, tile)
    dtype = np.result_type(*{band.dtype for level in bands for band in level})
    layers = dequantise(cascade.to_layers(bands, size, dtype.type), coded.tcq_step, runtime.backend)
    planes = synthesise(layers, cascade.stages, size, runtime)
    part = samples_of(coded.plane_map, planes, cascade.fmt.with_size(*size), runtime)
    _paste(samples, (rows, columns), part, runtime.backend)


@stage("colour")
def _paste(samples: DeviceArray, area: tuple[slice, slice], part: DeviceArray, _: Backend) -> None:
    samples[area] = part


def _reconstruct_textbook(
    family: BasisFamily, factor: float, edited: list[Layer], fmt: SampleFormat, runtime: Runtime
) -> Samples:
    check_textbook_size(fmt)
    stages = family.textbook_stages(factor, fmt)
    layers = from_sparse(edited, fmt, stages, _MAX_TEXTBOOK_COEFFICIENT)
    planes = runtime.backend.fetch(synthesise(layers, stages, (fmt.height, fmt.width), runtime))
    return np.ascontiguousarray(round_to_dtype(planes.transpose(1, 2, 0), fmt.dtype))


def check_textbook_size(fmt: SampleFormat) -> None:
    if fmt.size > _MAX_TEXTBOOK_SAMPLES:
        raise TooLargeError(
            f"Textbook mode takes {_MAX_TEXTBOOK_SAMPLES:,} samples at most. Crop the input."
        )


FIS = BasisDecoder(families.FIS_FAMILY, FisParameters)
FRACTAL_HAAR = BasisDecoder(families.FRACTAL_HAAR_FAMILY, FractalHaarParameters)
