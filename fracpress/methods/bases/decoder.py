"""The `bases` decoder."""

from typing import Any, TypeVar

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.tcq import MAX_INDEX
from fracpress.errors import InvalidDataError
from fracpress.methods.bases import fis, fractal_haar, stream, textbook
from fracpress.methods.bases.family import Family
from fracpress.methods.bases.parameters import (
    BasisParameters,
    BasisQuantisation,
    layers_of,
    listed,
)
from fracpress.methods.bases.stored import NOTCHES, nearest_notch
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.options import EncodeOptions
from fracpress.samples import SampleFormat, Samples

Parameters = TypeVar("Parameters", bound=BasisParameters)


class BasisDecoder(Decoder[Parameters]):
    def __init__(self, family: Family, parameters_type: type[Parameters]) -> None:
        self._family, self.parameters_type = family, parameters_type

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        return stream.reconstruct(stream.read(segments, self._family, fmt, runtime), runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> Parameters:
        found = stream.read(segments, self._family, fmt, runtime)
        return self.parameters(
            found.notch / NOTCHES,
            quantisation=BasisQuantisation(unit=found.unit, planes=found.plane_map),
            layers=listed(found.plan.to_layers(found.multiples, fmt.shape[:2], np.int32)),
        )

    def from_parameters(
        self, parameters: Parameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        factor, quantisation = self.factor_in(parameters), parameters.quantisation
        if quantisation is None:
            return textbook.synthesise(self._family, factor, parameters.layers, fmt, runtime)
        notch = nearest_notch(factor)
        if not np.isclose(factor, notch / NOTCHES):
            raise InvalidDataError(
                f"With a quantisation, {self._family.factor_name} must be a multiple of "
                f"{1 / NOTCHES}, such as {notch / NOTCHES}."
            )
        quantisation.planes.check(fmt)
        plan = self._family.plan(notch, fmt)
        multiples = plan.to_pyramid(layers_of(parameters.layers, fmt, plan.stages, 2 * MAX_INDEX))
        return stream.reconstruct(
            stream.Description(notch, plan, quantisation.planes, quantisation.unit, multiples),
            runtime,
        )

    def factor_in(self, model: EncodeOptions | Parameters) -> Any:
        return model.model_dump(by_alias=True, exclude={"layers"})[self._family.factor_name]

    def parameters(self, factor: float, **fields: Any) -> Parameters:
        return self.parameters_type.model_validate({self._family.factor_name: factor, **fields})


FIS = BasisDecoder(fis.FAMILY, fis.FisParameters)
FRACTAL_HAAR = BasisDecoder(fractal_haar.FAMILY, fractal_haar.FractalHaarParameters)
