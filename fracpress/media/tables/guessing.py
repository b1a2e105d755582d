"""Finds a table's delimiter. It looks at the last lines, where titles and headers cannot be."""

import itertools
import re
from collections import Counter

from fracpress.media.tables.cells import is_number, is_value
from fracpress.media.tables.dialect import DELIMITED, SPACES, Dialect

_SAMPLED_CHARACTERS = 2**20
_SAMPLED_LINES = 64
_LINE = re.compile(r"[^\r\n]+")
_QUOTED = re.compile(r'(?<![^,;\t|\r\n])"(?:[^"]|"")*+"(?![^,;\t|\r\n])')
_COMMENT = re.compile(r"\s*(#(?![A-Z])|%|//|; )")
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W\d]{3}")
_PADDED_FRACTION = re.compile(r"[^,]*,0\d+")


def sample_lines(text: str, start: int) -> tuple[list[str], list[str]]:
    """Return the first lines, and the last that have digits, from the end backwards."""
    first = (line[0] for line in _LINE.finditer(text, start, _SAMPLED_CHARACTERS))
    head = [line for line in itertools.islice(first, _SAMPLED_LINES) if not _COMMENT.match(line)]
    cut = max(start, len(text) - _SAMPLED_CHARACTERS)
    lines = reversed(_LINE.findall(_QUOTED.sub(_on_one_line, text[cut:])))
    with_digits = (line for line in lines if _DIGIT.search(line) and not _COMMENT.match(line))
    last = list(itertools.islice(with_digits, _SAMPLED_LINES))
    # In a short file, the first third of them may still be titles.
    return head, last[: len(last) - len(last) // 3]


def guess_dialect(head: list[str], tail: list[str]) -> Dialect:
    viable = [dialect for dialect in DELIMITED if _splits_most(dialect, tail)]
    if not viable:
        return SPACES
    best = max(viable, key=lambda dialect: _digits_in_numbers(dialect, tail))
    return SPACES if _reads_better_spaced(best, head, tail) else best


def usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _on_one_line(cell: re.Match[str]) -> str:
    return " ".join(_LINE.findall(cell[0]))


def _splits_most(dialect: Dialect, lines: list[str]) -> bool:
    rows = map(dialect.split, lines)
    split = sum(len(row) > 1 and any(map(is_value, row)) for row in rows)
    return split > 0 and 2 * split >= len(lines)


def _digits_in_numbers(dialect: Dialect, lines: list[str]) -> int:
    cells = itertools.chain.from_iterable(map(dialect.split, lines))
    return len(_DIGIT.findall("".join(filter(is_number, cells))))


def _reads_better_spaced(dialect: Dialect, head: list[str], tail: list[str]) -> bool:
    """Whether what look like delimiters are decimal commas, or tabs that align columns."""
    delimited, spaced = ([each.split(line) for line in tail] for each in (dialect, SPACES))
    headings = [
        row
        for line in head
        if not any(map(is_value, (row := dialect.split(line)) + SPACES.split(line)))
    ]
    if any(len(row) == usual_width(delimited) for row in headings) and _is_even(delimited):
        return False
    if not _is_even(spaced) or not all(
        is_value(cell) or not (dialect.delimiter in cell.strip() or _WORD.search(cell))
        for cell in itertools.chain.from_iterable(spaced)
    ):
        return False
    # The last line, which comes first here, may merely be cut short.
    if not _is_even(delimited[len(tail) > 2 :]):
        return not any(len(row) > len(spaced[0]) for row in headings if dialect.delimiter != "\t")
    if len(spaced[0]) == 1 and usual_width(delimited) == 2 and dialect.delimiter == ",":
        has_one_name = bool(headings) and len(headings[-1]) == 1
        return has_one_name or any(map(_PADDED_FRACTION.fullmatch, tail))
    return _digits_in_numbers(SPACES, tail) > _digits_in_numbers(dialect, tail)


def _is_even(rows: list[list[str]]) -> bool:
    return len(set(map(len, rows))) == 1
