"""The commands that an example may hold and no test can run, and what is checked instead."""

import importlib.util
import re
import shlex

from typer.main import get_command

from fracpress.cli.main import app
from tests.docs.pages import ROOT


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
    r"make\b": _targets_exist,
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
    """If it is, it has passed its check."""
    command = re.sub(r"^(\w+=\S+ )*", "", command)
    for pattern, check in EXCUSED.items():
        if re.match(pattern, command):
            words = shlex.split(command, comments=True)
            assert not {"&&", "|", ";"} & set(words), f"{command!r} hides a second command"
            check(words)
            return True
    return False
