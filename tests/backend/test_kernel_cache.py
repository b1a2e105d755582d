"""Each run is a new process, on a small program of its own and with a cache of its own."""

import json
import os
import subprocess
import sys

import pytest

PROGRAM = {
    "constants": "import numpy as np\nGAIN = 2\nTABLE = np.arange(3000)",
    "tables": "import constants",
    "pairs": """
import collections
Pair = collections.namedtuple("Pair", "first second")
Range = collections.namedtuple("Range", "low high")
RANGE = Range(0, 100)
""",
    "steps": """
import tables
from constants import TABLE
from pairs import RANGE
from fracpress.backend.jit import internal

@internal
def scale(value):
    return tables.constants.GAIN * value + TABLE[1500] + RANGE.low
""",
    "scaling": """
from steps import scale
from fracpress.backend.jit import kernel

@kernel
def scaled(nested):
    return scale(nested[0].first)
""",
    "main": """
from pairs import Pair
from scaling import scaled
print(scaled((Pair(first=7, second=5), 0.5)), "cached" if scaled.stats.cache_hits else "compiled")
""",
}

FINGERPRINTS = """
import importlib, json, pkgutil, sys
import fracpress
from fracpress.backend.kernel_cache import fingerprint

found = {}
names = [module.name for module in pkgutil.walk_packages(fracpress.__path__, "fracpress.")]
front_ends = ("cli", "cluster", "plugins")
for name in sorted(names, reverse=sys.argv[1] == "2"):
    if name.split(".")[1] not in front_ends:
        for key, value in vars(importlib.import_module(name)).items():
            if hasattr(value, "targetoptions"):
                found[f"{name}.{key}"] = fingerprint(value)
print(json.dumps(found))
"""


def python(*arguments, cwd=None, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | variables
    command = [sys.executable, "-B", *arguments]
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True).strip()


class Program:
    def __init__(self, folder):
        self.folder = folder
        for name, source in PROGRAM.items():
            (folder / f"{name}.py").write_text(source)

    def run(self):
        return python("main.py", cwd=self.folder, NUMBA_CACHE_DIR=str(self.folder / "cache"))

    def edit(self, module, old, new):
        path = self.folder / f"{module}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def entries(self):
        return sorted((self.folder / "cache" / "fracpress").iterdir())


@pytest.fixture
def program(tmp_path):
    return Program(tmp_path)


def test_a_kernel_is_reused_even_after_a_change_to_comments(program):
    assert program.run() == "1514 compiled"
    program.edit("steps", "    return", "    # Why.\n\n    return")
    program.edit("scaling", "@kernel", "# Why.\n@kernel")
    assert program.run() == "1514 cached"


def test_a_change_to_what_a_kernel_was_built_from_replaces_its_entry(program):
    assert program.run() == "1514 compiled"
    for module, old, new, result in [
        ("constants", "GAIN = 2", "GAIN = 3", 1521),
        ("constants", "np.arange(3000)", "np.arange(3000)\nTABLE[1500] = 0", 21),
        ("steps", "* value +", "* value + 1 +", 22),
        ("pairs", '"low high"', '"high low"', 122),
        ("pairs", '"first second"', '"second first"', 122),
    ]:
        program.edit(module, old, new)
        assert program.run() == f"{result} compiled", new
        assert len(program.entries()) == 1


def test_the_class_of_an_argument_may_move(program):
    assert program.run() == "1514 compiled"
    (program.folder / "moved.py").write_text(PROGRAM["pairs"])
    program.edit("pairs", "\nPair =", "\n_ =")
    program.edit("main", "from pairs", "from moved")
    assert [program.run(), program.run()] == ["1514 compiled", "1514 cached"]


def test_entries_go_when_long_unused_and_use_keeps_them(program):
    program.run()
    (used,) = program.entries()
    unused, recent = (used.with_name(name) for name in ("unused", "recent"))
    for path in (unused, recent):
        path.touch()
    for path in (used, unused):
        os.utime(path, (0, 0))
    # The same kernel, then another signature of it, whose entry has to be written.
    program.edit("main", "print(", "scaled((Pair(7, 5), 0.5))\nscaled((Pair(7, 5), True))\nprint(")
    program.run()
    assert (used.exists(), recent.exists(), unused.exists()) == (True, True, False)


def test_compiling_is_announced_once_and_only_when_it_happens(program, capfd):
    program.edit("main", "print(", "scaled((Pair(7, 5), True))\nprint(")
    for announcements in (1, 0):
        program.run()
        assert capfd.readouterr().err.count("Compiling") == announcements


def test_the_cache_is_complete_while_it_holds_all_that_was_recorded(program):
    ending = """
from fracpress.backend import kernel_cache
print(kernel_cache.is_complete())
scaled((Pair(7, 5), True))
kernel_cache.record_complete()
"""
    program.edit("main", 'else "compiled")', 'else "compiled")' + ending)
    assert [program.run().split()[-1] for _ in range(2)] == ["False", "True"]
    max(program.entries()[1:], key=os.path.getmtime).unlink()
    assert program.run().split()[-2:] == ["cached", "False"]


def test_a_corrupt_entry_only_costs_a_compile(program):
    program.run()
    (entry,) = program.entries()
    content = entry.read_bytes()
    # The second is still a valid pickle.
    for damaged in (content[:-50], content.replace(b"scaled", b"Scaled", 1)):
        entry.write_bytes(damaged)
        assert program.run() == "1514 compiled"
    assert program.run() == "1514 cached"


def test_a_folder_that_cannot_be_written_only_costs_a_compile(program):
    (program.folder / "cache").write_text("A file in its way stops root too.")
    assert program.run() == "1514 compiled"


def test_numba_does_the_caching_if_its_internals_have_moved(program):
    removal = "import numba.core.caching\ndel numba.core.caching.CompileResultCacheImpl\n"
    program.edit("main", "from pairs", removal + "from pairs")
    assert [program.run(), program.run()] == ["1514 compiled", "1514 cached"]
    assert not (program.folder / "cache" / "fracpress").exists()


def test_fingerprints_depend_on_no_hash_seed_address_or_import_order():
    first, second = (
        json.loads(python("-c", FINGERPRINTS, seed, PYTHONHASHSEED=seed)) for seed in "12"
    )
    assert len(first) > 100
    assert first == second
