"""Tells a table's readings from its times, ids, codes and settings, which no target may touch.

A reading that is taken for one of those only costs bytes, so in doubt a number is no reading.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.media.tables.dialect import is_value
from fracpress.media.tables.parser import Rows

_KEY_WORDS = frozenset(
    {
        *("time", "timestamp", "ts", "epoch", "date", "datetime", "year", "month", "week", "day"),
        *("doy", "jd", "mjd", "hour", "minute", "zeit", "datum", "lat", "latitude", "lon", "lng"),
        *("longitude", "id", "key", "index", "idx", "serial", "seq", "code", "zip", "status"),
        *("flag", "flags", "label", "class", "category", "type"),
    }
)
# These name a key too, but only in a column of whole numbers: NO is also a gas.
_WHOLE_KEY_WORDS = frozenset(
    {"no", "nr", "number", "station", "site", "sensor", "device", "user", "subject", "group", "run"}
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")

# Settings beside the data fill less than this share of their column.
_MIN_FILLED_SHARE = 1 / 4
# Settings above the data take at most so many rows.
_MAX_SETTING_ROWS = 64
# Times step back at most this share of their changes, and seldom twice running.
_MAX_FALL_SHARE, _MAX_REPEATED_FALL_SHARE, _NEGLIGIBLE_FALL_SHARE = 0.35, 0.1, 0.02
# A code has at most so many values, which on average come so many times each.
_MAX_CODES, _MIN_USES = 24, 4
# From here up, numbers that all have as many digits are dates, epochs or serial numbers.
_MIN_SERIAL = 1e6
# Fewer rows than this show no statistics.
_MIN_ROWS = 12
# Shuffled ids change by about a third of their range, and their middle half spans about half.
_MIN_JUMP_SHARE, _MIN_QUARTILE_SHARE = 0.2, 0.36


def exact_channels(samples: NDArray[Any], names: Sequence[str]) -> tuple[int, ...]:
    """The channels that are no readings. A lone column is the data, unless it only counts."""
    is_key = _is_index if len(names) == 1 else _is_key
    return tuple(i for i, column in enumerate(samples.T) if is_key(column, names[i], i == 0))


class SettingsFinder:
    """Finds the rows that begin with a label where most do not, and those above a late heading."""

    def __init__(self) -> None:
        self._labelled: list[bool] = []
        self._headings: list[int] = []

    def add(self, block: Rows) -> None:
        width = len(block.cells) // len(block.endings)
        # A heading is a row of words, or stands in the text between two rows.
        for row, ending in enumerate([] if self._labelled else block.endings[:_MAX_SETTING_ROWS]):
            cells = block.cells[row * width : (row + 1) * width]
            if all(map(_is_label, cells)) or any(map(str.isalpha, ending)):
                self._headings.append(row)
        firsts = block.cells[::width]
        labels = set(filter(_is_label, set(firsts)))
        self._labelled += [cell in labels for cell in firsts]

    def rows(self) -> NDArray[np.bool_]:
        rows = np.array(self._labelled)
        rows &= rows.mean() < 1 / 2
        rows[: max((row + 1 for row in self._headings if row < len(rows) // 2), default=0)] = True
        return rows


def _is_label(cell: str) -> bool:
    return cell.lstrip(' \t"')[:1].isalpha() and not is_value(cell)


def _is_index(column: NDArray[Any], name: str, is_first: bool) -> bool:
    values = column[np.isfinite(column)]
    earlier, later = values[:-1], values[1:]
    rises, falls = later > earlier, later < earlier
    if not falls.any() or (is_first and not rises.any()):  # A log may have its newest row first.
        return True
    # A month or an hour goes up by one and starts again.
    return bool((later[rises] - 1 == earlier[rises]).all() and (later[falls] == values.min()).all())


@np.errstate(over="ignore", invalid="ignore")
def _is_key(column: NDArray[Any], name: str, is_first: bool) -> bool:
    present = np.isfinite(column)
    values = column[present].astype(np.float64)
    if _is_index(column, name, is_first) or present.mean() < _MIN_FILLED_SHARE:
        return True
    is_whole = bool((values == np.rint(values)).all())
    words = {word.lower() for word in _WORD.findall(name)}
    if words & _KEY_WORDS or (is_whole and words & _WHOLE_KEY_WORDS):
        return True
    if _is_serial(values) or not present[len(present) // 2 :].any():
        return True
    if len(values) < _MIN_ROWS:
        return False
    is_time = _is_nearly_sorted(values) or (is_first and _is_nearly_sorted(-values))
    return is_time or _is_code(values, is_whole) or (is_whole and _is_shuffled(values))


def _is_code(values: NDArray[np.float64], is_whole: bool) -> bool:
    """Few values, each used often. Fractions must also come in runs, as a group's settings do."""
    most = min(_MAX_CODES, len(values) / _MIN_USES)
    return bool((len(np.unique(values)) if is_whole else np.count_nonzero(np.diff(values))) <= most)


def _is_serial(values: NDArray[np.float64]) -> bool:
    return bool(_MIN_SERIAL <= values.min() > values.max() / 10)


def _is_nearly_sorted(values: NDArray[np.float64]) -> bool:
    """Rows out of order, and a time that restarts for each group, step back only once each."""
    changes = np.diff(values)
    falls = changes[changes != 0] < 0
    are_single = (falls[1:] & falls[:-1]).sum() <= _MAX_REPEATED_FALL_SHARE * falls.sum()
    return bool(falls.mean() <= (_MAX_FALL_SHARE if are_single else _NEGLIGIBLE_FALL_SHARE))


def _is_shuffled(values: NDArray[np.float64]) -> bool:
    """Readings follow on from the last or gather around a mean. Ids do neither."""
    changes, spread = np.abs(np.diff(values)), np.ptp(values)
    lower, upper = np.quantile(values, [1 / 4, 3 / 4])
    jumps = changes[changes > 0].mean() >= _MIN_JUMP_SHARE * spread
    return bool(jumps and upper - lower >= _MIN_QUARTILE_SHARE * spread)
