"""Real scheduler and worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import cluster as horizon_cluster
from pandas.testing import assert_frame_equal

LOADS = [*np.linspace(150, 291, 17), 9000]
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, its process and two workers' processes. Each has a folder of its own."""
    processes, contact = [], tmp_path / "scheduler.json"

    def start(program, *arguments):
        folder = tmp_path / str(len(processes))
        folder.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.{program}", *QUIET, *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("dask_scheduler", "--port", 0, "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        for threads in (1, 2):
            start("dask_worker", address, "--nthreads", threads, "--no-nanny", "--local-directory", ".")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_killed_worker_changes_nothing_and_a_killed_scheduler_keeps_the_hours(
    cluster, monkeypatch, tmp_path
):
    address, scheduler, first, _ = cluster
    study, submit, submitted, flying = read_study("eight-bus"), Client.submit, [], []
    monkeypatch.setattr(Client, "submit", lambda *a, **k: submitted.append(None) or submit(*a, **k))

    def kill(process, after):
        def progress(line):
            if line.endswith("hours"):
                flying.append(len(submitted) - int(line.split()[0]))
            if line.startswith(f"{after} of"):
                process.kill()

        return progress

    shared = run_horizon(study, LOADS, "both", scheduler=address, progress=kill(first, 4))
    serial = run_horizon(study, LOADS, "both")
    assert first.poll() is not None and max(flying) <= 9
    for table in ("hours", "totals", "generators", "buses"):
        assert_frame_equal(getattr(shared, table), getattr(serial, table), check_exact=True)

    with Client(address, set_as_default=False) as client:
        (plugins,) = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    assert not any(name.startswith("gridreserve") for name in plugins)

    monkeypatch.setattr(horizon_cluster, "_CONNECT_S", 3)
    cut = run_horizon(study, LOADS, scheduler=address, store=tmp_path, progress=kill(scheduler, 2))
    assert "scheduler was lost" in cut.stopped
    assert run_horizon(study, LOADS, store=tmp_path).resumed_hours == len(cut.hours) >= 2


def test_an_address_with_no_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(horizon_cluster, "_CONNECT_S", 0.2)
    with socket.socket() as deaf, pytest.raises(InputError, match="no Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        run_horizon(read_study("eight-bus"), [200], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
