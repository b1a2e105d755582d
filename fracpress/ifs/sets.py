"""Systems whose attractors are sets, crisp or fuzzy. Both combine their components by `sup`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fracpress.errors import InvalidDataError
from fracpress.ifs.canvas import Canvas
from fracpress.ifs.fractal_transform import FractalTransform
from fracpress.ifs.maps import Geometry, refuse_first
from fracpress.ifs.system import WindowedSystem
from fracpress.ifs.values import MAX_MAPS

Level = Annotated[float, Field(ge=0, le=1)]
Curve = Annotated[list[tuple[Level, Level]], Field(min_length=2, max_length=256)]


class IFS(WindowedSystem):
    """An iterated function system: S goes to the union of its images. 1 marks the attractor."""

    type: Literal["ifs"] = "ifs"

    def on_cells(self, canvas: Canvas) -> FractalTransform:
        geometry = self.check()
        components = [canvas.reach(geometry, index) for index in range(len(self.maps))]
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
            canvas.reach(geometry, index)._replace(curve=np.array(curve).T.copy())
            for index, curve in enumerate(self.curves)
        ]
        return FractalTransform(components, canvas.cells, "sup")
