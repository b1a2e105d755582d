"""Runs the `fracpress` command: in this process where that shows enough, else in its own."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from typer.testing import CliRunner

from fracpress.cli.main import app

ROOT = Path(__file__).parents[2]


def fracpress_command(*arguments, status=0, input=None):
    ended = CliRunner().invoke(app, list(map(str, arguments)), input, catch_exceptions=False)
    assert ended.exit_code == status, ended.stderr
    return ended


@contextmanager
def python_process(*arguments, **variables):
    quiet = {"FRACPRESS_WARM_UP": "false", "FRACPRESS_API_KEY": "", "FRACPRESS_DEVICE": "cpu"}
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | quiet | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
