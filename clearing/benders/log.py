"""The iteration log, which `--verbose` shows."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import isfinite
from time import perf_counter
from typing import Literal

_LOGGER = logging.getLogger("gridreserve.benders")
_ROW = "%5s  %-14s %14s %14s %8s %7s %9s %13s %8s"


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """Each log record has one, as its attribute `iteration`. Seconds count from the start of the loop."""

    round: int
    step: str
    lower_bound: float | None
    incumbent: float | None
    gap: float | None
    cuts: int
    master_seconds: float
    subproblem_seconds: float
    seconds: float


class IterationLog:
    def __init__(self) -> None:
        self._started, self._round = perf_counter(), 0
        self._seconds = {"master": 0.0, "subproblems": 0.0}

    @contextmanager
    def timing(self, part: Literal["master", "subproblems"]) -> Iterator[None]:
        started = perf_counter()
        try:
            yield
        finally:
            self._seconds[part] += perf_counter() - started

    def write(
        self, step: str, lower_bound: float, incumbent: float | None, gap: float | None, cuts: int
    ) -> None:
        if not self._round:
            heads = "round", "step", "lower bound", "incumbent", "gap", "cuts", "master s", "subproblems s"
            _LOGGER.info(_ROW, *heads, "total s")
        self._round += 1
        it = Iteration(
            round=self._round,
            step=step,
            lower_bound=lower_bound if isfinite(lower_bound) else None,
            incumbent=incumbent,
            gap=gap if gap is not None and isfinite(gap) else None,
            cuts=cuts,
            master_seconds=self._seconds["master"],
            subproblem_seconds=self._seconds["subproblems"],
            seconds=perf_counter() - self._started,
        )
        shown = [(it.lower_bound, ",.2f"), (it.incumbent, ",.2f"), (it.gap, ".3%"), (cuts, ",")]
        shown += [(seconds, ".2f") for seconds in (it.master_seconds, it.subproblem_seconds, it.seconds)]
        cells = ("-" if value is None else format(value, form) for value, form in shown)
        _LOGGER.info(_ROW, it.round, step, *cells, extra={"iteration": it})
