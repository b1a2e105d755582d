"""The job of /compare."""

from typing import Any

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.ifs.comparison import CompareOptions, compare
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.encode import read_input
from fracpress.jobs.forms import is_form, read_form
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import Submission, unpack
from fracpress.options import EncodeOptions

INPUTS = ("original", "other")

# Channels are measured one after another, so most of the memory goes by the pixel.
_BYTES_PER_SAMPLE, _BYTES_PER_PIXEL = 64, 200


def compare_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    inputs, options = _inputs_and_options(upload, allowance, runtime)
    reading = EncodeOptions(kind=options.kind)
    original, other = (read_input(each, reading, allowance) for each in inputs)
    fmt = original.fmt
    allowance.reserve(_BYTES_PER_SAMPLE * fmt.size + _BYTES_PER_PIXEL * fmt.height * fmt.width)
    return Reply.of(
        compare(
            original.samples,
            other.samples,
            kind=original.kind,
            pixel=options.pixel,
            runtime=runtime,
        )
    )


def _inputs_and_options(
    upload: Upload, allowance: Allowance, runtime: Runtime
) -> tuple[list[Any], CompareOptions]:
    if is_form(upload):
        form = read_form(upload, INPUTS, runtime)
        submission = Submission(b"", len(upload.body), "", [*upload.query, *form.options])
        return [file.content for file in form.files], submission.options(CompareOptions)
    submission = unpack(upload, allowance, runtime)
    fields = submission.content
    if isinstance(fields, bytes) or not fields.keys() >= set(INPUTS):
        raise InvalidDataError(f"Send {' and '.join(INPUTS)}, as files of a form or in JSON.")
    return [fields.pop(name) for name in INPUTS], submission.options(CompareOptions, fields)
