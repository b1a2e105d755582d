"""A table's cells, which can be gone through block by block, more than once, without being held."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fracpress.media.tables.dialect import Dialect
from fracpress.media.tables.layout import rows_per_block


class Rows(NamedTuple):
    """`cells` runs row after row, with "" for the cells that are `absent` at a row's end.

    A row's ending is all the text between it and the next row.
    """

    cells: list[str]
    absent: list[int]
    endings: list[str]

    def columns(self) -> Iterator[list[str]]:
        width = len(self.cells) // len(self.endings)
        return (self.cells[place::width] for place in range(width))


class Table(NamedTuple):
    preamble: str
    dialect: Dialect
    width: int
    runs: Callable[[], Iterator[Rows]]

    def blocks(self) -> Iterator[Rows]:
        """Regroup the runs, which have any length, into the blocks of a layout."""
        count = rows_per_block(self.width)
        cells, absent, endings = waiting = Rows([], [], [])
        for run in self.runs():
            cells += run.cells
            absent += run.absent
            endings += run.endings
            while len(endings) >= count:
                yield Rows(cells[: count * self.width], absent[:count], endings[:count])
                del cells[: count * self.width], absent[:count], endings[:count]
        if endings:
            yield waiting
