"""The one shape in which figures are printed, stored and put into the docs."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw

from benchmarks.corpus import Pixels

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
DOCS = ROOT / "docs"
PICTURES = DOCS / "pictures"
_CAPTION_HEIGHT = 20

SHOWN = re.compile(r"(<!-- table: (?P<name>.*) -->\n)(?P<table>(?:\|.*\n)*)")


@dataclass(frozen=True)
class Table:
    """`name` is unique in the project: a doc shows the table by holding its two markers.

    The markers are `<!-- table: NAME -->` and `<!-- end -->`, each on a line of its own.
    """

    name: str
    columns: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def publish(suite: str, tables: list[Table]) -> None:
    """Store a suite's tables, and rewrite them wherever a doc shows them."""
    save_json(suite, {"machine": machine(), "tables": [asdict(table) for table in tables]})
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        page.write_text(with_tables(page.read_text(), tables))


def with_tables(text: str, tables: list[Table]) -> str:
    fresh = {table.name: table.markdown() for table in tables}
    return SHOWN.sub(lambda shown: shown[1] + fresh.get(shown["name"], shown["table"]), text)


def stored_tables() -> list[Table]:
    results = (json.loads(path.read_text()) for path in sorted(RESULTS.glob("*.json")))
    return [Table(**table) for result in results for table in result.get("tables", ())]


def save_json(name: str, content: Any) -> None:
    """Write a result with each innermost list on one line, so that diffs stay readable."""
    text = json.dumps(content, indent=1, ensure_ascii=False)
    text = re.sub(r"\[\n[^\[\]{}]*\]", lambda found: re.sub(r"\n *", " ", found[0]), text)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(text + "\n")


def save_sheet(file_name: str, panels: dict[str, Pixels], columns: int) -> None:
    """Pictures of one size in a grid, each under its caption."""
    height, width = next(iter(panels.values())).shape[:2]
    height += _CAPTION_HEIGHT
    sheet = Image.new("RGB", (columns * width, -(-len(panels) // columns) * height), "white")
    for index, (caption, pixels) in enumerate(panels.items()):
        left, top = index % columns * width, index // columns * height
        ImageDraw.Draw(sheet).text((left + 4, top + 2), caption, "black", font_size=14)
        sheet.paste(Image.fromarray(pixels), (left, top + _CAPTION_HEIGHT))
    sheet.save(PICTURES / file_name, lossless=True)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
