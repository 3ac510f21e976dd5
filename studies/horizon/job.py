"""A run as tasks: what this process, or a worker of a cluster, is asked to clear."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from ...clearing.options import Options, Progress
from ...models.study import Study
from .designs import Design
from .rows import Hour, Row, Rows
from .state import State


@dataclass(frozen=True, kw_only=True)
class Task:
    hours: range  # their numbers, from 1
    equal_hours: tuple[int, ...] = ()  # with the same data as a task's only hour, and so with its answer
    # By design, where that is known: what the plan of the hour before left, and what its replay left.
    carried: Mapping[Design, State] = field(default_factory=dict)
    replayed: Mapping[Design, State] = field(default_factory=dict)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best answer so far for a task. It is reported, but never stored as finished."""

    def __init__(self, hours: list[Hour]) -> None:
        super().__init__("the run was interrupted")
        self.hours = hours


@dataclass(frozen=True, kw_only=True, eq=False)
class Job(ABC):
    """All that the tasks share. A worker gets it once, and so factors the grid once."""

    study: Study  # with hourly data for the run's hours
    hour_count: int
    designs: tuple[Design, ...]  # each hour has a row for each, in this order
    options: Options
    real: Study | None = None  # for a replay: the study with the actual series in place of the forecasts

    @abstractmethod
    def resume(self, stored: Iterable[Hour], accept: Callable[[Hour], None]) -> list[Task]:
        """Accept the stored hours that can stand, and return the tasks that are ready to run."""

    @abstractmethod
    def clear(self, task: Task, progress: Progress) -> list[Hour]: ...

    def after(self, task: Task, hours: list[Hour]) -> list[Task]:
        """The tasks that had to wait for this one."""
        return []

    def check(self, rows: Rows) -> None:
        """Raise CheckError if the hours of different tasks do not fit together."""
        return

    @abstractmethod
    def notices(self, rows: Rows) -> list[str]:
        """What this kind of run has ignored or assumed."""

    def unanswered(self, task: Task, status: str, cause: str) -> list[Hour]:
        rows = tuple(Row(method=each.method, status=status, cause=cause) for each in self.designs)
        return [Hour(number, rows) for number in task.hours]
