"""A container's quota limits the threads, and the processes that compile."""

import os

import pytest

from pmjit.runtime import cores


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "1000 100000\n"}, 1),
        ("0::/", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "800000 100000"}, 4),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/1f", version_1("cpu,cpuacct", 200_000), 2),
        ("1:cpu:/job\n0::/", version_1("cpu", -1) | version_1("cpu/job", 500_000), 5),
        ("1:cpu:/", version_1("cpu", -1), 64),
        ("nonsense", {}, 64),
        (None, {}, 64),
    ],
)
def test_the_quota_on_a_host_of_64_cores(membership, files, expected, tmp_path, monkeypatch):
    for name, text in (files | ({"cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(cores, "GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.available_cores() == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cgroup": "0::/a", "a/memory.max": "max", "memory.max": "300"}, 300),
        ({"cgroup": "4:memory:/", "memory/memory.limit_in_bytes": "500"}, 500),
        ({"cgroup": "0::/", "memory.max": "9000", "meminfo": "MemAvailable:   2 kB\n"}, 2048),
        ({}, float("inf")),
    ],
)
def test_memory_is_the_least_of_what_is_free_and_allowed(files, expected, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(cores, "GROUPS", tmp_path)
    monkeypatch.setattr(cores, "MEMORY_REPORT", tmp_path / "meminfo")
    assert cores.available_memory() == expected
