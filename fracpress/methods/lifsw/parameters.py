"""The editable form of a `lifsw` encoding, for the codec and for textbook mode alike."""

from typing import Annotated, Literal

from pydantic import Field

from fracpress.methods.lifsw.maps import MAX_ALPHA
from fracpress.methods.lifsw.restoration import MAX_STRENGTH
from fracpress.options import WaveletName
from fracpress.schema import Schema
from fracpress.transforms.planes import PlaneMap

Place = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)]


class SubtreeMap(Schema):
    """A range subtree is `alpha` times a domain subtree. Places are [row, column]."""

    range: Place
    domain: Place
    alpha: Annotated[float, Field(ge=-MAX_ALPHA, le=MAX_ALPHA)]
    channel: Annotated[int, Field(ge=0)] = 0
    """Textbook mode maps each channel on its own; the codec maps the first plane."""
    band: Annotated[int, Field(ge=0, le=2)] | None = None
    """Textbook mode maps each orientation on its own; the codec maps all three together."""


class Quantisation(Schema):
    """The coefficients are whole multiples of `unit`, and are added to what the maps predict."""

    unit: Annotated[float, Field(ge=2**-14, le=65504)]
    planes: PlaneMap
    restoration: int = 0
    """The id of the model that restores the picture after decoding; 0 for none."""
    restoration_strength: Annotated[float, Field(ge=0, le=MAX_STRENGTH)] = 1
    """The share of that model's correction that is made."""


class LifswParameters(Schema):
    method: Literal["lifsw"] = "lifsw"
    wavelet: WaveletName
    quantisation: Quantisation | None = None
    """Null in textbook mode."""
    domain_level: Annotated[int, Field(ge=0)] | None = None
    range_level: Annotated[int, Field(ge=1)] | None = None
    """Textbook mode: the levels of the subtrees' roots. Coefficients stop above `range_level`."""
    maps: list[SubtreeMap]
    scaling: list[float]
    """The coarsest low band, by channel, row and column."""
    details: list[list[list[float]]]
    """For each level from coarse to fine, for each band: its coefficients in the same order."""
    collage_distance: float | None = None
    """The RMS distance between the input and one application of the maps to it."""
    contraction: float | None = None
    """Textbook mode: the factor by which the maps contract distances on an infinite tree."""
    collage_bound: float | None = None
    """Where `contraction` is below 1: collage_distance / (1 - contraction) bounds the RMS error."""
