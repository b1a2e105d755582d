"""Clients generated from a running service's OpenAPI, type-checked and then used.

`make test-all` installs the generators. Without them these tests skip, or with
FRACPRESS_NEED_GENERATORS set, fail.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import httpx2
import numpy as np
import pytest
from PIL import Image

import fracpress
from tests import samples
from tests.service.serving import TIMEOUT_SECONDS, app_with, listening
from tests.service.uploads import png

TOOLS = Path(sys.prefix, "generators")
KEY = "key"
PHOTO, SIGNAL = samples.photo(24, 32), samples.signal(200)


@pytest.fixture(scope="module")
def address():
    if not TOOLS.is_dir():
        give_up = pytest.fail if os.environ.get("FRACPRESS_NEED_GENERATORS") else pytest.skip
        give_up("no client was generated: `make test-all` installs the generators")
    with listening(app_with(api_key=KEY)) as port:
        yield f"http://127.0.0.1:{port}"


@pytest.fixture(autouse=True)
def folder(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for tools in (TOOLS / "bin", TOOLS / "node_modules" / ".bin"):
        monkeypatch.setenv("PATH", str(tools), prepend=os.pathsep)
    reply = httpx2.get(f"{address}/openapi.json", trust_env=False, timeout=TIMEOUT_SECONDS)
    Path("openapi.json").write_text(reply.text)
    Path("photo.png").write_bytes(png(PHOTO))
    Path("signal.json").write_text(json.dumps(SIGNAL.tolist()))


def run(line):
    ended = subprocess.run(line.split(), capture_output=True, text=True)
    said = ended.stdout + ended.stderr
    assert ended.returncode == 0, said
    assert "warn" not in said.lower()
    assert "⚠" not in said


def check_round_trips():
    expected = fracpress.decode(fracpress.encode(png(PHOTO), psnr=35))
    assert np.array_equal(Image.open("decoded.png"), expected)
    assert np.abs(json.loads(Path("decoded.json").read_text())["data"] - SIGNAL).max() <= 0.01


def test_the_python_client(address):
    run("openapi-python-client generate --path openapi.json --meta uv --fail-on-warning")
    Path("fracpress-client/fracpress_client").rename("fracpress_client")
    shutil.copy(Path(__file__).with_name("round_trip.py"), ".")
    # The generator casts each list to its own type.
    run("mypy --strict --no-warn-redundant-casts fracpress_client round_trip.py")
    run(f"python round_trip.py {address} {KEY}")
    check_round_trips()


def test_the_typescript_client(address):
    Path("node_modules").symlink_to(TOOLS / "node_modules")
    for name in ("package.json", "round_trip.ts"):
        shutil.copy(Path(__file__).with_name(name), ".")
    run("openapi-typescript openapi.json --output schema.ts")
    run("tsc --strict --skipLibCheck --target es2022 --module nodenext round_trip.ts")
    run(f"node round_trip.js {address} {KEY}")
    check_round_trips()
