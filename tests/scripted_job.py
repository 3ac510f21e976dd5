"""A horizon's job that clears nothing, in a module that a worker can import."""

import os
import time
from dataclasses import dataclass

from distributed import get_worker
from gridreserve.studies.horizon.job import Job, Task
from gridreserve.studies.horizon.rows import Hour, Row

TASKS = [Task(hours=range(n, n + 1)) for n in range(1, 7)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Scripted(Job):
    """The hour `dies` kills its worker, and the hour `pauses` pauses it."""

    dies: int = 0
    pauses: int = 0

    def clear(self, task, progress):
        (number,) = task.hours
        if number in (self.dies, self.pauses):
            time.sleep(0.2)  # so that other hours wait on this worker
        if number == self.dies:
            os._exit(1)
        if number == self.pauses:
            worker = get_worker()
            worker.memory_manager.memory_limit = 1
            while worker.status.name != "paused":
                time.sleep(0.01)
        return [Hour(number, (Row(method="ex-post", status="optimal"),))]

    def resume(self, stored, accept):
        return TASKS

    def notices(self, rows):
        return []
