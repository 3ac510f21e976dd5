"""The incumbent and the lower bound of one run, and the gap between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from ...models.market import Market
from ..subproblems.result import SubproblemResult
from .log import IterationLog
from .point import Choice, Point


@dataclass(frozen=True, kw_only=True, eq=False)
class Incumbent:
    """A point with a redispatch for every scenario, none of which sheds where it may not."""

    objective: float
    point: Point
    choice: Choice
    results: Sequence[list[SubproblemResult]]  # by hour and scenario
    is_provisional: bool = (
        False  # its redispatches were found at other awards, so they may not be the cheapest
    )


class Bounds:
    """A provisional incumbent never ends a run. It is the answer only if the run is stopped."""

    def __init__(self, market: Market, wanted_gap: float) -> None:
        self._market, self.wanted_gap, self.log = market, wanted_gap, IterationLog()
        self.lower = -inf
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
        """It becomes the incumbent even if it costs a little more, provided that it closes the gap."""
        if self._market.gap(candidate.objective, self.lower) <= self.wanted_gap:
            self.incumbent = self.best = candidate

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
        return (
            ""
            if self.best is None
            else f"incumbent {self.best.objective:,.2f}, gap {self.gap(self.best):.2%}; "
        )

    def report(self, step: str, cuts: int) -> None:
        objective = None if self.best is None else self.best.objective
        self.log.write(step, self.lower, objective, self.gap(self.best), cuts)
