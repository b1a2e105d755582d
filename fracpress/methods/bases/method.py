"""A family of bases behind the method protocol."""

from typing import Any, TypeVar

import numpy as np

from fracpress.coding.coefficients.alphabet import MAX_INDEX
from fracpress.coding.trial import Encoder
from fracpress.errors import InvalidDataError
from fracpress.frame import Frame, Grid
from fracpress.methods.bases import stream, textbook
from fracpress.methods.bases.encoder import BasisEncoder
from fracpress.methods.bases.family import Family
from fracpress.methods.bases.parameters import (
    BasisParameters,
    BasisQuantisation,
    layers_of,
    listed,
)
from fracpress.methods.bases.stored import NOTCHES, nearest_notch
from fracpress.methods.protocol import Method, View
from fracpress.options import EncodeOptions
from fracpress.source import Source
from gpu.runtime import Runtime

Parameters = TypeVar("Parameters", bound=BasisParameters)


class BasisMethod(Method[Parameters]):
    def __init__(self, family: Family) -> None:
        self._family = family
        self.options = (family.factor_name,)
        self.textbook_options = (family.factor_name, "keep")

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Encoder:
        return BasisEncoder(self._family, self._factor_in(options), source, runtime)

    def decode(self, segments: list[bytes], frame: Frame, view: View, runtime: Runtime) -> Grid:
        return stream.reconstruct(stream.read(segments, self._family, frame, runtime), runtime)

    def describe(self, segments: list[bytes], frame: Frame, runtime: Runtime) -> Parameters:
        found = stream.read(segments, self._family, frame, runtime)
        return self._parameters(
            found.notch / NOTCHES,
            quantisation=BasisQuantisation(unit=found.unit, planes=found.plane_map),
            layers=listed(found.plan.to_layers(found.multiples, frame.shape[:2], np.int32)),
        )

    def synthesise(
        self, parameters: Parameters, frame: Frame, view: View, runtime: Runtime
    ) -> Grid:
        factor, quantisation = self._factor_in(parameters), parameters.quantisation
        if quantisation is None:
            return textbook.synthesise(self._family, factor, parameters.layers, frame, runtime)
        notch = nearest_notch(factor)
        if not np.isclose(factor, notch / NOTCHES):
            raise InvalidDataError(
                f"With a quantisation, {self._family.factor_name} must be a multiple of "
                f"{1 / NOTCHES}, such as {notch / NOTCHES}."
            )
        quantisation.planes.check(frame)
        plan = self._family.plan(notch, frame)
        multiples = plan.to_pyramid(layers_of(parameters.layers, frame, plan.stages, 2 * MAX_INDEX))
        return stream.reconstruct(
            stream.Description(notch, plan, quantisation.planes, quantisation.unit, multiples),
            runtime,
        )

    def fit_textbook(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Parameters:
        given = self._factor_in(options)
        factor, layers = textbook.fit(self._family, given, options.keep, source, runtime)
        return self._parameters(factor, layers=layers)

    def _factor_in(self, model: EncodeOptions | Parameters) -> Any:
        return model.model_dump(by_alias=True, exclude={"layers"})[self._family.factor_name]

    def _parameters(self, factor: float, **fields: Any) -> Parameters:
        return self.parameters_type.model_validate({self._family.factor_name: factor, **fields})
