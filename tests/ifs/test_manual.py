"""Runs the requests in docs/attractors.md, and checks the pictures that it shows."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "attractors.md").read_text()


@pytest.fixture(scope="module")
def files(client):
    """What each curl line writes, by the name after its -o."""
    written = {}
    for block in re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL):
        for line in block.split("curl -s ")[1:]:
            url, _, name, *rest = shlex.split(line)
            path, values = url.removeprefix("localhost:8000"), rest[1::2]
            if rest[0] == "-F":
                fields = (value.split("=@") for value in values)
                reply = client.post(path, files={field: written[file] for field, file in fields})
            else:
                reply = client.post(path, json=json.loads(written.get(values[0][1:], values[0])))
            assert reply.status_code == 200, reply.text
            written[name] = reply.content
    return written


def test_each_picture_is_what_its_request_makes(files):
    shown = re.findall(r"\]\(pictures/attractors/(.*)\)", MANUAL)
    assert shown == [name for name in files if name.endswith(".png")]
    for name in shown:
        made = np.asarray(Image.open(io.BytesIO(files[name])), int)
        kept = np.asarray(Image.open(DOCS / "pictures" / "attractors" / name))
        assert np.mean(np.abs(made - kept) > 1) < 0.001, name


def test_the_comparisons_are_as_told(files):
    same, edge = json.loads(files["same.json"]), json.loads(files["edge.json"])
    assert (same["psnr"], same["ssim"], same["hausdorff"]) == (None, 1, 0)
    assert (edge["linf"], edge["hausdorff"]) == (90, 1)


def test_the_python_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    exec(example)
