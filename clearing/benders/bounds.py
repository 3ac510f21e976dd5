"""The incumbent and the lower bound of one run, the gap between them, and the log that `--verbose` shows."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf, isfinite
from time import perf_counter
from typing import Literal, TypeGuard

from ...models.market import Market
from ..subproblems.result import SubproblemResult
from .pool import Choice, Point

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Incumbent:
    """A point with a redispatch for every scenario, none of which sheds where it may not."""

    objective: float
    point: Point
    choice: Choice
    results: Sequence[list[SubproblemResult]]  # by hour and scenario
    is_provisional: bool = False  # its redispatches were found elsewhere, and may not be the cheapest


class Bounds:
    """A provisional incumbent never ends a run. It is the answer only if the run is stopped."""

    def __init__(self, market: Market, wanted_gap: float) -> None:
        self._market, self.wanted_gap, self.lower = market, wanted_gap, -inf
        self._started, self._round, self._seconds = perf_counter(), 0, {"master": 0.0, "subproblems": 0.0}
        self.incumbent: Incumbent | None = None
        self.best: Incumbent | None = None  # which may be provisional

    def raise_lower(self, bound: float) -> None:
        self.lower = max(self.lower, bound)

    def offer(self, candidate: Incumbent) -> None:
        if self.best is None or candidate.objective < self.best.objective:
            self.best = candidate
        is_better = self.incumbent is None or candidate.objective < self.incumbent.objective
        if is_better and not candidate.is_provisional:
            self.incumbent = candidate

    def prefer(self, candidate: Incumbent) -> None:
        """It becomes the incumbent even if it costs a little more, unless that opens a closed gap."""
        assert self.incumbent is not None
        is_near = candidate.objective <= self.incumbent.objective + self.gap_tolerance(candidate.objective)
        closes = self._market.gap(candidate.objective, self.lower) <= self.wanted_gap
        if closes or (is_near and not self.is_closed):
            self.incumbent = self.best = candidate

    def may_improve(self, point: Point | None) -> TypeGuard[Point]:
        """A master's point costs at least its objective."""
        return point is not None and (self.incumbent is None or point.objective < self.incumbent.objective)

    def gap(self, of: Incumbent | None) -> float | None:
        return None if of is None else self._market.gap(of.objective, self.lower)

    def is_within(self, gap: float) -> bool:
        return (left := self.gap(self.incumbent)) is not None and left <= gap

    @property
    def is_closed(self) -> bool:
        return self.is_within(self.wanted_gap)

    def gap_tolerance(self, objective: float) -> float:
        """The wanted gap, as an amount of money."""
        return self.wanted_gap * abs(objective) + self._market.absolute_gap

    @property
    def standing(self) -> str:
        """The start of a progress line."""
        return f"incumbent {self.best.objective:,.2f}, gap {self.gap(self.best):.2%}; " if self.best else ""

    @contextmanager
    def timing(self, part: Literal["master", "subproblems"]) -> Iterator[None]:
        started = perf_counter()
        try:
            yield
        finally:
            self._seconds[part] += perf_counter() - started

    def report(self, step: str, cuts: int) -> None:
        gap = self.gap(self.best)
        if not self._round:
            heads = "round", "step", "lower bound", "incumbent", "gap", "cuts", "master s", "subproblems s"
            _LOGGER.info(_ROW, *heads, "total s")
        self._round += 1
        it = Iteration(
            round=self._round,
            step=step,
            lower_bound=self.lower if isfinite(self.lower) else None,
            incumbent=self.best.objective if self.best else None,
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
