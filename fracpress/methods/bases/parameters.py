"""The editable form of an encoding, for the codecs and for textbook mode alike."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.errors import InvalidDataError
from fracpress.samples import SampleFormat
from fracpress.schema import Schema
from fracpress.transforms.cascade import Layers, Stage, layer_shapes
from fracpress.transforms.planes import PlaneMap

Factor = Annotated[float, Field(gt=-1, lt=1)]


class Layer(Schema):
    """The coefficients of one stage. Those that are not listed are zero."""

    shape: Annotated[list[int], Field(min_length=4, max_length=4)]
    """Functions, channels, and the rows and columns of blocks."""
    positions: list[Annotated[int, Field(ge=0, lt=2**62)]]
    """Flat indices into that shape."""
    values: list[float]


class BasisQuantisation(Schema):
    """The values are multiples of `unit`, and belong to the planes, not to the channels."""

    unit: Annotated[float, Field(ge=2**-14, le=65504)]
    planes: PlaneMap


class BasisParameters(Schema):
    quantisation: BasisQuantisation | None = None
    """Null in textbook mode."""
    layers: list[Layer]
    """The last stage's coarse coefficients, then each stage's details from coarse to fine."""


class FisParameters(BasisParameters):
    method: Literal["fis"] = "fis"
    s: Factor
    """The vertical scaling factor of the interpolation functions."""


class FractalHaarParameters(BasisParameters):
    method: Literal["fractal_haar"] = "fractal_haar"
    lambda_: Factor = Field(alias="lambda")
    """The fractalization parameter."""


def to_sparse(layers: Layers) -> list[Layer]:
    return [
        Layer(
            shape=list(layer.shape),
            positions=np.flatnonzero(layer).tolist(),
            values=layer[layer != 0].tolist(),
        )
        for layer in layers
    ]


def from_sparse(
    edited: list[Layer], fmt: SampleFormat, stages: Sequence[Stage], limit: float
) -> Layers:
    """Undo `to_sparse`, refusing what does not fit the shape and any value beyond `limit`."""
    shapes = layer_shapes((fmt.channels, fmt.height, fmt.width), stages)
    if len(edited) != len(shapes):
        raise InvalidDataError(f"This shape needs {len(shapes)} layers, not {len(edited)}.")
    return [
        _dense(layer, shape, limit, f"layers[{number}]")
        for number, (layer, shape) in enumerate(zip(edited, shapes, strict=True))
    ]


def _dense(layer: Layer, shape: tuple[int, ...], limit: float, name: str) -> NDArray[Any]:
    if tuple(layer.shape) != shape:
        raise InvalidDataError(f"{name}.shape must be {list(shape)}, not {layer.shape}.")
    if len(layer.positions) != len(layer.values):
        raise InvalidDataError(f"{name} needs as many values as positions.")
    dense, positions = np.zeros(shape), np.array(layer.positions, np.int64)
    repeated = np.ones(len(positions), bool)
    repeated[np.unique(positions, return_index=True)[1]] = False
    for field, offending, problem in (
        ("positions", positions >= dense.size, f"is out of range: the last is {dense.size - 1}"),
        ("positions", repeated, "repeats an earlier one"),
        ("values", np.abs(layer.values) > limit, f"is out of range: the limit is {limit:g}"),
    ):
        if offending.any():
            raise InvalidDataError(f"{name}.{field}[{offending.argmax()}] {problem}.")
    dense.flat[positions] = layer.values
    return dense
