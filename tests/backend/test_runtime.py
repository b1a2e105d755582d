import math

import pytest

from fracpress.backend import runtime

V1 = "4:memory:/a\n3:cpu,cpuacct:/docker/a\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b\n", {"a/cpu.max": "200000 100000\n", "a/b/cpu.max": "max 100000\n"}, 2),
        (
            V1,
            {"cpu,cpuacct/cpu.cfs_quota_us": "500\n", "cpu,cpuacct/cpu.cfs_period_us": "1000"},
            0.5,
        ),
        (
            V1,
            {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n", "cpu,cpuacct/cpu.cfs_period_us": "1"},
            math.inf,
        ),
    ],
    ids=["v2", "v2 without", "v2 of a parent", "v1", "v1 without"],
)
def test_a_cgroups_quota_is_found(tmp_path, groups, files, quota):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **named}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert runtime.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "cores"), [(0.5, 1), (2.5, 3), (math.inf, 64)])
def test_threads_keep_to_the_quota(monkeypatch, quota, cores):
    monkeypatch.setattr(runtime.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(runtime, "cpu_quota", lambda: quota)
    assert runtime.usable_cores() == cores
