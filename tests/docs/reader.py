"""Follows a page as its reader would: from top to bottom, in one folder, with a service running."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys

from tests import samples
from tests.docs.excused import is_excused
from tests.docs.pages import ROOT
from tests.service.uploads import png

# Every address leads curl to the test's own service, and an error there is a failure.
_PRELUDE = """set -euo pipefail
curl() {{ command curl -q --fail --show-error --noproxy '*' --connect-to ::127.0.0.1:{port} "$@"; }}
fracpress() {{ {python} -m service "$@"; }}
python() {{ {python} "$@"; }}
"""


class Reader:
    def __init__(self, folder, port):
        """Of a clone, the folder has the docs."""
        self.folder = folder
        self._prelude = _PRELUDE.format(port=port, python=shlex.quote(sys.executable))
        self._names = {}
        shutil.copytree(ROOT / "docs", folder / "docs")

    def bring_photos(self):
        (self.folder / "photos").mkdir()
        for name in ("photo.png", "photos/a.png"):
            (self.folder / name).write_bytes(png(samples.photo(24, 32)))

    def follow(self, example):
        ways = {"sh": self._run_shell, "python": self._run_python, "json": self._parse_json}
        assert example.language in ways, f"{_place(example)}: {example.language} cannot be run"
        ways[example.language](example)

    def _run_shell(self, example):
        script = "".join(each for each in _commands(example.text) if not is_excused(each))
        ended = subprocess.run(
            ["bash", "-c", self._prelude + script],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        assert ended.returncode == 0, f"{_place(example)}: {ended.stderr.decode()}"

    def _run_python(self, example):
        # Padded, so that a traceback shows the page's own lines.
        code = compile("\n" * example.line + example.text, ROOT / example.page, "exec")
        with contextlib.chdir(self.folder):
            exec(code, self._names)

    def _parse_json(self, example):
        json.loads(example.text)


def _commands(script):
    """A command goes on after a backslash or a pipe, and within quotes."""
    command = ""
    for line in script.splitlines(keepends=True):
        command += line
        with contextlib.suppress(ValueError):
            shlex.split(command, comments=True)
            if not command.endswith(("\\\n", "|\n")):
                yield command
                command = ""
    yield command


def _place(example):
    return f"{example.page}:{example.line}"
