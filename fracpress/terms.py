"""The base of everything that `output=parameters` shows."""

from collections.abc import Container

from pydantic import BaseModel, ConfigDict, ValidationError


class Terms(BaseModel):
    """Strict and immutable, since it comes back from users who have edited it."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def explain(error: ValidationError, whole: str, tags: Container[str] = ()) -> str:
    """Name a bad value by its path, such as maps[3].alpha, without the `tags` of unions."""
    # Of a union's complaints, the deepest is about the form that was meant.
    problem = max(error.errors(include_input=False), key=lambda each: len(each["loc"]))
    first, *rest = problem["loc"] or [whole]
    path = "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}"
        for step in rest
        if isinstance(step, int) or (step.isidentifier() and step not in tags)
    )
    return f"{first}{path} is invalid: {problem['msg'].removeprefix('Value error, ')}."
