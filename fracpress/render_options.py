"""How to draw an attractor. Apart from `fracpress.ifs`, so that --help needs no NumPy."""

from typing import Annotated, Literal

from pydantic import Field

from fracpress.options import Options

YAxis = Literal["up", "down"]

DEFAULT_ITERATIONS = 200
MAX_ITERATIONS = 1000
# Cells times maps, points of a chaos game, or leaves of a tree sum: about a gigabyte at most.
MAX_WORK = 2**23


class RenderOptions(Options):
    format: Literal["png", "npy", "json"] = "png"
    """A picture, or the values themselves."""
    size: Annotated[int, Field(ge=2, le=MAX_WORK)] | None = None
    """Values along the longer side. By default about 1,024 on the line and 512 in the plane."""
    iterations: Annotated[int, Field(ge=0, le=MAX_ITERATIONS)] = DEFAULT_ITERATIONS
    """Stop after this many, if the values have not settled before."""
    points: Annotated[int, Field(ge=1, le=MAX_WORK)] | None = None
    """`ifsp`: count this many points of the chaos game, in place of iterating."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Of the chaos game."""
    y_axis: YAxis = "up"
    """Which way y points in a picture of the plane."""
