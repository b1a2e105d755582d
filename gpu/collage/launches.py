"""A pass of the operator, on a device."""

import numpy as np

from gpu.collage.maps import MAP, Maps
from gpu.cuda.kernel import Kernel
from gpu.device import Backend, DeviceArray

_SUM_ROWS = Kernel(__file__, "sum_rows")
_SUM_COLUMNS = Kernel(__file__, "sum_columns")
_PAINT = Kernel(__file__, "paint")


def tabulate(plane: DeviceArray, sums: DeviceArray, centred: bool, backend: Backend) -> None:
    """Centred maps give whole numbers, which a parallel scan may add up in any order."""
    xp, (height, width) = backend.xp, plane.shape
    if centred:
        running = xp.ascontiguousarray(plane.cumsum(axis=1))
    else:
        running = xp.empty_like(plane)
        _SUM_ROWS(backend, height, plane, running, height, width)
    _SUM_COLUMNS(backend, width, running, sums, height, width)


class Painter:
    """Holds maps on the device, for any number of passes."""

    def __init__(self, maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend) -> None:
        rows = np.minimum(maps["height"], shape[0] - maps["top"])
        columns = np.minimum(maps["width"], shape[1] - maps["left"])
        firsts = np.append(0, np.cumsum(rows * columns))
        records = np.ascontiguousarray(maps).view(np.uint8).reshape(-1, MAP.itemsize)
        self._backend, self._samples = backend, int(firsts[-1])
        self._maps = backend.upload(records), backend.upload(firsts), len(maps), shape[1], centred

    def __call__(self, sums: DeviceArray, plane: DeviceArray) -> None:
        _PAINT(self._backend, self._samples, sums, plane, *self._maps)
