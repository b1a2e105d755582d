"""From a render request to a file: an attractor's values, its graph, or a picture in grey."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.ifs.functions import IFSM
from fracpress.ifs.interpolation import InterpolationFunction, InterpolationSurface
from fracpress.ifs.maps import Floats
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.measures import IFSD, IFSP
from fracpress.ifs.system import IFS, IFZS
from fracpress.limits import Limits
from fracpress.media.model import Media, Origin
from fracpress.media.writing import MEDIA_TYPES, File, write_file
from fracpress.options import RenderOptions, YAxis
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
_TYPE_BY_FIELD = {
    "probabilities": "ifsp",
    "curves": "ifzs",
    "grey_maps": "ifsm",
    "maps": "ifs",
    "z": "surface",
    "y": "function",
}
# What a fit says about itself has no bearing on its attractor.
_FIT_FIGURES = MeasureFit.model_fields.keys() - IFSP.model_fields.keys()

# An odd height puts halves and quarters on a row, not between two.
_GRAPH_SIZE = 257, 512
_BORDER = 8
# A measure's few heaviest cells would otherwise leave all the rest black.
_BRIGHTEST_PERCENTILE = 95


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
        picture = _draw(values, options.y_axis, isinstance(system, IFSP | IFSD))
        return write_file(Media(picture, "image", Origin.PICTURE), "png")
    if options.format == "npy":
        return write_file(Media(values, "signal" if values.ndim == 1 else "image"), "npy")
    rendering = Rendering(
        data=values.tolist(), window=system.bounds().tolist(), contractivity=system.contractivity()
    )
    return File(rendering.model_dump_json().encode(), MEDIA_TYPES["json"], "json")


def _parse_system(fields: dict[str, Any]) -> System:
    implied = next((name for field, name in _TYPE_BY_FIELD.items() if field in fields), None)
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


def _draw(values: Floats, y_axis: YAxis, is_measure: bool) -> NDArray[np.uint8]:
    """A grey picture: in the plane, the least value is black and the greatest white."""
    if values.ndim == 1:
        return np.pad(_graph(values, is_measure), _BORDER, constant_values=255)
    if is_measure:
        values = np.minimum(values, np.percentile(values[values > 0], _BRIGHTEST_PERCENTILE))
    rows = values[::-1] if y_axis == "up" else values
    return np.rint(255 * _unit_range(rows, is_measure)).astype(np.uint8)


def _graph(values: Floats, filled: bool) -> NDArray[np.uint8]:
    """Each column is black over the values in it and on to the next, or down to zero."""
    height, width = _GRAPH_SIZE
    with_zero = np.append(values, 0 if filled else values[-1])
    rows = np.rint((height - 1) * (1 - _unit_range(with_zero, filled)))
    starts = np.arange(width) * len(values) // width
    joins = np.full(width, rows[-1]) if filled else rows[np.append(starts[1:], -1)]
    tops = np.minimum(np.minimum.reduceat(rows[:-1], starts), joins)
    bottoms = np.maximum(np.maximum.reduceat(rows[:-1], starts), joins)
    lines = np.arange(height)[:, None]
    return np.where((tops <= lines) & (lines <= bottoms), 0, 255).astype(np.uint8)


def _unit_range(values: Floats, from_zero: bool) -> Floats:
    low, high = values.min(), values.max()
    if from_zero or low == high:
        low = min(low, 0)
    return np.asarray((values / 2 - low / 2) / (high / 2 - low / 2 or 1))
