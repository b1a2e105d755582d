"""Follows a page as its reader would: from top to bottom, in one folder, with a service running.

`EXCUSED` lists the commands that no test can run, each with what is checked instead.
"""

import contextlib
import importlib.util
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

from typer.main import get_command

from fracpress.cli.main import app
from tests import samples
from tests.docs.pages import ROOT
from tests.installation.building import LEFTOVERS
from tests.service.uploads import png

# Every address leads curl to the test's own service, and an error there is a failure.
_PRELUDE = """set -euo pipefail
curl() {{ command curl -q --fail --show-error --noproxy '*' --connect-to ::127.0.0.1:{port} "$@"; }}
fracpress() {{ {python} -m service "$@"; }}
python() {{ {python} "$@"; }}
"""
# A program or a web page names its file in its first line, and a later command or a test runs it.
_FILE_NAME = re.compile(r"(?://|<!--) ([\w-]+\.\w+)\b")
# The C example builds faster unoptimised, and npm asks no registry.
_ENVIRONMENT = {"PYTHONPATH": str(ROOT), "CFLAGS": "-O0", "npm_config_offline": "true"}


class Reader:
    def __init__(self, folder, port):
        """The folder gets a copy of docs/, whose pictures the examples use, and of libfrac/."""
        self.folder = folder
        self._prelude = _PRELUDE.format(port=port, python=shlex.quote(sys.executable))
        self._names = {}
        for name in ("docs", "libfrac"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns(*LEFTOVERS))

    def bring_photos(self):
        (self.folder / "photos").mkdir()
        for name in ("photo.png", "photos/a.png"):
            (self.folder / name).write_bytes(png(samples.photo(24, 32)))

    def follow(self, example):
        ways = {"sh": self._run_shell, "python": self._run_python, "json": self._parse_json}
        ways |= dict.fromkeys(("c", "html", "js"), self._save)
        assert example.language in ways, f"{_location(example)}: {example.language} cannot be run"
        ways[example.language](example)

    def _run_shell(self, example):
        script = "".join(each for each in _commands(example.text) if not is_excused(each))
        ended = subprocess.run(
            ["bash", "-c", self._prelude + script],
            cwd=self.folder,
            env=os.environ | _ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        assert ended.returncode == 0, f"{_location(example)}: {ended.stderr.decode()}"

    def _run_python(self, example):
        # Padded, so that a traceback shows the page's own lines.
        code = compile("\n" * example.line + example.text, ROOT / example.page, "exec")
        with contextlib.chdir(self.folder):
            exec(code, self._names)

    def _save(self, example):
        named = _FILE_NAME.match(example.text)
        assert named, f"{_location(example)}: its first line names no file"
        (self.folder / named[1]).write_text(example.text)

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


def _location(example):
    return f"{example.page}:{example.line}"


def _targets_exist(words):
    rules = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    unknown = [word for word in words[1:] if "=" not in word and word not in rules]
    assert not unknown, f"the Makefile has no {unknown}"


def _files_exist(words):
    named = [word for word in words if word.endswith((".yaml", ".txt"))]
    assert all((ROOT / name).is_file() for name in named), f"one of {named} does not exist"


def _flags_parse(words):
    # Paths are left unchecked, since a reader's folders are not here.
    command = get_command(app).commands[words[1]]
    context = command.context_class(command)
    command.make_parser(context).parse_args(words[2:])


def _module_exists(words):
    module = words[2] if words[0] == "python" else words[0]
    assert importlib.util.find_spec(module), f"there is no module {module}"


EXCUSED = {
    # These install packages, or are the tests themselves. CI runs `make lint` and `make test`.
    r"make\b(?! -C)": _targets_exist,
    r"pytest\b": _module_exists,
    # `make try-install` does this.
    r"pip install\b": _files_exist,
    # They need an engine. `make replay` follows their steps without one.
    r"docker\b": _files_exist,
    # They never end, or name another machine. tests/service starts each on loopback.
    r"fracpress (serve|worker|.* --scheduler)\b": _flags_parse,
    r"dask scheduler\b": _module_exists,
    # They take minutes, or need the corpus.
    r"fracpress compile\b": _flags_parse,
    r"python -m (benchmarks|docker|tests)\b": _module_exists,
}


def is_excused(command):
    """Whether the command is skipped. Raises if it fails the check that stands in for it."""
    command = re.sub(r"^(\w+=\S+ )*", "", command)
    for pattern, check in EXCUSED.items():
        if re.match(pattern, command):
            words = shlex.split(command, comments=True)
            assert not {"&&", "|", ";"} & set(words), f"{command!r} hides a second command"
            check(words)
            return True
    return False
