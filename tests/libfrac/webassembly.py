"""libfrac's ES module in Node, behind the same `decode` as the native build."""

import json
import subprocess
from base64 import b64decode, b64encode
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pydantic.alias_generators import to_camel

from libfrac.generate import FOLDER
from tests.libfrac.native import Decoded, RefusedError, need

# The dtypes that JavaScript holds as another.
HELD_AS = {
    "bool": "uint8",
    "float16": "float32",
    "complex64": "float32",
    "complex128": "float64",
    "datetime64": "int64",
    "timedelta64": "int64",
}


class Module:
    def __init__(self, process):
        self._process = process

    def decode(self, file, **options):
        reply = self._ask(file, options={to_camel(name): value for name, value in options.items()})
        attachments = {tag: b64decode(content) for tag, content in reply["attachments"]}
        if "original" in reply:
            return Decoded(None, b64decode(reply["original"]), attachments)
        dtype = reply["dtype"]
        held_as = HELD_AS.get(dtype.partition("[")[0], dtype)
        assert reply["type"].lower().removeprefix("big") == f"{held_as}array"
        data = np.frombuffer(b64decode(reply["data"]), held_as)
        samples = data.astype(dtype) if dtype == "float16" else data.view(dtype)
        return Decoded(samples.reshape(reply["shape"]), None, attachments)

    def blob(self, file):
        return b64decode(self._ask(file, asBlob=True)["blob"])

    def _ask(self, file, **fields):
        print(json.dumps({"file": b64encode(file).decode(), **fields}), file=self._process.stdin)
        self._process.stdin.flush()
        reply = json.loads(self._process.stdout.readline())
        if "error" in reply:
            raise RefusedError(reply["error"])
        return reply


@contextmanager
def in_node(folder=FOLDER):
    need("node")
    command = ["node", Path(__file__).with_name("decode.mjs"), (folder / "fracpress.js").as_uri()]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:
        yield Module(node)
