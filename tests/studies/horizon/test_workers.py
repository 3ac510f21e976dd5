"""Workers that die or pause, and who may reach them. Every cluster is the test's own, on loopback."""

from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest
from distributed import Client, LocalCluster, Security
from gridreserve.studies.horizon import cluster
from gridreserve.studies.horizon.designs import Design
from gridreserve.studies.running import ClusterLostError
from scripted_job import TASKS, Scripted


def statuses(workers=1, scheduler=None, **script):
    job = Scripted(study=None, hour_count=len(TASKS), designs=(Design("ex-post"),), options={}, **script)
    with closing(cluster.clear_on_cluster(job, TASKS, workers, scheduler, lambda _: None)) as cleared:
        for (hour,) in cleared:
            yield hour.number, hour.rows[0].status


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_S", 0.1)
    monkeypatch.setattr(cluster, "_NO_WORKERS_S", 1)
    monkeypatch.setattr(cluster, "_STRANDED_S", 1)
    quiet = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    return lambda workers: LocalCluster(
        n_workers=workers, threads_per_worker=1, processes=False, protocol="tcp://", **quiet
    )


@pytest.mark.slow
def test_only_the_hour_that_kills_its_worker_is_lost():
    assert dict(statuses(dies=1)) == {1: "lost"} | dict.fromkeys(range(2, 7), "optimal")


@pytest.mark.slow
def test_a_run_stops_when_its_only_worker_pauses(start):
    finished = []
    with start(1) as own, pytest.raises(ClusterLostError, match="paused at its memory limit"):
        finished.extend(statuses(scheduler=own.scheduler_address, pauses=2))
    assert (2, "optimal") in finished


@pytest.mark.slow
def test_hours_that_wait_on_a_paused_worker_move_to_another(start):
    with start(2) as own:
        found = dict(statuses(scheduler=own.scheduler_address, pauses=1))
    assert found == dict.fromkeys(range(1, 7), "optimal")


@pytest.mark.slow
def test_a_local_cluster_lets_in_only_the_holder_of_its_key():
    before = psutil.Process().net_connections()
    with cluster._local_client(1) as client:
        (worker,) = client.scheduler_info()["workers"].values()
        addresses = [client.scheduler.address, worker["nanny"], *client.nthreads()]
        assert all(address.startswith("tls://127.0.0.1:") for address in addresses)
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [each for one in ours for each in one.net_connections() if each.status == "LISTEN"]
        listening = [each for each in listening if each.laddr not in {old.laddr for old in before}]
        assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
        for port in {each.laddr.port for each in listening} - {int(a.split(":")[-1]) for a in addresses}:
            with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as web:
                web.request("GET", "/json/identity.json")
                assert web.getresponse().status == 404
        plain = addresses[0].replace("tls:", "tcp:")
        for address, security in ((plain, None), (addresses[0], Security.temporary())):
            with pytest.raises((OSError, RuntimeError)):
                Client(address, security=security, timeout=1, set_as_default=False)
