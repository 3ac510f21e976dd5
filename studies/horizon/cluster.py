"""Hours on a Dask cluster. The job travels to each worker once, and a task names its hours."""

import asyncio
import logging
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from multiprocessing import resource_tracker
from time import monotonic
from typing import Any

import dask.config
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker

from ...common.signals import STOP_SIGNALS, shielded_from
from ...errors import InputError
from ..running import LOST, ClusterLostError
from .job import Job, Task
from .rows import Hour

_CONNECT_S = 10
_TASKS_PER_THREAD = 3  # in flight: enough that no worker waits, and no more however long the run
_LOOPBACK = "127.0.0.1"
_LOCAL_SETTINGS = {
    "distributed.worker.multiprocessing-method": "spawn",  # Pyomo's output capture can deadlock after a fork
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.allowed-failures": 1,  # an hour that is blamed gets as many tries again, alone
    "distributed.scheduler.worker-ttl": None,  # a solver may keep a worker silent for long
    "distributed.admin.system-monitor.gil.enabled": False,
}
# Pyomo redirects the whole process's output while it solves, so a worker's threads have to take turns.
_ONE_AT_A_TIME = threading.Lock()
_POLL_S = 1.0
_NO_WORKERS_S = 60
_STRANDED_S = 10  # more than a worker takes to report that it has begun a task


class _Holder(WorkerPlugin):
    """The scheduler hands a plugin to every worker, also to one that joins or restarts later."""

    def __init__(self, job: Job) -> None:
        self.job, self.version = job, version("gridreserve")


def _clear_on_worker(name: str, task: Task) -> list[Hour]:
    holder: Any = get_worker().plugins.get(name)
    if holder is None or holder.version != version("gridreserve"):
        raise InputError("a worker of the cluster lacks the version of gridreserve that is installed here")
    with _ONE_AT_A_TIME:
        return holder.job.clear(task, lambda _: None)


def clear_on_cluster(
    job: Job,
    tasks: Iterable[Task],
    workers: int,
    scheduler: str | None,
    progress: Callable[[str], None],
) -> Generator[list[Hour], None, None]:
    """Hours as they finish. Close it to stop the cluster. Raises ClusterLostError if it goes away."""
    name = f"gridreserve-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        stack.enter_context(_dask_silenced())
        progress(f"connecting to {scheduler}" if scheduler else f"starting {workers} workers")
        client = stack.enter_context(_connect(scheduler) if scheduler else _local_client(workers))
        stack.callback(_withdraw, client, name)
        try:
            client.register_plugin(_Holder(job), name)
            yield from _as_finished(client, name, job, deque(tasks), progress)
        except (ImportError, AttributeError) as error:
            raise InputError(f"the cluster needs this version of gridreserve installed: {error}") from error
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterLostError("the connection to the Dask scheduler was lost") from error


def _as_finished(
    client: Client, name: str, job: Job, ready: deque[Task], progress: Callable[[str], None]
) -> Iterator[list[Hour]]:
    """Dask blames a worker's death on all its tasks, so each of them runs again alone before it is lost."""
    loop: Any = client.loop
    flying: dict[Future[list[Hour]], tuple[Task, str]] = {}  # with Dask's key
    workers, blamed = _Workers(client, progress), set[range]()

    def has_room(task: Task) -> bool:
        is_alone = any(each.hours in blamed for each in (task, *(other for other, _ in flying.values())))
        return len(flying) < (1 if is_alone else _TASKS_PER_THREAD * max(workers.threads, 1))

    while ready or flying:
        workers.count()
        for future in [future for future, (_, key) in flying.items() if workers.is_stranded(key)]:
            future.cancel()
            ready.appendleft(flying.pop(future)[0])
        while ready and has_room(ready[0]):
            task, key = ready.popleft(), f"hours-{uuid.uuid4().hex}"
            fetched = _fetched(client.submit(_clear_on_worker, name, task, key=key))
            flying[asyncio.run_coroutine_threadsafe(fetched, loop.asyncio_loop)] = task, key
        for future in wait(flying, _POLL_S, FIRST_COMPLETED).done:
            task, _ = flying.pop(future)
            try:
                hours = future.result()
            except KilledWorker:
                if task.hours not in blamed:
                    blamed.add(task.hours)
                    ready.appendleft(task)
                    continue
                cause = "every worker that took it died, perhaps for lack of memory"
                hours = job.unanswered(task, LOST, cause)
            ready.extendleft(job.after(task, hours))
            yield hours


async def _fetched(submitted: Any) -> list[Hour]:
    """Each is fetched by itself, so that a worker that dies holding one result keeps no other waiting."""
    return await submitted


def _withdraw(client: Client, name: str) -> None:
    """Leave no grid behind on a cluster that lives on."""
    if client.status == "running" and client.cluster is None:
        with suppress(Exception):
            client.unregister_worker_plugin(name)


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"a scheduler's address looks like tcp://HOST:8786 ({error})", address) from error
    except (OSError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answered here within {_CONNECT_S} seconds", address) from error


@contextmanager
def _local_client(workers: int) -> Iterator[Client]:
    with dask.config.set(_LOCAL_SETTINGS), ExitStack() as stack:
        _start_resource_tracker()  # starting it later would let the signals through again
        with shielded_from(*STOP_SIGNALS):
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                security=True,  # TLS with a key of this run's own, since loopback is open to every user
                dashboard_address=f"{_LOOPBACK}:0",  # with None, it would still take port 8787
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # there is nothing to spill, and a paused worker would never go on
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            stack.callback(_kill_workers, cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


def _kill_workers(cluster: LocalCluster) -> None:
    """They hold nothing worth a graceful end, for which a solver in mid-run would keep us waiting."""
    for nanny in cluster.workers.values():
        with suppress(TimeoutError):
            cluster.sync(nanny.close, timeout=1)


def _start_resource_tracker() -> None:
    """It clears up after a killed worker, and need not warn that it did."""
    if sys.platform == "win32":
        return
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """It logs tracebacks for what it then mends, and what it cannot mend is reported by us."""
    logger: Any = logging.getLogger("distributed")
    handlers, logger.handlers = logger.handlers, [logging.NullHandler()]
    try:
        yield
    finally:
        logger.handlers = handlers


class _Workers:
    def __init__(self, client: Any, progress: Callable[[str], None]) -> None:
        self.threads = 0  # of the workers that work
        self._client, self._progress = client, progress
        self._counted, self._last_working = -_POLL_S, monotonic()
        self._waiting_since: dict[str, float] = {}  # by the key of a task on a paused worker

    def count(self) -> None:
        """Raises ClusterLostError if no worker has worked for long."""
        if (now := monotonic()) - self._counted < _POLL_S:
            return
        self.threads, paused, waiting = self._census()
        self._counted, self._waiting_since = now, {key: self._waiting_since.get(key, now) for key in waiting}
        if self.threads:
            self._last_working = now
        elif now - self._last_working <= _NO_WORKERS_S:
            self._progress("waiting for a worker" + " that is paused at its memory limit" * bool(paused))
        elif paused:
            raise ClusterLostError(
                f"every Dask worker has been paused at its memory limit for {_NO_WORKERS_S} seconds: "
                "start them with a higher --memory-limit"
            )
        else:
            raise ClusterLostError(f"the Dask cluster has had no worker for {_NO_WORKERS_S} seconds")

    def is_stranded(self, key: str) -> bool:
        """Whether a task waits on a paused worker while others work. Dask would leave it there."""
        return (
            bool(self.threads) and self._counted - self._waiting_since.get(key, self._counted) > _STRANDED_S
        )

    def _census(self) -> tuple[int, list[str], list[str]]:
        """The working threads, the paused workers and their tasks. One that is still solving works."""
        workers = self._client.sync(self._client.scheduler.identity)["workers"]
        paused = [
            address
            for address, worker in workers.items()
            if worker["status"] == "paused" and not worker["metrics"]["task_counts"].get("executing")
        ]
        threads = sum(worker["nthreads"] for address, worker in workers.items() if address not in paused)
        tasks = self._client.processing() if paused else {}
        return threads, paused, [key for address in paused for key in tasks.get(address, ())]
