"""What a solver says of its own work, and a record of it for benchmarks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Work:
    """None where the solver did not say."""

    solver_seconds: float  # wall time, without handing the model over
    nodes: int | None
    iterations: int | None  # of the simplex and the barrier method
    solver_version: str | None


_RECORD: ContextVar[list[Work] | None] = ContextVar("record", default=None)


@contextmanager
def recording_work() -> Iterator[list[Work]]:
    token = _RECORD.set(record := [])
    try:
        yield record
    finally:
        _RECORD.reset(token)


def note_work(work: Work | None) -> None:
    if work and (record := _RECORD.get()) is not None:
        record.append(work)


def total_work(record: Sequence[Work]) -> Work:
    def total(counts: list[int | None]) -> int | None:
        return None if None in counts else sum(filter(None, counts))

    return Work(
        solver_seconds=sum(work.solver_seconds for work in record),
        nodes=total([work.nodes for work in record]),
        iterations=total([work.iterations for work in record]),
        solver_version=next((work.solver_version for work in record if work.solver_version), None),
    )
