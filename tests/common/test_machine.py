"""A container's limits count, and not the host's."""

import os
from types import SimpleNamespace

import psutil
import pytest
from gridreserve.common import machine

GIB = 2**30


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_only_the_granted_cores_count():
    granted = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(granted)})
    try:
        assert machine.usable_cores() == 1
    finally:
        os.sched_setaffinity(0, granted)


@pytest.mark.parametrize(("limit_gib", "free_gib"), [(8, 5), (256, 200)])
def test_the_tightest_limit_on_memory_counts(limit_gib, free_gib, monkeypatch):
    monkeypatch.setattr("distributed.system.memory_limit", lambda: limit_gib * GIB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=200 * GIB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=3 * GIB))
    assert machine.available_memory_bytes() == free_gib * GIB
