import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

from fracpress.backend import runtime
from fracpress.backend.blas import single_threaded_blas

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


def test_the_blas_limit_is_lifted_by_the_last_job_on_whichever_thread():
    def threads():
        return {library["num_threads"] for library in controller.info()}

    controller = ThreadpoolController().select(user_api="blas")
    earlier, first, last = threads(), single_threaded_blas(), single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        with first:
            other.submit(last.__enter__).result()
        assert threads() <= {1}
        other.submit(last.__exit__, None, None, None).result()
    assert threads() == earlier
