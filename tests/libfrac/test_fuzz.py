import re
import subprocess

from tests.libfrac.fuzzing import command

RUNS = 3000


def test_a_short_seeded_run_finds_nothing(tmp_path):
    # Weighing inputs by their time would make the run depend on the machine.
    flags = (f"-runs={RUNS}", "-seed=1", "-entropic_scale_per_exec_time=0")
    ended = subprocess.run(command(tmp_path, *flags), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[-5000:]
    # New coverage shows that changed files get past the checks.
    first, last = map(int, re.findall(r"(?:INITED|DONE) +cov: (\d+)", ended.stderr))
    assert last > first + 20
    assert f"Done {RUNS} runs" in ended.stderr
