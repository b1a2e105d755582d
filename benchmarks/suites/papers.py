"""The papers' tables beside what fracpress computes."""

import importlib
import pkgutil
from pathlib import Path

from benchmarks import papers
from benchmarks.report import Table


def run(corpus: Path) -> list[Table]:
    return [
        table
        for module in pkgutil.iter_modules(papers.__path__)
        for table in importlib.import_module(f"{papers.__name__}.{module.name}").tables()
    ]
