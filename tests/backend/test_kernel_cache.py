import os
import subprocess
import sys

import pytest

KERNEL = """
from gpu.constants import GAIN
from fracpress.backend.jit import kernel

@kernel
def scaled(pair):
    return GAIN * pair.first
"""
PAIR = "import collections\nPair = collections.namedtuple('Pair', 'first second')"
CALL = """
import gpu
gpu.__path__.append(".")
from {home} import Pair
from scaling import scaled
print(scaled(Pair(7, 0)), len(scaled.stats.cache_hits))
"""


@pytest.fixture
def call(tmp_path):
    """Gives the kernel's result and its cache hits, from a new process."""
    for name, source in {"scaling": KERNEL, "constants": "GAIN = 2", "pairs": PAIR}.items():
        (tmp_path / f"{name}.py").write_text(source)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}

    def run(home="pairs"):
        command = [sys.executable, "-B", "-c", CALL.format(home=home)]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_kernel_is_reused_until_something_that_it_was_built_from_changes(call, tmp_path):
    assert call() == ["14", "0"]
    assert call() == ["14", "1"]
    (tmp_path / "constants.py").write_text("GAIN = 3")
    assert call() == ["21", "0"]
    (tmp_path / "pairs.py").rename(tmp_path / "moved.py")
    assert call("moved") == ["21", "0"]
