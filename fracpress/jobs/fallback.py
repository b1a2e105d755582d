"""Has a reply say that the GPU ran out of memory, and that the CPU did the work."""

import functools
from dataclasses import replace

from fracpress.backend.runtime import Runtime
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.model import Job, Reply, Upload

FALLBACK_FIGURES = ("backend", "fallback_reason")


def reporting_fallback(job: Job) -> Job:
    @functools.wraps(job)
    def run(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
        reasons: list[str] = []
        reply = job(upload, allowance, replace(runtime, on_fallback=reasons.append))
        if not reasons:
            return reply
        figures = dict(zip(FALLBACK_FIGURES, ("cpu", reasons[0]), strict=True))
        return replace(reply, figures={**reply.figures, **figures})

    return run
