"""Whether a Dask cluster's workers can take hours. One pauses at its memory limit, and may never go on."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from ..running import ClusterLostError

POLL_S = 1.0
_NO_WORKERS_S = 60
_STRANDED_S = 10  # more than a worker takes to report that it has begun a task


class Staff:
    def __init__(self, client: Any, progress: Callable[[str], None]) -> None:
        self.threads = 0  # of the workers that work
        self._client, self._progress = client, progress
        self._counted, self._staffed = -POLL_S, monotonic()
        self._waiting_since: dict[str, float] = {}  # by the key of a task on a paused worker

    def count(self) -> None:
        """Raises ClusterLostError if no worker has worked for long."""
        if (now := monotonic()) - self._counted < POLL_S:
            return
        self.threads, paused, waiting = self._census()
        self._counted, self._waiting_since = now, {key: self._waiting_since.get(key, now) for key in waiting}
        if self.threads:
            self._staffed = now
        elif now - self._staffed <= _NO_WORKERS_S:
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
