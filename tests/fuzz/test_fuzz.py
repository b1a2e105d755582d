import base64
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

if sys.platform != "linux":
    pytest.skip("the fuzzer caps memory as only Linux can", allow_module_level=True)

from tests.fuzz import runner
from tests.fuzz.runner import FuzzError, fuzz
from tests.fuzz.targets import TARGETS, FuzzTarget

CASES = 200

PLANTED_READS = """
import numpy as np, pytest
from fracpress.backend import jit, simd

@jit.inline
def past_the_end(values):
    return values[len(values)]

def caller(values):
    return past_the_end(values)

def direct(values):
    return values[len(values)]

def uneven(values):
    return simd.dot(values, values[simd.GROUP_LANES :])

pytest.raises(IndexError, jit.kernel(uneven), np.zeros(2 * simd.GROUP_LANES, np.float32))
pytest.raises(IndexError, jit.kernel(caller), np.zeros(4))
for number, decorator in enumerate((jit.kernel, jit.allocating_kernel, jit.reordering_kernel)):
    pytest.raises(IndexError, decorator(direct), np.zeros(4, f"u{2**number}"))
"""


@pytest.mark.parametrize("name", TARGETS)
def test_a_short_run_gets_past_the_first_checks_and_finds_nothing(name):
    counts = fuzz(TARGETS[name], cases=CASES)
    assert 0 < counts.accepted < counts.cases == CASES


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda data: data[99], "raised"),
        (lambda _: np.empty(2 * runner.CASE_BYTES, np.uint8), "raised"),
        (lambda _: sum(range(10**12)), "hung"),
        (lambda _: os.kill(os.getpid(), signal.SIGKILL), "crashed"),
    ],
    ids=["exception", "allocation", "hang", "crash"],
)
def test_a_planted_fault_is_reported_with_its_input(fault, cause, monkeypatch):
    monkeypatch.setattr(runner, "CASE_SECONDS", 0.2)
    target = FuzzTarget(lambda: [b"seed"], lambda seed, _: seed + b"!", fault)
    with pytest.raises(FuzzError, match=f"{cause}.* {base64.b64encode(b'seed!').decode()}"):
        fuzz(target, cases=1)


def test_bounds_checks_report_a_planted_read_under_every_decorator(tmp_path):
    (script := tmp_path / "planted.py").write_text(PLANTED_READS)
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run([sys.executable, script], env=environment).returncode == 0
