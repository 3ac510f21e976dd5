import sys
import threading
import time

import psutil
import pytest
from gridreserve.studies.benchmark import process as benchmark_process
from gridreserve.studies.benchmark.process import measure

# Each of the two processes holds 100 MiB, says who it is, and waits.
FAMILY = """
import os, subprocess, sys, time
held = b"x" * (100 << 20)
with open(sys.argv[1], "a") as ids:
    print(os.getpid(), file=ids)
if len(sys.argv) == 2:
    subprocess.Popen([*sys.orig_argv, "child"])
time.sleep(600)
"""


def all_end(ids):
    def runs(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(1000):
        if not any(runs(int(pid)) for pid in ids.read_text().split()):
            return True
        time.sleep(0.01)
    return False


def test_output_and_status_come_back():
    found = measure([sys.executable, "-c", "print('answer'); raise SystemExit('cause')"], 600)
    assert (found.exit_status, found.stdout.strip(), found.stderr.strip()) == (1, "answer", "cause")


@pytest.mark.parametrize("ending", ["late", "ctrl-c"])
def test_memory_covers_all_processes_and_none_is_left(ending, tmp_path, monkeypatch):
    ids, looks = tmp_path / "ids", []
    ids.touch()

    def clock():
        """It stands still until both processes have been up for a while."""
        if threading.current_thread() is threading.main_thread() and len(ids.read_text().split()) == 2:
            looks.append(None)
            if len(looks) == 15 and ending == "ctrl-c":
                raise KeyboardInterrupt
        return 0.0 if len(looks) < 15 else 99.0

    monkeypatch.setattr(benchmark_process, "perf_counter", clock)
    command = [sys.executable, "-c", FAMILY, str(ids)]
    if ending == "late":
        found = measure(command, 1)
        assert found.exit_status is None and 200 < found.peak_mib < 300
    else:
        with pytest.raises(KeyboardInterrupt):
            measure(command, 1)
    assert all_end(ids)
