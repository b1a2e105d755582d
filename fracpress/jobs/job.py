"""What a job is: a module-level function from an upload to a reply, which can be cancelled."""

import functools
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import BaseModel

from fracpress.backend.runtime import Runtime
from fracpress.jobs.limits import JobLimits

JSON_MEDIA_TYPE = "application/json"
FILE_MEDIA_TYPE = "application/octet-stream"
FALLBACK_FIGURES = ("backend", "fallback_reason")


@dataclass(frozen=True)
class Upload:
    """A request as it arrived, with nothing parsed but its query string."""

    body: bytes = field(repr=False)
    content_type: str = ""
    query: tuple[tuple[str, str], ...] = ()
    accept: str = ""

    @property
    def is_json(self) -> bool:
        return names_json(self.content_type)


@dataclass(frozen=True)
class Reply:
    """A file. Over HTTP it is named after `uploaded_name`, and `figures` go in its headers."""

    body: bytes = field(repr=False)
    media_type: str
    extension: str
    uploaded_name: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)
    # Whether the upload's `accept` chose its type.
    is_negotiated: bool = False

    @classmethod
    def of(cls, model: BaseModel) -> Self:
        return cls(model.model_dump_json().encode(), JSON_MEDIA_TYPE, "json")


Job = Callable[[Upload, JobLimits, Runtime], Reply]


class Cancelled(BaseException):
    """Nobody waits for the job any more. It is no `Exception`, so that no reader catches it."""


class UnavailableError(OSError):
    """The cluster could not run the job."""


class SchedulerError(UnavailableError):
    """The cluster cannot run any job."""


def checkpoint_on(cancelled: threading.Event) -> Callable[[], None]:
    def checkpoint() -> None:
        if cancelled.is_set():
            raise Cancelled

    return checkpoint


def names_json(content_type: str) -> bool:
    media_type = content_type.partition(";")[0].strip().lower()
    return media_type == JSON_MEDIA_TYPE or media_type.endswith("+json")


def reporting_fallback(job: Job) -> Job:
    """Have the reply say so if the GPU ran out of memory, and the CPU did the work."""

    @functools.wraps(job)
    def run(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
        reasons: list[str] = []
        reply = job(upload, limits, replace(runtime, on_fallback=reasons.append))
        if not reasons:
            return reply
        figures = dict(zip(FALLBACK_FIGURES, ("cpu", reasons[0]), strict=True))
        return replace(reply, figures={**reply.figures, **figures})

    return run
