"""Control groups as Docker, Kubernetes and systemd lay them out, on a machine of 64 cores and 256 GiB."""

from types import SimpleNamespace

import psutil
import pytest
from gridreserve.common import machine

GIB = 2**30
LAYOUTS = {
    "no control groups": (None, {}, (48, 256, 200)),
    "v2 with no limit": (
        "0::/",
        {"cpu.max": "max 100000", "memory.max": "max", "memory.current": GIB},
        (48, 256, 200),
    ),
    "v2, where file cache is free memory": (
        "0::/",
        {
            "cpu.max": "150000 100000",
            "memory.max": 8 * GIB,
            "memory.current": 7 * GIB,
            "memory.stat": f"anon 5\ninactive_file {4 * GIB}",
        },
        (2, 8, 5),
    ),
    "v2 with the limit on a group above": (
        "0::/pod/job",
        {
            "pod/cpu.max": "50000 100000",
            "pod/memory.max": 4 * GIB,
            "pod/memory.current": 3 * GIB,
            "pod/job/cpu.max": "800000 100000",
            "pod/job/memory.max": 16 * GIB,
            "pod/job/memory.current": GIB,
        },
        (1, 4, 1),
    ),
    "v1, which names a folder that only the host sees": (
        "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n1:name=systemd:/",
        {
            "cpu/cpu.cfs_quota_us": 300000,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 6 * GIB,
            "memory/memory.usage_in_bytes": 3 * GIB,
            "memory/memory.stat": f"total_inactive_file {GIB}",
        },
        (3, 6, 4),
    ),
    "v1 with no limit": (
        "5:memory:/\n3:cpu,cpuacct:/",
        {
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/memory.usage_in_bytes": GIB,
        },
        (48, 256, 200),
    ),
}


@pytest.mark.parametrize(("membership", "files", "granted"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_tightest_limit_counts(membership, files, granted, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership} if membership else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: list(range(48)), raising=False)
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GIB, available=200 * GIB)
    )
    found = machine.usable_cores(), machine.total_memory_bytes() / GIB, machine.available_memory_bytes() / GIB
    assert found == granted
