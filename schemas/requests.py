"""The JSON bodies of requests, as OpenAPI shows them.

The library does the parsing: it reads long arrays faster, and names a bad value by its index.
"""

import functools
import operator

from pydantic import Field, create_model

from fracpress.ifs.comparison import CompareOptions
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.rendering import SYSTEMS
from fracpress.jobs.attractors import JsonSamples
from fracpress.json_format import ParametersDocument, PayloadDocument
from fracpress.methods.registry import ALL_METHODS, AUTO
from fracpress.options import CommonOptions, DecodeOptions, EncodeOptions, RenderOptions
from fracpress.schema import Schema


class Array(Schema):
    data: JsonSamples
    """Samples, in lists within lists for each further dimension; null stands for NaN."""


class EncodeQuery(EncodeOptions):
    method: str = Field(
        AUTO,
        description=CommonOptions.model_fields["method"].description,
        json_schema_extra={"enum": [AUTO, *(method.name for method in ALL_METHODS)]},
    )


class EncodeRequest(EncodeQuery, Array):
    """Samples, and beside them any of the options."""


class EncodeFileRequest(EncodeQuery):
    """A file, and beside it any of the options."""

    file: str
    """In base64, or as a `data:` URL."""


class DecodePayloadRequest(DecodeOptions, PayloadDocument):
    """What /encode replied to `output=json`, and beside it any of the options."""


class DecodeParametersRequest(DecodeOptions, ParametersDocument):
    """What /encode replied to `output=parameters`, edited or not, and any of the options."""


RenderRequest = functools.reduce(
    operator.or_,
    (
        create_model(
            f"Render{model.__name__}", __base__=(RenderOptions, model), __doc__=model.__doc__
        )
        for model in (*SYSTEMS.values(), MeasureFit)
    ),
)


class CompareRequest(CompareOptions):
    """Two arrays of one shape, and beside them any of the options."""

    original: JsonSamples
    other: JsonSamples
