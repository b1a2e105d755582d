"""The replies that the service makes itself: errors, probes and the list of methods."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from fracpress.methods.registry import Method
from fracpress.schema import Schema

PROBLEM_MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str = "about:blank"
    title: str
    """The name of the status code."""
    status: int
    detail: str
    """The cause and the remedy."""
    request_id: str
    """The same as the header X-Request-ID, and in the service's log."""


class Health(Schema):
    status: Literal["ok"]
    version: str
    backend: str
    """Where array work runs: `cuda`, `cpu` or `cluster`."""
    fallback_reason: str | None
    """Why it is the CPU, when a GPU was looked for."""
    ready: bool
    """Whether the kernels are compiled."""


class Readiness(Schema):
    status: Literal["ready"]


class MethodSummary(Schema):
    name: str
    summary: str
    options: list[str]
    """What /encode takes for this method, beyond the common options."""
    textbook_options: list[str] | None
    """The same with `quantize=false`; null if the method has no textbook mode."""
    zooms: bool
    """Whether /decode takes a `scale` above 1."""
    iterates: bool
    """Whether /decode takes `iterations`."""

    @classmethod
    def of(cls, method: Method) -> Self:
        return cls.model_validate(method, from_attributes=True)


class MethodList(Schema):
    methods: list[MethodSummary]
    common_options: list[str]
    """What /encode takes for every method, and for `auto`, which chooses among them."""
