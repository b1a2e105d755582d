"""What decoding loads in a new process. import-linter cannot see which lazy imports are run."""

import os
import subprocess
import sys
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from fracpress import golden
from fracpress.bitstream import container
from fracpress.bitstream.container import Section
from fracpress.methods.registry import METHODS

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
(ENCODER_PATTERNS,) = (
    contract["forbidden_modules"]
    for contract in PROJECT["tool"]["importlinter"]["contracts"]
    if contract["name"] == "No decoder imports an encoder"
)

DECODE = """
import sys, fracpress
for path in sys.argv[1:]:
    fracpress.decode(path)
"""
OTHER_READERS = """
from PIL import Image
from fracpress import golden
from fracpress.plugins import numcodecs, zarr

path = golden.FOLDER / "container-metadata.frac"
fracpress.inspect(path)
fracpress.decode(path, format="png", scale=0.5)
Image.open(path).load()
numcodecs.Fracpress(psnr=40).decode(path.read_bytes())
zarr.Fracpress(psnr=40)
"""


def modules_after(program, paths=()):
    command = [sys.executable, "-c", program + "print(*sys.modules)", *paths]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.check_output(command, env=environment, text=True).split()


def encoders_among(modules):
    return [name for name in modules if any(fnmatchcase(name, p) for p in ENCODER_PATTERNS)]


def test_reading_every_golden_file_loads_no_encoder():
    modules = modules_after(DECODE + OTHER_READERS, [golden.FOLDER / n for n in golden.hashes()])
    assert {f"fracpress.methods.{method.package}.decoder" for method in METHODS} <= set(modules)
    assert encoders_among(modules) == []


def test_encoding_does_load_what_the_patterns_name():
    modules = modules_after(DECODE + "fracpress.encode([1, 2], method='lifsw')\n")
    assert {"fracpress.encoder.pipeline", "fracpress.methods.lifsw.encoder"} <= set(
        encoders_among(modules)
    )


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_a_file_of_one_method_loads_no_other(method):
    # A residual layer and exact channels are coded by `causal`.
    paths = [
        path
        for path in golden.FOLDER.glob(f"{method.name}-*.frac")
        if set(container.section_sizes(path.read_bytes())[1])
        <= {Section.SEGMENTS, Section.TEXTBOOK}
    ]
    loaded = {name.removeprefix("fracpress.methods.") for name in modules_after(DECODE, paths)}
    assert loaded & {each.package for each in METHODS} == {method.package}
