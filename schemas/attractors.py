"""The requests of /render, /measures/fit and /compare."""

import functools
import operator
from typing import Annotated

from pydantic import Field, create_model

from fracpress.ifs.comparison import CompareOptions
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.moments import MAX_ORDERS
from fracpress.ifs.rendering import SYSTEMS
from fracpress.ifs.values import MAX_MAPS
from fracpress.options import Options, RenderOptions
from fracpress.samples import Kind
from schemas.coding import Filled, Samples

Numbers = Filled[float] | Filled[Filled[float]]

RenderRequest = functools.reduce(
    operator.or_,
    (
        create_model(
            f"Render{model.__name__}", __base__=(RenderOptions, model), __doc__=model.__doc__
        )
        for model in (*SYSTEMS.values(), MeasureFit)
    ),
)


class FitOptions(Options):
    maps: Annotated[int, Field(ge=1, le=MAX_MAPS)] | None = None
    """How many dyadic maps to choose from: by default 126, 30 for moments, 84 in the plane."""
    order: Annotated[int, Field(ge=1, le=MAX_ORDERS[1])] | None = None
    """The highest moment to match, unless moments are given. By default 30, or 10 in the plane."""
    kind: Kind | None = None
    """Whether a file's 2D array is an `image` (the default) or a `signal` of [x, y] samples."""


class FitRequest(FitOptions):
    """Exactly one of the four targets, and beside it any of the options."""

    moments: Numbers | None = None
    """1, g1, g2, ... of a measure on [0, 1]; or g[m][n], the means of x^m y^n."""
    samples: Numbers | None = None
    """Numbers, or [x, y] pairs."""
    histogram: Numbers | None = None
    """The masses in equal cells of [0, 1], or in rows of square cells."""
    image: Samples | None = None
    """A picture, whose brightness is the mass."""


class CompareRequest(CompareOptions):
    """Two arrays of one shape, and beside them any of the options."""

    original: Samples
    other: Samples
