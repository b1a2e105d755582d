"""The pydantic base class of parameters and replies, and the wording of its errors."""

import ast
import inspect
import itertools
from collections.abc import Container
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError


def _describe_fields(schema: dict[str, Any], model: type[BaseModel]) -> None:
    """Add each field's docstring. Pydantic would read them on import, which slows every start."""
    for owner in reversed(model.__mro__[: model.__mro__.index(Schema)]):
        try:
            (definition,) = ast.parse(inspect.getsource(owner)).body
        except OSError:  # A class that was made at run time.
            continue
        for pair in itertools.pairwise(ast.iter_child_nodes(definition)):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    key = model.model_fields[name].alias or name
                    schema["properties"][key]["description"] = inspect.cleandoc(text)


class Schema(BaseModel):
    """Strict and immutable, since it comes back from users who have edited it."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        json_schema_extra=_describe_fields,
        defer_build=True,
    )


def explain(error: ValidationError, whole: str, tags: Container[str] = ()) -> str:
    """Name a bad value by its path, such as maps[3].alpha, without the `tags` of unions."""
    # Of a union's errors, the deepest is about the form that was meant.
    problem = max(error.errors(include_input=False), key=lambda each: len(each["loc"]))
    first, *rest = problem["loc"] or [whole]
    path = "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}"
        for step in rest
        if isinstance(step, int) or (step.isidentifier() and step not in tags)
    )
    return f"{first}{path} is invalid: {problem['msg'].removeprefix('Value error, ')}."
