"""The job of /inspect."""

from fracpress.backend.runtime import Runtime
from fracpress.inspection import inspect_encoded
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import unpack
from fracpress.options import Options


def inspect_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    return Reply.of(inspect_encoded(submission.content))
