"""Follows the Dockerfile in a folder, with no engine: its /opt/fracpress becomes that folder."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import Any

ROOT = Path(__file__).parents[1]

_PREFIX = "/opt/fracpress"
_OURS = ("FRACPRESS_", "NUMBA_", "PYTHON", "DASK_")


class Image:
    def __init__(self, folder: Path) -> None:
        self.folder = self.workdir = folder
        self.user = 0
        self.commands: dict[str, list[str]] = {}
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(_OURS)
        }
        # As in the base image, there is a `python` and there is no fracpress.
        (folder / "bin").mkdir()
        (folder / "bin" / "python").symlink_to(Path(sys.executable).resolve())
        self.environment["PATH"] = f"{folder / 'bin'}:{os.defpath}"

    def build(self, target: str) -> None:
        for keyword, text in _instructions(target):
            print(keyword, text, flush=True)
            self._follow(keyword, text.replace(_PREFIX, str(self.folder)))

    def make_read_only(self) -> None:
        """As near to --read-only as permissions come. Root would write all the same."""
        for path in (self.folder, *self.folder.rglob("*")):
            if not path.is_symlink():
                path.chmod(path.stat().st_mode & ~0o222)

    def start(self, command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
        # Only root can become the image's user.
        user: dict[str, Any] = {"user": self.user, "group": 0} if os.geteuid() == 0 else {}
        return subprocess.Popen(command, cwd=self.workdir, env=self.environment, **user, **options)

    def _follow(self, keyword: str, text: str) -> None:
        match keyword:
            case "ENV":
                self.environment |= _variables(Template(text).substitute(self.environment))
            case "WORKDIR":
                self.workdir /= text
                self.workdir.mkdir(exist_ok=True)
            case "COPY":
                *sources, destination = text.split()
                for source in sources:
                    _copy(ROOT / source, self.workdir / destination)
            case "RUN":
                if self.start(["sh", "-c", text]).wait():
                    sys.exit("That step failed.")
            case "USER":
                self.user = int(text)
            case "ENTRYPOINT" | "CMD" | "HEALTHCHECK":
                self.commands[keyword] = json.loads(text[text.index("[") :])
            case _ if keyword != "EXPOSE":
                sys.exit(f"There is no replay of {keyword}.")


def _instructions(target: str) -> Iterator[tuple[str, str]]:
    """Those of a stage, after those of the stages that it is built on."""
    text = re.sub(r"\\\n\s*", "", (ROOT / "Dockerfile").read_text())
    stage = re.search(rf"^FROM (\S+) AS {re.escape(target)}$(.*?)(?=^FROM |\Z)", text, re.M | re.S)
    if stage:
        yield from _instructions(stage[1])
        yield from re.findall(r"^([A-Z]+) (.*)", stage[2], re.M)


def _variables(text: str) -> dict[str, str]:
    return {name: value for name, _, value in (pair.partition("=") for pair in shlex.split(text))}


def _copy(source: Path, destination: Path) -> None:
    """The whole context is what .dockerignore lets in."""
    if source == ROOT:
        for name in re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M):
            (destination / name).parent.mkdir(parents=True, exist_ok=True)
            _copy(ROOT / name, destination / name)
    elif source.is_dir():
        shutil.copytree(source, destination, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, destination)
