"""What every system of affine maps can do: transform an array, and iterate to its attractor."""

import itertools
from abc import abstractmethod
from collections.abc import Sized
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fracpress.backend.config import make_runtime
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.ifs.canvas import Canvas
from fracpress.ifs.fractal_transform import FractalTransform, iterate
from fracpress.ifs.maps import AffineMap, Geometry, Pair
from fracpress.ifs.values import MAX_MAPS, SLACK, Floats, check_range, check_work, real_array
from fracpress.options import DEFAULT_ITERATIONS, MAX_ITERATIONS, MAX_WORK
from fracpress.schema import Schema

# By the number of dimensions.
_DEFAULT_SIZES = {1: 1024, 2: 512}
_SCOUTS, _SCOUT_STEPS = 1024, 32
_MARGIN = 0.03


class MapSystem(Schema):
    """Arrays hold one value for each cell of `bounds()`, and are indexed [y, x]."""

    maps: Annotated[list[AffineMap], Field(min_length=1, max_length=MAX_MAPS)]

    def check(self) -> Geometry:
        """Return the maps as arrays, or raise `InvalidDataError` naming what is not valid."""
        return Geometry.of(self.maps)

    def contractivity(self) -> float:
        """The factor by which one transform at least shrinks the distance between two inputs."""
        return float(self.check().factors.max())

    def bounds(self) -> Floats:
        """The [low, high] of each axis that arrays cover."""
        return np.array([[0.0, 1.0]] * self.check().dimensions)

    def canvas(self, size: int | None = None) -> Canvas:
        """`size` cells along the longer side; by default, fewer for very many maps."""
        bounds = self.bounds()
        if size is None:
            size = _DEFAULT_SIZES[len(bounds)]
            while size ** len(bounds) * len(self.maps) > MAX_WORK:
                size //= 2
        check_range("size", size, 1, MAX_WORK)
        canvas = Canvas.over(bounds, size)
        check_work(canvas.cells * len(self.maps), "cells times maps", "Lower the size")
        return canvas

    def work(self, size: int | None, iterations: int) -> int:
        """A count that the memory for `attractor` is proportional to."""
        return self.canvas(size).cells * (len(self.maps) + 1)

    def transform(
        self, values: ArrayLike, iterations: int = 1, *, runtime: Runtime | None = None
    ) -> Floats:
        """Apply the system's operator to `values`."""
        start = real_array(values, "values")
        canvas = self.canvas(max(start.shape))
        if start.shape != canvas.shape:
            raise InvalidDataError(f"The values must have shape {canvas.shape}, not {start.shape}.")
        return self._iterate(canvas, start, iterations, runtime)

    def attractor(
        self,
        size: int | None = None,
        iterations: int = DEFAULT_ITERATIONS,
        *,
        runtime: Runtime | None = None,
    ) -> Floats:
        """Iterate until nothing changes, or `iterations` times if that comes first."""
        canvas = self.canvas(size)
        return self._iterate(canvas, self._start(canvas), iterations, runtime)

    @abstractmethod
    def on_cells(self, canvas: Canvas) -> FractalTransform:
        """The system as a case of the generalized fractal transform."""

    def _start(self, canvas: Canvas) -> Floats:
        return np.ones(canvas.shape)

    def _iterate(
        self, canvas: Canvas, start: Floats, iterations: int, runtime: Runtime | None
    ) -> Floats:
        check_range("iterations", iterations, 0, MAX_ITERATIONS)
        transform = self.on_cells(canvas)
        with np.errstate(over="ignore", invalid="ignore"):
            values = (runtime or make_runtime()).attempt(
                lambda used: iterate(transform, start.ravel(), iterations, used)
            )
        if not np.isfinite(values).all():
            raise InvalidDataError("The values overflow on this grid. Use flatter grey maps.")
        return values.reshape(canvas.shape)

    def _check_one_for_each_map(self, name: str, values: Sized) -> None:
        if len(values) != len(self.maps):
            raise InvalidDataError(
                f"There are {len(self.maps)} maps but {len(values)} {name}; give one for each map."
            )


class WindowedSystem(MapSystem):
    """A system whose attractor may lie anywhere."""

    window: Annotated[list[Pair], Field(min_length=1, max_length=2)] | None = None
    """The [low, high] of x, and of y, to draw. By default [0, 1], or a box round the attractor."""

    def bounds(self) -> Floats:
        geometry = self.check()
        if self.window is None and not geometry.leaving.any():
            return super().bounds()
        steps = itertools.islice(geometry.walk(None, _SCOUTS, seed=0), _SCOUT_STEPS)
        points = np.concatenate(list(steps))
        extent = np.stack([points.min(axis=0), points.max(axis=0)], axis=1)
        # Narrower than this, cells could not be told apart in floating point.
        narrowest = SLACK * max(1.0, float(np.abs(extent).max()))
        if self.window is None:
            longest = float(np.ptp(extent, axis=1).max())
            return np.asarray(extent + np.array([-1, 1]) * max(_MARGIN * longest, narrowest))
        window = np.array(self.window)
        if window.shape != extent.shape or (window[:, 1] - window[:, 0] < narrowest).any():
            raise InvalidDataError(
                f"The window needs a [low, high] with low < high for each of {len(extent)} axes."
            )
        if ((extent - window) * [-1, 1] > _MARGIN * np.ptp(window, axis=1).max()).any():
            raise InvalidDataError(
                f"The window must hold the attractor, which spans {extent.round(3).tolist()}."
            )
        return window
