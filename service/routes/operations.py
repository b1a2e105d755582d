"""What OpenAPI says of each route's options, bodies and replies, beyond its signature.

The schemas take longer to build than the service takes to start, so this loads on demand.
"""

from fracpress.bitstream.container import MEDIA_TYPE
from fracpress.ifs.comparison import CompareOptions, Comparison
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.rendering import Rendering
from fracpress.inspection import Inspection
from fracpress.jobs.attractors import COMPARE_INPUTS, FitOptions, FitRequest
from fracpress.json_format import ParametersDocument, PayloadDocument
from fracpress.media.writing import MEDIA_TYPES, UPLOAD_MEDIA_TYPES
from fracpress.options import DecodeOptions, RenderOptions
from schemas.requests import (
    Array,
    CompareRequest,
    DecodeParametersRequest,
    DecodePayloadRequest,
    EncodeFileRequest,
    EncodeQuery,
    EncodeRequest,
    RenderRequest,
)
from service.routes.attractors import COMPARE_EXAMPLES, FIT_EXAMPLES, RENDER_EXAMPLES
from service.routes.coding import ENCODE_EXAMPLES, PAYLOAD_EXAMPLES
from service.web.exchange import FIGURE_HEADERS
from service.web.openapi import Json, job_operation, problem_replies

OPERATIONS: dict[str, Json] = {
    "/encode": job_operation(
        options=EncodeQuery,
        json_body=EncodeRequest | EncodeFileRequest,
        examples=ENCODE_EXAMPLES,
        reply="The .frac file with its figures in headers, or JSON, as `output` says.",
        json_reply=PayloadDocument | ParametersDocument,
        file_replies=[MEDIA_TYPE],
        reply_headers={
            header: {"description": f"The JSON reply's `{name}`.", "schema": {"type": "string"}}
            for name, header in FIGURE_HEADERS.items()
        },
    ),
    "/decode": job_operation(
        options=DecodeOptions,
        json_body=DecodePayloadRequest | DecodeParametersRequest,
        examples=PAYLOAD_EXAMPLES,
        reply="A file of the type that `format` names.",
        json_reply=Array,
        file_replies=list(dict.fromkeys([*MEDIA_TYPES.values(), *UPLOAD_MEDIA_TYPES])),
        reply_headers={
            FIGURE_HEADERS["warnings"]: {
                "description": "A JSON list of sentences on metadata that the format cannot hold.",
                "schema": {"type": "string"},
            }
        },
    ),
    "/inspect": job_operation(
        json_body=PayloadDocument,
        examples=PAYLOAD_EXAMPLES,
        reply="The file's header and the size of each part.",
        json_reply=Inspection,
    ),
    "/render": job_operation(
        options=RenderOptions,
        json_body=RenderRequest,
        examples=RENDER_EXAMPLES,
        file_fields=(),
        reply="A picture of the attractor, or its values, as `format` says.",
        json_reply=Rendering,
        file_replies=[MEDIA_TYPES["png"], MEDIA_TYPES["npy"]],
    ),
    "/measures/fit": job_operation(
        options=FitOptions,
        json_body=FitRequest,
        examples=FIT_EXAMPLES,
        reply="The maps with their probabilities, ready for /render.",
        json_reply=MeasureFit,
    ),
    "/compare": job_operation(
        options=CompareOptions,
        json_body=CompareRequest,
        examples=COMPARE_EXAMPLES,
        file_fields=COMPARE_INPUTS,
        reply="Six distances, PSNR and SSIM.",
        json_reply=Comparison,
    ),
    "/ready": {"responses": problem_replies(503)},
    "/metrics": {"responses": problem_replies(401)},
}
