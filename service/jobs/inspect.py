"""The job of /inspect."""

from fracpress.options import Options
from fracpress.pipeline.inspection import inspect_encoded
from gpu.runtime import Runtime
from service.jobs.allowance import Allowance
from service.jobs.model import Reply, Upload
from service.jobs.submissions import unpack


def inspect_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    return Reply.of(inspect_encoded(submission.content))
