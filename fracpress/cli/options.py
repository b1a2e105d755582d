"""The arguments and options that commands share. Those of a route come from the same model."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fracpress.errors import InvalidOptionError

Command = TypeVar("Command", bound=Callable[..., None])
Query = tuple[tuple[str, str], ...]

_SHORT_FLAGS = {"quality": ["-q"]}

Source = Annotated[
    Path, typer.Argument(help="The file to read; - is standard input.", show_default=False)
]
Destination = Annotated[
    Path | None,
    typer.Argument(
        help="The file to write; - is standard output.", show_default="beside the source"
    ),
]
DestinationOption = Annotated[
    Path | None, typer.Option("-o", help="The destination, as an option.", show_default=False)
]
Force = Annotated[bool, typer.Option("--force", "-f", help="Replace a file that exists.")]
AsJson = Annotated[bool, typer.Option("--json", help="Report in JSON, on standard output.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        help="The Dask cluster to do the work, such as tcp://HOST:8786.",
        metavar="ADDRESS",
        envvar="FRACPRESS_SCHEDULER",
    ),
]


def with_options(model: type[BaseModel]) -> Callable[[Command], Command]:
    """The command takes them as `**options`. Values stay text: the model is what parses them."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        # `batch` takes two models, which share some names.
        fields = model.model_fields.keys() - {parameter.name for parameter in own}
        parameters = [
            *(parameter for parameter in own if parameter.kind is not parameter.VAR_KEYWORD),
            *(
                _parameter(name, field)
                for name, field in model.model_fields.items()
                if name in fields
            ),
        ]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def either(argument: Path | None, option: Path | None) -> Path | None:
    """The destination, whichever way it was given."""
    if argument and option:
        raise InvalidOptionError(f"The destination is given twice, as {argument} and {option}.")
    return argument or option


def as_query(options: Mapping[str, Any]) -> Query:
    """The options that were given, as a query string would have them."""
    given = {name: value for name, value in options.items() if value is not None}
    return tuple((name.rstrip("_"), str(value)) for name, value in sorted(given.items()))


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    flag = (field.alias or name).replace("_", "-")
    leaves = _leaves(field.annotation)
    choices = [leaf for leaf in leaves if isinstance(leaf, str)]
    switch = bool in leaves
    option = typer.Option(
        f"--{flag}/--no-{flag}" if switch else f"--{flag}",
        *_SHORT_FLAGS.get(name, ()),
        help=(field.description or "").replace("`", ""),
        metavar="" if switch else "|".join(choices) or ("NAME" if str in leaves else "NUMBER"),
        show_default=False,
    )
    annotation = Annotated[bool | None, option] if switch else Annotated[str | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _leaves(annotation: Any) -> list[Any]:
    """The plain types and literal values inside an annotation."""
    inner = getattr(annotation, "__metadata__", None) and [annotation.__origin__]
    parts = inner or get_args(annotation)
    return [leaf for part in parts for leaf in _leaves(part)] if parts else [annotation]
