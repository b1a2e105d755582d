"""The job of /encode."""

from dataclasses import replace
from typing import Any

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.container import MEDIA_TYPE
from fracpress.encoder.pipeline import encode_media
from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.jobs.job import Reply, Upload, reporting_fallback
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import Submission, unpack
from fracpress.media.model import Media
from fracpress.media.reading import read_array, read_file
from fracpress.methods.registry import check_options
from fracpress.options import EncodeOptions

# Parameters are Python objects, which take far more room than the bits that they stand for.
PARAMETER_BYTES_PER_SAMPLE = 200
# The trellis of `max` keeps a kilobyte of decisions for each position of a tile's longest pass.
_MAX_EFFORT_TILE_BYTES_PER_SAMPLE = 30


@reporting_fallback
def encode_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    data, json_options = split_input(submission, upload)
    options = submission.options(EncodeOptions, json_options)
    check_options(options)
    if options.output == "parameters" or not options.quantize:
        limits = limits.with_extra(PARAMETER_BYTES_PER_SAMPLE)
    if options.effort == "max":
        limits = replace(limits, tile_bytes_per_sample=_MAX_EFFORT_TILE_BYTES_PER_SAMPLE)
    media = read_input(data, options, limits)
    if submission.is_file or not (upload.is_json or json_options):
        media = replace(media, upload=submission.file)  # Even if it was parsed as JSON.
    encoded = encode_media(media, options, runtime)

    figures = dict(encoded.stats(len(submission.file)))
    if (options.output or ("json" if upload.is_json else "binary")) == "binary":
        return Reply(encoded.payload, MEDIA_TYPE, "frac", submission.file_name, figures)
    reply = Reply.of(encoded.document(len(submission.file)))
    if len(reply.body) > limits.max_json_bytes:
        raise TooLargeError(
            f"The reply would be {len(reply.body):,} bytes of JSON, and /decode takes back at most "
            f"{limits.max_json_bytes:,}. Use output=binary, or raise FRACPRESS_MAX_JSON_BYTES."
        )
    return replace(reply, figures=figures)


def read_input(data: object, options: EncodeOptions, limits: JobLimits) -> Media:
    if isinstance(data, bytes):
        return read_file(data, options, limits)
    return read_array(data, options, limits)


def split_input(submission: Submission, upload: Upload) -> tuple[object, dict[str, Any]]:
    """Return the input, and the options that stand beside it."""
    content = submission.content
    if submission.is_file:
        return content, {}  # A file's own field called "quality" is no target.
    if isinstance(content, dict) and "data" in content:
        if isinstance(content["data"], str):
            raise InvalidDataError('"data" is for samples. Send base64 as {"file": "..."}.')
        return content.pop("data"), content
    if isinstance(content, dict) and upload.is_json:
        raise InvalidDataError(
            'The JSON has no "data". Send the samples as {"data": [...]}, or a file in base64 as '
            '{"file": "..."}.'
        )
    return content, {}
