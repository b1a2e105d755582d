import json
import re

import pytest

from fracpress import golden
from fracpress.backend import config
from fracpress.backend.protocol import CPU, Backend
from fracpress.cli import doctor
from tests.cli.commands import fracpress_command
from tests.gpu import tools

STAGES = [
    *("analysis", "subtree matching", "coefficient coding", "reconstruction", "distortion"),
    *("colour", "block matching", "iteration", "deblocking", "block transform", "signal search"),
]


@pytest.fixture
def run_doctor(monkeypatch):
    """Runs the command with a given backend, on small inputs and one golden file."""
    hashes = golden.hashes()
    name = min(name for name in hashes if "lifsm" in name and name.endswith(".frac"))
    monkeypatch.setattr(golden, "hashes", lambda: {name: hashes[name]})
    monkeypatch.setattr(doctor, "_WARM_UP_SIDE", 8)
    monkeypatch.setattr(doctor, "LARGE_SIDE", 128)

    def run(backend, *flags, status=0, side=32):
        monkeypatch.setattr(doctor, "SIDE", side)
        monkeypatch.setattr(config, "select_backend", lambda *_: backend)
        return fracpress_command("doctor", *flags, status=status).output

    return run


def test_with_a_device_every_stage_gets_a_speed_up(run_doctor, device):
    report = run_doctor(device, side=132)
    assert "ok     the GPU decodes the 1 golden files" in report
    assert report.count("both decode alike") == 5
    assert [stage for stage in STAGES if not re.search(rf"^{stage} .*\dx$", report, re.M)] == []


def test_without_a_device_it_says_why_and_what_one_could_gain(run_doctor):
    report = run_doctor(Backend("cpu", CPU.xp, fallback_reason="there is no NVIDIA driver"))
    assert "No GPU, because there is no NVIDIA driver." in report
    assert "ok     the CPU decodes" in report
    assert re.search(r"a GPU takes over \d+\.\d% of encoding", report)


def test_the_json_has_the_share_of_the_time_that_a_device_takes_over(run_doctor):
    report = json.loads(run_doctor(CPU, "--json"))
    assert (report["ok"], report["gpu"], len(report["checks"])) == (True, None, 6)
    assert report["device_share"].keys() == {"encode", "decode"}
    assert all(0 < share < 1 for share in report["device_share"].values())


def test_a_device_that_computes_wrongly_fails(run_doctor):
    faulty = tools.stand_in(edit=lambda source: source.replace("rint(value)", "0.9 * value"))
    report = run_doctor(faulty, status=1)
    assert re.search(r"FAILED the GPU decodes .* but for lifsm", report)
    assert re.search(r"FAILED lifsm: .* they decode differently", report)
    assert "ok     lifsw" in report


def test_the_cpu_does_not_pass_for_a_device_that_is_full(run_doctor):
    assert "ran out of memory" in run_doctor(tools.stand_in(2**12), status=1)
