"""The encoder's search for the few forms that give a column's text again."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from fracpress.media.tables.cells import NUMBERS
from fracpress.media.tables.columns import NumberColumn, TextColumn
from fracpress.media.tables.integers import MAX_DIGITS
from fracpress.media.tables.spelling import MAX_COUNT, Spelling

_MAX_ROUNDS = 24
_MODELS = 4
_JUDGES = 32
_ROUND_TRIP_DIGITS = 17
_TO_ZEROS = str.maketrans("123456789", "000000000")
_NOT_DIGITS = re.compile(r"[^0-9]+")

# Counting pays when a form serves this many different cells.
_CELLS_PER_FORM = 4


def describe_text(cells: Sequence[str]) -> TextColumn:
    distinct = list(dict.fromkeys(cells))
    forms = {cell: cell.translate(_TO_ZEROS) for cell in distinct}
    places = _numbered(list(forms.values()))
    too_long = any(form.count("0") > MAX_DIGITS for form in places)
    if too_long or len(places) * _CELLS_PER_FORM > len(distinct):
        return TextColumn(distinct, list(map(_numbered(distinct).__getitem__, cells)))
    counts = {cell: int(_NOT_DIGITS.sub("", cell) or 0) for cell in distinct}
    steps = [b - a for a, b in itertools.pairwise([0, *map(counts.__getitem__, cells)])]
    return TextColumn(list(places), [places[forms[cell]] for cell in cells], steps)


class NumberDescriber:
    """Describes one column block by block, and tries first the spellings that served before."""

    def __init__(self, mark: str, delimiter: str) -> None:
        self._mark = mark
        self._delimiter = delimiter
        self._known: list[Spelling] = []

    def describe(self, cells: Sequence[str], values: dict[str, float]) -> NumberColumn:
        gaps = {cell for cell, value in values.items() if math.isnan(value)}
        missing = next(iter(Counter(filter(gaps.__contains__, cells)).most_common(1)), ("",))[0]
        pending = [cell for cell in values if cell not in gaps]
        choices = {missing: 0}
        spellings: list[Spelling] = []
        for attempt in range(_MAX_ROUNDS):
            if not pending:
                break
            spelling = self._best(pending, values, attempt)
            spell = spelling.speller(self._delimiter)
            if spelt := [cell for cell in pending if spell(values[cell]) == cell]:
                choices |= dict.fromkeys(spelt, len(spellings))
                spellings.append(spelling)
                pending = [cell for cell in pending if cell not in choices]
            elif len(pending) <= _MODELS * (attempt + 1):
                break
        self._known = spellings = spellings or [self._default()]
        literals = [cell for cell in values if cell not in choices]
        choices |= {cell: place for place, cell in enumerate(literals, len(spellings))}
        originals = [(repr(values[cell]), cell) for cell in literals]
        return NumberColumn(missing, spellings, originals, list(map(choices.__getitem__, cells)))

    def _default(self) -> Spelling:
        return Spelling(before="" if self._delimiter else " ", mark=self._mark)

    def _best(self, pending: list[str], values: dict[str, float], attempt: int) -> Spelling:
        """The spelling, of those that a few cells suggest, that gives the most of a sample."""
        judges = _spread(pending, _JUDGES, attempt)
        suggested = (self._suggested(cell) for cell in _spread(judges, _MODELS, attempt))
        best, most, tried = self._default(), 0, set()
        for spelling in itertools.chain(self._known, itertools.chain.from_iterable(suggested)):
            if spelling not in tried:
                tried.add(spelling)
                spell = spelling.speller(self._delimiter)
                if (score := sum(spell(values[cell]) == cell for cell in judges)) > most:
                    best, most = spelling, score
            if most == len(judges):
                break
        return best

    def _suggested(self, cell: str) -> Iterator[Spelling]:
        parts = NUMBERS[self._mark].fullmatch(cell)
        if not parts or parts["special"] or len(cell) > MAX_COUNT or "#" in cell:
            return
        base = _style_of(parts)._replace(mark=self._mark)
        decimals = len(parts["fraction"] or "")
        own = ("e" if parts["letter"] else "f", decimals)
        # Between spaces, one of them has to stay however long the number grows.
        unpadded = ("" if self._delimiter else " ") + base.before.lstrip(" ")
        for notation, precision in (own, ("f", 0), ("f", 1), ("g", _ROUND_TRIP_DIGITS)):
            yield (spelling := base._replace(notation=notation, precision=precision))
            if cell.startswith(" "):
                yield spelling._replace(before=unpadded, width=len(cell))


def _style_of(parts: re.Match[str]) -> Spelling:
    whole, exponent = parts["whole"], parts["exponent"]
    style = Spelling(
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


def _spread(cells: list[str], count: int, shift: int) -> list[str]:
    stride = -(-len(cells) // count)
    return cells[shift % stride :: stride]


def _numbered(texts: list[str]) -> dict[str, int]:
    return {text: place for place, text in enumerate(dict.fromkeys(texts))}
