"""Finds the examples, links and headings of every page."""

import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]

# A block that holds such a line is an example, however it is labelled.
_SIGNS = {
    "python": re.compile(r"^(import \w|from [\w.]+ import |>>> )", re.MULTILINE),
    "sh": re.compile(
        r"^(\$ )?(\w+=\S+ )*(curl|dask|docker|fracpress|git|make|pip|pytest|python3?) ",
        re.MULTILINE,
    ),
}
_LABELS = {"sh": "sh", "bash": "sh", "python": "python", "py": "python", "json": "json"}
_FIGURES = ("", "text")


class Example(NamedTuple):
    page: str
    line: int
    language: str
    text: str


def examples_in(page, text=None):
    """Its code blocks, less the diagrams, formulas and output, which are unlabelled or `text`."""
    for block in _tokens(page, text):
        if block.type in ("fence", "code_block"):
            detected = (language for language, sign in _SIGNS.items() if sign.search(block.content))
            language = _LABELS.get(block.info) or next(detected, block.info)
            if language not in _FIGURES:
                yield Example(page, block.map[0] + 1, language, block.content)


def links_in(page):
    for block in _tokens(page):
        for token in (block, *(block.children or ())):
            yield from filter(None, map(token.attrGet, ("href", "src")))
            if token.type.startswith("html"):
                yield from re.findall(r'(?:href|src)="([^"]+)"', token.content)


def anchors_in(page):
    """The names that GitHub gives its headings."""
    tokens = _tokens(page)
    titles = (tokens[index + 1] for index, t in enumerate(tokens) if t.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.content.lower()).replace(" ", "-") for title in titles}


def _tokens(page, text=None):
    return MarkdownIt().enable("table").parse(text or (ROOT / page).read_text())
