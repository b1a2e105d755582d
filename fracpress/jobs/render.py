"""The job of /render."""

from fracpress.backend.runtime import Runtime
from fracpress.errors import UnsupportedFormatError
from fracpress.ifs.rendering import render_within
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.fallback import reporting_fallback
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import unpack
from fracpress.options import RenderOptions

_BYTES_PER_WORKING_VALUE = 80


@reporting_fallback
def render_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    if isinstance(request := submission.content, bytes):
        raise UnsupportedFormatError("The system to render must be a JSON object.")
    beside = {name: request[name] for name in RenderOptions.model_fields if name in request}
    options = submission.options(RenderOptions, beside)
    limits = allowance.with_extra(_BYTES_PER_WORKING_VALUE)
    file = render_within(request | dict(options), limits, runtime)
    return Reply(file.content, file.media_type, file.extension, submission.file_name or "attractor")
