"""The editable form of a `lifsm` encoding, for the codec and for textbook mode alike."""

from typing import Annotated, Literal

from pydantic import Field

from fracpress.methods.lifsm.collage import ISOMETRIES
from fracpress.methods.lifsm.deblock import WEIGHTS
from fracpress.schema import Schema
from fracpress.transforms.planes import PlaneMap

# Every map becomes JSON.
MAX_MAPS = 2**18
MAX_ITERATIONS = 1000

_Start = Annotated[int, Field(ge=0, lt=2**31)]
_Side = Annotated[int, Field(ge=1, lt=2**31)]
_Weight = Annotated[int, Field(ge=-128, le=127)]


class Rectangle(Schema):
    """A signal is one row."""

    top: _Start = 0
    left: _Start
    height: _Side = 1
    width: _Side


class BlockMap(Schema):
    """The range becomes alpha * (the domain, shrunk and turned) + beta + gamma . place."""

    range: Rectangle
    """It may overhang the right and the lower edge."""
    domain: Rectangle | None = None
    """Its sides are multiples of the range's. Null for a map with no domain, whose alpha is 0."""
    isometry: Annotated[int, Field(ge=0, lt=ISOMETRIES)] = 0
    """The domain is transposed if bit 4 is set, then flipped upside down by 2 and mirrored by 1."""
    alpha: Annotated[float, Field(ge=-1e6, le=1e6)] = 0
    beta: float
    gamma: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """Place-dependent maps: the rise from the range's top to its bottom, and from left to right."""
    channel: Annotated[int, Field(ge=0)] = 0


class Quantisation(Schema):
    """The codec's maps work on `planes`, and are centred: beta is the mean of the range."""

    step: Annotated[float, Field(ge=2**-24, le=65504)]
    """The quantiser's step, which also sets how large a jump still counts as a seam."""
    planes: PlaneMap
    smoothing: list[Annotated[list[_Weight], Field(min_length=WEIGHTS, max_length=WEIGHTS)]]
    """For each plane, the weights of the filter that smooths seams, in 256ths. Zeros: none."""


class LifsmParameters(Schema):
    method: Literal["lifsm"] = "lifsm"
    quantisation: Quantisation | None = None
    """Null in textbook mode, where maps work on the channels in their own units."""
    iterations: Annotated[int, Field(ge=0, le=MAX_ITERATIONS)] = 60
    """How often the maps are applied, starting from zero."""
    maps: Annotated[list[BlockMap], Field(max_length=MAX_MAPS)]
    """Their ranges cover each channel exactly once."""
    collage_distance: float | None = None
    """The RMS distance between the input and one application of the maps to it."""
    contraction: float | None = None
    """A factor by which the maps contract RMS distances. Above 1 they may still converge."""
    collage_bound: float | None = None
    """Where the collage theorem applies, its bound on the RMS error of the attractor."""
