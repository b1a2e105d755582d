"""The JSON bodies of /encode and /decode, as OpenAPI shows them.

The library does the parsing: it reads long arrays faster, and names a bad value by its place.
"""

from typing import Annotated, Literal, TypeAlias, TypeVar

from pydantic import Field
from typing_extensions import TypeAliasType

from fracpress.json_format import ParametersDocument, PayloadDocument
from fracpress.methods.registry import AUTO, METHODS
from fracpress.options import CommonOptions, DecodeOptions, EncodeOptions
from fracpress.schema import Schema

Item = TypeVar("Item")
Filled: TypeAlias = Annotated[list[Item], Field(min_length=1)]

Sample = TypeAliasType("Sample", float | bool | Literal["Infinity", "-Infinity"] | None)
Samples: TypeAlias = Filled[Sample] | Filled[Filled[Sample]] | Filled[Filled[Filled[Sample]]]


class Array(Schema):
    data: Samples
    """Samples in one to three dimensions; null stands for NaN."""


class EncodeQuery(EncodeOptions):
    method: str = Field(
        AUTO,
        description=CommonOptions.model_fields["method"].description,
        json_schema_extra={"enum": [AUTO, *(method.name for method in METHODS)]},
    )


class EncodeRequest(EncodeQuery, Array):
    """Samples, and beside them any of the options."""


class DecodePayloadRequest(DecodeOptions, PayloadDocument):
    """What /encode replied to `output=json`, and beside it any of the options."""


class DecodeParametersRequest(DecodeOptions, ParametersDocument):
    """What /encode replied to `output=parameters`, edited or not, and any of the options."""
