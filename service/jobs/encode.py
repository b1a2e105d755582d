"""The job of /encode."""

from dataclasses import replace

from fracpress.coding.container import MEDIA_TYPE
from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.media.model import Media
from fracpress.media.reading import read_array, read_file
from fracpress.options import EncodeOptions
from fracpress.pipeline.documents import document_of, figures_of
from fracpress.pipeline.encoding import check_options, encode_media
from gpu.runtime import Runtime
from service.jobs.allowance import Allowance
from service.jobs.model import Reply, Upload
from service.jobs.submissions import Submission, unpack

# Parameters are Python objects, which take far more room than the bits that they stand for.
_PARAMETER_BYTES_PER_SAMPLE = 200


def encode_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    options = _options(submission)
    if options.output == "parameters" or not options.quantize:
        allowance = allowance.with_extra(_PARAMETER_BYTES_PER_SAMPLE)
    encoded = encode_media(_media(submission, options, allowance), options, runtime)

    figures = dict(figures_of(encoded, submission.size))
    if (options.output or ("json" if upload.is_json else "binary")) == "binary":
        return Reply(encoded.payload, MEDIA_TYPE, "frac", submission.file_name, figures)
    reply = Reply.of(document_of(encoded, submission.size))
    if len(reply.body) > allowance.max_json_bytes:
        raise TooLargeError(
            f"The reply would be {len(reply.body):,} bytes of JSON, and /decode takes back at most "
            f"{allowance.max_json_bytes:,}. Use output=binary, or raise FRACPRESS_MAX_JSON_BYTES."
        )
    return replace(reply, figures=figures)


def _options(submission: Submission) -> EncodeOptions:
    beside = {}
    if isinstance(submission.content, dict):
        if "data" not in submission.content:
            raise InvalidDataError('The JSON has no "data". Send the samples as {"data": [...]}.')
        beside = {name: value for name, value in submission.content.items() if name != "data"}
    options = submission.options(EncodeOptions, beside)
    check_options(options)
    return options


def _media(submission: Submission, options: EncodeOptions, allowance: Allowance) -> Media:
    if isinstance(submission.content, bytes):
        return read_file(submission.content, options, allowance)
    return read_array(submission.content["data"], options, allowance)
