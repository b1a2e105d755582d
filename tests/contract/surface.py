"""What users may rely on, written out as text."""

import importlib
import inspect
import json
from pathlib import Path

from typer.main import get_command

from fracpress.cli.main import app
from fracpress.jobs.worker import ENV_PREFIX
from service.settings import Settings
from tests.service.serving import app_with

FOLDER = Path(__file__).with_name("snapshots")

_MODULES = (
    "fracpress",
    "fracpress.errors",
    "fracpress.ifs",
    "fracpress.plugins.numcodecs",
    "fracpress.plugins.zarr",
)


def openapi():
    document = app_with(api_key="so that the ways to send one are described").openapi()
    del document["info"]["version"]
    return [json.dumps(document, indent=1, sort_keys=True)]


def library():
    for module in map(importlib.import_module, _MODULES):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        for name in sorted(getattr(module, "__all__", own)):
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))


def commands():
    root = get_command(app)
    for name, command in [("", root), *sorted(root.commands.items())]:
        yield f"fracpress {name}".rstrip()
        for each in command.params:
            flags = " ".join([*each.opts, *each.secondary_opts])
            yield f"  {flags} {each.metavar or ''}".rstrip() + " (required)" * each.required
    yield from (f"{ENV_PREFIX}{name.upper()}" for name in sorted(Settings.model_fields))


SNAPSHOTS = {"openapi.json": openapi, "library.txt": library, "commands.txt": commands}


def snapshot(name):
    return "".join(f"{line}\n" for line in SNAPSHOTS[name]())


def _described(name, value):
    if inspect.isclass(value) and issubclass(value, Exception):
        yield f"{name}: {value.__base__.__name__}"
        return
    yield name + (_signature(value) if callable(value) else "")
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("fracpress")]
        for member in sorted({member for base in ours for member in vars(base)}):
            if not member.startswith(("_", "model_")) and hasattr(value, member):
                yield from _described(f"{name}.{member}", getattr(value, member))


def _signature(function):
    """Without annotations, which each version of Python and NumPy prints differently."""
    if hasattr(function, "model_fields"):
        fields = ((f.alias or name, f) for name, f in function.model_fields.items())
        parameters = (name if f.is_required() else f"{name}={f.default!r}" for name, f in fields)
        return f"(*, {', '.join(parameters)})"
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
