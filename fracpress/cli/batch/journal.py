"""The record, kept beside the results, of what each was made from and how."""

import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

JOURNAL_NAME = ".fracpress-journal"


class Entry(NamedTuple):
    """Names are relative to their folders. `recipe` changes when the result would."""

    source: str
    recipe: str
    result: str
    result_bytes: int


class Journal:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / JOURNAL_NAME
        self._by_result: dict[str, Entry] = {}
        self._by_source: dict[str, Entry] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else []:
            with suppress(ValueError, TypeError):  # A crash can cut a line short.
                self._remember(Entry(**json.loads(line)))

    def is_done(self, source: str, recipe: str) -> bool:
        entry = self._by_source.get(source)
        if entry is None or entry.recipe != recipe or self.source_of(entry.result) != source:
            return False
        result = self._folder / entry.result
        return result.is_file() and result.stat().st_size == entry.result_bytes

    def source_of(self, result: str) -> str | None:
        return self._by_result[result].source if result in self._by_result else None

    def add(self, entry: Entry) -> None:
        # The line break comes first, to end a line that was cut short.
        with self._path.open("a") as file:
            file.write("\n" + json.dumps(entry._asdict()))
        self._remember(entry)

    def _remember(self, entry: Entry) -> None:
        self._by_source[entry.source] = self._by_result[entry.result] = entry
