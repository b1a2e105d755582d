"""Systems of affine maps, and the two whose attractors are sets: IFS and the fuzzy IFZS."""

import itertools
from abc import abstractmethod
from collections.abc import Sized
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fracpress.backend.config import make_runtime
from fracpress.backend.protocol import Workload
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.ifs.fractal_transform import Canvas, FractalTransform, iterate
from fracpress.ifs.maps import (
    MAX_MAPS,
    TOLERANCE,
    AffineMap,
    Floats,
    Geometry,
    Pair,
    check_range,
    check_work,
    real_array,
    refuse_first,
)
from fracpress.options import DEFAULT_ITERATIONS, MAX_ITERATIONS, MAX_WORK
from fracpress.schema import Schema

# By the number of dimensions.
_DEFAULT_SIZES = {1: 1024, 2: 512}
_EXTENT_ORBITS, _EXTENT_STEPS = 1024, 32
_MARGIN = 0.03

GreyLevel = Annotated[float, Field(ge=0, le=1)]
Curve = Annotated[list[tuple[GreyLevel, GreyLevel]], Field(min_length=2, max_length=256)]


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
                lambda used: iterate(transform, start.ravel(), iterations, used),
                Workload("render", start.size),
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
        steps = itertools.islice(
            geometry.random_orbits(None, _EXTENT_ORBITS, seed=0), _EXTENT_STEPS
        )
        points = np.concatenate(list(steps))
        extent = np.stack([points.min(axis=0), points.max(axis=0)], axis=1)
        # Narrower than this, cells could not be told apart in floating point.
        narrowest = TOLERANCE * max(1.0, float(np.abs(extent).max()))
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


class IFS(WindowedSystem):
    """An iterated function system: S goes to the union of its images. 1 marks the attractor."""

    type: Literal["ifs"] = "ifs"

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        components = [canvas.cover(geometry, index) for index in range(len(self.maps))]
        return FractalTransform(components, canvas.cells, "sup")


class IFZS(WindowedSystem):
    """An iterated fuzzy set system: each image is dimmed by its curve, and the brightest shows."""

    type: Literal["ifzs"] = "ifzs"
    curves: Annotated[list[Curve], Field(max_length=MAX_MAPS)]
    """For each map, the points [t, phi(t)] of its grey map. A repeated t makes a jump."""

    def check(self) -> Geometry:
        self._check_one_for_each_map("curves", self.curves)
        falling = [bool((np.diff(curve, axis=0) < 0).any()) for curve in self.curves]
        refuse_first(falling, "curves", "falls; neither t nor phi(t) may decrease")
        lifted = [np.interp(0, *np.transpose(curve)) > 0 for curve in self.curves]
        refuse_first(lifted, "curves", "must take 0 to 0")
        if all(curve[-1][1] < 1 for curve in self.curves):
            raise InvalidDataError("At least one of the curves must take 1 to 1.")
        return super().check()

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        components = [
            canvas.cover(geometry, index)._replace(curve=np.array(curve).T.copy())
            for index, curve in enumerate(self.curves)
        ]
        return FractalTransform(components, canvas.cells, "sup")
