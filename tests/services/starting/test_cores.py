import os

import pytest

from services.cli.cores import usable_cores

V1 = "5:memory:/other\n4:cpu,cpuacct:/docker/abc\n3:cpuset:/\n0::/\n"


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "125000 50000\n"}, 3),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 16),
        ("0::/\n", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/\n", {"cpu.max": ""}, 16),
        ("0::/pod/app\n", {"pod/cpu.max": "300000 100000\n", "pod/app/cpu.max": "500000 100000\n"}, 3),
        ("0::/mine\n", {"theirs/cpu.max": "100000 100000\n"}, 16),
        (V1, version_1("cpu", 400000), 4),
        (V1, version_1("cpu,cpuacct", -1) | version_1("cpu,cpuacct/docker/abc", 150000), 2),
        (V1, version_1("cpu", -1), 16),
        (None, {}, 16),
    ],
)
def test_a_cpu_quota_bounds_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    if membership:
        texts["proc/self/cgroup"] = membership
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores
