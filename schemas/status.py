"""What the service says about itself."""

from typing import Literal, Self

from fracpress.methods.registry import Method
from fracpress.schema import Schema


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
