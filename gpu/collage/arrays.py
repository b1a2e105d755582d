"""A pass of the operator in array code, one element to a sample."""

import numpy as np

from gpu.collage.maps import FLIP, LARGEST, MAP, MIRROR, TRANSPOSE, Maps, domain_sides
from gpu.device import Backend, DeviceArray
from gpu.runtime import spans

_TILE = 2**22
_FIELDS = MAP.names or ()


def tabulate(plane: DeviceArray, sums: DeviceArray) -> None:
    sums[1:, 1:] = plane.cumsum(axis=1).cumsum(axis=0)


class Painter:
    """Holds maps on the backend, for any number of passes."""

    def __init__(self, maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend) -> None:
        self._centred, self._xp = centred, backend.xp
        columns = np.minimum(maps["width"], shape[1] - maps["left"])
        counts = np.minimum(maps["height"], shape[0] - maps["top"]) * columns
        self._count = int(counts.sum())
        table = {name: maps[name] for name in _FIELDS}
        table["domain_height"], table["domain_width"] = domain_sides(maps)
        table["columns"], table["first"] = columns, counts.cumsum() - counts
        # One upload: a float64 holds each of the integers exactly.
        rows = backend.upload(np.array(list(table.values()), np.float64))
        self._table = {
            name: row.astype(table[name].dtype) for name, row in zip(table, rows, strict=True)
        }

    def __call__(self, sums: DeviceArray, plane: DeviceArray) -> None:
        xp = self._xp
        for span in spans(self._count, _TILE):
            samples = xp.arange(span.start, span.stop)
            owners = xp.searchsorted(self._table["first"], samples, side="right") - 1
            block = {name: field[owners] for name, field in self._table.items()}
            places = samples - block["first"]
            row, column = places // block["columns"], places % block["columns"]
            plane[block["top"] + row, block["left"] + column] = self._values(
                block, sums, row, column
            )

    def _values(
        self,
        block: dict[str, DeviceArray],
        sums: DeviceArray,
        row: DeviceArray,
        column: DeviceArray,
    ) -> DeviceArray:
        xp, origin = self._xp, 0.5 if self._centred else 0.0
        values = block["beta"] + block["gamma_down"] * (
            (row + 0.5) * (1 / block["height"]) - origin
        )
        values += block["gamma_across"] * ((column + 0.5) * (1 / block["width"]) - origin)

        row = xp.where(block["isometry"] & FLIP > 0, block["height"] - 1 - row, row)
        column = xp.where(block["isometry"] & MIRROR > 0, block["width"] - 1 - column, column)
        transposed = block["isometry"] & TRANSPOSE > 0
        row, column = xp.where(transposed, column, row), xp.where(transposed, row, column)
        top, left = block["domain_top"], block["domain_left"]
        height, width = block["box_height"], block["box_width"]
        boxes = self._means(sums, (top + row * height, left + column * width), (height, width))
        if not self._centred:
            return values + block["alpha"] * boxes
        boxes -= self._means(sums, (top, left), (block["domain_height"], block["domain_width"]))
        return xp.clip(xp.rint(values + block["alpha"] * boxes), -LARGEST, LARGEST)

    def _means(
        self, sums: DeviceArray, corner: tuple[DeviceArray, ...], sides: tuple[DeviceArray, ...]
    ) -> DeviceArray:
        (top, left), (height, width) = corner, sides
        lower = sums[top + height, left + width] - sums[top + height, left]
        upper = sums[top, left + width] - sums[top, left]
        return (lower - upper) * (1 / self._xp.maximum(height * width, 1))
