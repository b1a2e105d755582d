"""From a request to a file: a system's fields, and beside them how to draw its attractor."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pydantic import ValidationError

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.ifs.drawing import draw
from fracpress.ifs.functions import IFSM
from fracpress.ifs.interpolation import InterpolationFunction, InterpolationSurface
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.measures import IFSD, IFSP
from fracpress.ifs.sets import IFS, IFZS
from fracpress.ifs.values import Floats
from fracpress.limits import Limits
from fracpress.media.model import Media, Origin
from fracpress.media.writing import MEDIA_TYPES, File, write_file
from fracpress.options import RenderOptions
from fracpress.schema import Schema, explain

System: TypeAlias = IFS | IFZS | IFSM | IFSP | IFSD | InterpolationFunction | InterpolationSurface

SYSTEMS: dict[str, type[System]] = {
    "ifs": IFS,
    "ifzs": IFZS,
    "ifsm": IFSM,
    "ifsp": IFSP,
    "ifsd": IFSD,
    "function": InterpolationFunction,
    "surface": InterpolationSurface,
}
# Without a `type`, the first of these fields that is present tells it.
_TELLING_FIELDS = {
    "probabilities": "ifsp",
    "curves": "ifzs",
    "grey_maps": "ifsm",
    "maps": "ifs",
    "z": "surface",
    "y": "function",
}
# What a fit says about itself has no bearing on its attractor.
_FIT_FIGURES = MeasureFit.model_fields.keys() - IFSP.model_fields.keys()


class Rendering(Schema):
    data: list[float] | list[list[float]]
    """In the plane it is indexed [y][x], from the lowest of each."""
    window: list[list[float]]
    """The [low, high] of x, and of y."""
    contractivity: float


def render(request: Mapping[str, Any]) -> File:
    """Answer a request of POST /render with a file's `content`, `media_type` and `extension`."""
    return render_within(request, Limits.from_environment(), make_runtime())


def render_within(request: Mapping[str, Any], limits: Limits, runtime: Runtime) -> File:
    fields = dict(request)
    given = {name: fields.pop(name) for name in RenderOptions.model_fields if name in fields}
    options, system = RenderOptions.parse(given), _parse_system(fields)
    work = system.work(options.size, options.iterations) + (options.points or 0)
    limits.check_count(work, "working values")
    values = _values(system, options, runtime)

    if options.format == "png":
        picture = draw(values, options.y_axis, isinstance(system, IFSP | IFSD))
        return write_file(Media(picture, "image", Origin.PICTURE), "png")
    if options.format == "npy":
        return write_file(Media(values, "signal" if values.ndim == 1 else "image"), "npy")
    rendering = Rendering(
        data=values.tolist(), window=system.bounds().tolist(), contractivity=system.contractivity()
    )
    return File(rendering.model_dump_json().encode(), MEDIA_TYPES["json"], "json")


def _parse_system(fields: dict[str, Any]) -> System:
    implied = next((name for field, name in _TELLING_FIELDS.items() if field in fields), None)
    name = str(fields.get("type", implied))
    if name not in SYSTEMS:
        raise InvalidDataError(f"The request needs a system, with a type of {', '.join(SYSTEMS)}.")
    try:
        return SYSTEMS[name].model_validate(
            {field: value for field, value in fields.items() if field not in _FIT_FIGURES}
        )
    except ValidationError as error:
        raise InvalidDataError(explain(error, "The system")) from None


def _values(system: System, options: RenderOptions, runtime: Runtime) -> Floats:
    if options.points is None:
        if "seed" in options.given():
            raise InvalidOptionError("Option 'seed' belongs to the chaos game. Add `points`.")
        return system.attractor(options.size, options.iterations, runtime=runtime)
    if not isinstance(system, IFSP) or "iterations" in options.given():
        raise InvalidOptionError("Option 'points' needs probabilities, and takes no `iterations`.")
    return system.canvas(options.size).histogram(system.chaos_game(options.points, options.seed))
