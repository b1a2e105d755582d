"""A greedy search for the few templates and number formats that reproduce a column's text."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from fracpress.media.tables.dialect import NUMBERS
from fracpress.media.tables.layout import (
    MAX_DIGITS,
    MAX_WIDTH,
    NumberColumn,
    NumberFormat,
    TextColumn,
)

# Tunables. Each round derives formats from a few seed cells, and scores them on a few more.
_MAX_ROUNDS = 24
_SEED_CELLS = 4
_SCORED_CELLS = 32
_CELLS_PER_TEMPLATE = 4  # A counter pays when a template serves this many different cells.

_ROUND_TRIP_DIGITS = 17
_TO_ZEROS = str.maketrans("123456789", "000000000")
_NOT_DIGITS = re.compile(r"[^0-9]+")


def encode_text_column(cells: Sequence[str]) -> TextColumn:
    distinct = list(dict.fromkeys(cells))
    templates = {cell: cell.translate(_TO_ZEROS) for cell in distinct}
    ids = _numbered(list(templates.values()))
    too_long = any(template.count("0") > MAX_DIGITS for template in ids)
    if too_long or len(ids) * _CELLS_PER_TEMPLATE > len(distinct):
        return TextColumn(distinct, list(map(_numbered(distinct).__getitem__, cells)))
    counters = {cell: int(_NOT_DIGITS.sub("", cell) or 0) for cell in distinct}
    steps = [b - a for a, b in itertools.pairwise([0, *map(counters.__getitem__, cells)])]
    return TextColumn(list(ids), [ids[templates[cell]] for cell in cells], steps)


class NumberColumnEncoder:
    """Encodes one column block by block, and tries the previous block's formats first."""

    def __init__(self, mark: str, delimiter: str) -> None:
        self._mark = mark
        self._delimiter = delimiter
        self._previous: list[NumberFormat] = []

    @property
    def scientific_precision(self) -> int | None:
        """The digits after the point, if the latest block is mostly in scientific notation."""
        return next((f.precision for f in self._previous[:1] if f.notation == "e"), None)

    def encode(self, cells: Sequence[str], values: dict[str, float]) -> NumberColumn:
        nans = {cell for cell, value in values.items() if math.isnan(value)}
        missing = next(iter(Counter(filter(nans.__contains__, cells)).most_common(1)), ("",))[0]
        pending = [cell for cell in values if cell not in nans]
        indices = {missing: 0}
        formats: list[NumberFormat] = []
        for attempt in range(_MAX_ROUNDS):
            if not pending:
                break
            style = self._best(pending, values, attempt)
            to_text = style.formatter(self._delimiter)
            if matched := [cell for cell in pending if to_text(values[cell]) == cell]:
                indices |= dict.fromkeys(matched, len(formats))
                formats.append(style)
                pending = [cell for cell in pending if cell not in indices]
            elif len(pending) <= _SEED_CELLS * (attempt + 1):
                break
        self._previous = formats = formats or [self._default()]
        literals = [cell for cell in values if cell not in indices]
        indices |= {cell: index for index, cell in enumerate(literals, len(formats))}
        originals = [(repr(values[cell]), cell) for cell in literals]
        return NumberColumn(missing, formats, originals, list(map(indices.__getitem__, cells)))

    def _default(self) -> NumberFormat:
        return NumberFormat(before="" if self._delimiter else " ", mark=self._mark)

    def _best(self, pending: list[str], values: dict[str, float], attempt: int) -> NumberFormat:
        """The candidate format that reproduces the most of a sample of the cells."""
        scored = _subsample(pending, _SCORED_CELLS, attempt)
        candidates = (self._candidates(cell) for cell in _subsample(scored, _SEED_CELLS, attempt))
        best, best_score, tried = self._default(), 0, set()
        for style in itertools.chain(self._previous, itertools.chain.from_iterable(candidates)):
            if style not in tried:
                tried.add(style)
                to_text = style.formatter(self._delimiter)
                if (score := sum(to_text(values[cell]) == cell for cell in scored)) > best_score:
                    best, best_score = style, score
            if best_score == len(scored):
                break
        return best

    def _candidates(self, cell: str) -> Iterator[NumberFormat]:
        parts = NUMBERS[self._mark].fullmatch(cell)
        if not parts or parts["special"] or len(cell) > MAX_WIDTH or "#" in cell:
            return
        base = _style_of(parts)._replace(mark=self._mark)
        decimals = len(parts["fraction"] or "")
        own = ("e" if parts["letter"] else "f", decimals)
        # Between spaces, one of them has to stay however long the number grows.
        unpadded = ("" if self._delimiter else " ") + base.before.lstrip(" ")
        for notation, precision in (own, ("f", 0), ("f", 1), ("g", _ROUND_TRIP_DIGITS)):
            yield (style := base._replace(notation=notation, precision=precision))
            if cell.startswith(" "):
                yield style._replace(before=unpadded, width=len(cell))


def _style_of(parts: re.Match[str]) -> NumberFormat:
    whole, exponent = parts["whole"], parts["exponent"]
    style = NumberFormat(
        before=parts["before"],
        after=parts["after"],
        group=parts["group"] or "",
        plus="+" if parts["sign"] == "+" else "",
        whole_digits=len(whole) if whole[:1] in ("", "0") else 1,
    )
    if not exponent:
        return style
    digits = exponent.lstrip("+-")
    return style._replace(
        exponent=parts["letter"] + ("+" if exponent != digits else ""),
        exponent_digits=len(digits) if digits[0] == "0" else min(2, len(digits)),
    )


def _subsample(cells: list[str], count: int, shift: int) -> list[str]:
    stride = -(-len(cells) // count)
    return cells[shift % stride :: stride]


def _numbered(texts: list[str]) -> dict[str, int]:
    return {text: index for index, text in enumerate(dict.fromkeys(texts))}
