"""Finds the sources, and stores the results."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from fracpress.cli import files
from fracpress.cli.batch.journal import Entry, Journal
from fracpress.errors import InvalidDataError, InvalidOptionError


class Folders:
    def __init__(self, source: Path, destination: Path, match: str, force: bool) -> None:
        if source.resolve() == destination.resolve():
            raise InvalidOptionError("The destination must be another folder than the source.")
        self.source = source
        self.journal = Journal(destination)
        self._destination = destination
        self._match = match or "*"
        self._force = force

    def names(self) -> list[str]:
        """Every file that matches, but for hidden ones and those in the destination."""
        paths = (path.relative_to(self.source) for path in self._walk())
        names = sorted(path.as_posix() for path in paths if path.match(self._match))
        if not names:
            raise InvalidDataError(f"No file in {self.source} matches {self._match!r}.")
        return names

    def store(self, entry: Entry, content: bytes) -> None:
        path = self._destination / entry.result
        other = self.journal.source_of(entry.result)
        if other and other != entry.source and path.exists() and (self.source / other).exists():
            raise FileExistsError(f"{path} is the result of {other}. Rename one of the two.")
        # It is there already if a run was stopped between the file and its line in the journal.
        if not (path.is_file() and path.read_bytes() == content):
            if not self._force:
                files.check_free(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            files.write_whole(path, content)
        self.journal.add(entry)

    def _walk(self) -> Iterator[Path]:
        destination = self._destination.resolve()
        for folder, subfolders, names in os.walk(self.source, onerror=_raise):
            subfolders[:] = [
                name
                for name in subfolders
                if not name.startswith(".") and Path(folder, name).resolve() != destination
            ]
            paths = (Path(folder, name) for name in names if not name.startswith("."))
            yield from filter(Path.is_file, paths)


def _raise(error: OSError) -> NoReturn:
    raise error
