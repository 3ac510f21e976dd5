"""The search for a commitment: round a binary of the relaxation, solve the LP again, and so on.

That leaves small MILPs, in which a solver finds a good commitment far sooner than in the whole master.
"""

import sys
from dataclasses import replace
from math import inf

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...models.tolerances import INTEGRALITY
from ..benders.loop import BendersLoop, Search
from ..benders.master import Decomposition
from ..benders.pool import Point
from ..solvers.matrix import Matrix
from ..tuning import Tuning
from .reweighting import rounded_shedding

_IMPLIED = ("start", "stop")  # they are whole once `on` is


def decisions(first_stage: Matrix) -> tuple[Ints, Ints]:
    """The columns of the binaries of every kind, and the *series* of each: one binary through the hours."""
    series: dict[tuple[str, object], int] = {}
    found = []
    for column in np.flatnonzero(first_stage.program.is_integer).tolist():
        variable = first_stage.variables[column]
        if (name := variable.parent_component().name) not in _IMPLIED:
            owner = index[:-1] if isinstance(index := variable.index(), tuple) else ()
            found.append((column, series.setdefault((name, owner), len(series))))
    columns, of_series = np.array(found, dtype=int).reshape(-1, 2).T
    return columns, of_series


class Dive(Search):
    """Arrays are by decision. A series' *doubt* is the cost that rounding it would add or take."""

    def __init__(self, parts: Decomposition, tuning: Tuning) -> None:
        # The master is slow to solve, but knows the largest outages from the start.
        tuning = replace(tuning, first_reserve=None, first_wave=sys.maxsize, trusts_infeasible=True)
        # After a dive the cuts are nearly complete, so a MILP may have nearly all of the gap.
        super().__init__(parts, replace(tuning, milp_cuts=None, milp_heuristics=True, loose_milps=2))
        self._columns, self._series = decisions(parts.first_stage)
        self._cost = abs(parts.first_stage.program.cost[self._columns])

    def before_milp(self, loop: BendersLoop, relaxed: Point, is_first: bool) -> None:
        if not is_first:
            return
        tuning, bounds = self.tuning, loop.bounds
        end, is_open, has_moved = self._descend(loop, self._tightened(loop, relaxed))
        for _ in range(tuning.completions):
            if bounds.incumbent or (point := self._complete(loop, end)) is None:
                break
            is_open |= (point.values[self._columns] > 0.5) != (end > 0.5)
            loop.evaluate(loop.master.binaries.choice(point.values))
        # Two neighbourhoods: only what the descent left open is free, and then all that ever moved.
        for is_free, share in ((is_open, tuning.milp_gap), (is_open | has_moved, tuning.closing)):
            while not bounds.is_closed:
                before = loop.state()
                solved, choice = loop.solve_milp(share * loop.gap, self._fixing(~is_free, end), rough=True)
                if solved.has_solution:
                    loop.evaluate(choice)
                solved.require_finished()
                if before == loop.state() or (bounds.incumbent and bounds.incumbent.choice == choice):
                    break

    def _tightened(self, loop: BendersLoop, relaxed: Point) -> Point:
        """Full passes come first, for as long as they raise the relaxation, since they steer the dive."""
        before, least_gain = -inf, self.tuning.root_progress * loop.bounds.gap_tolerance(relaxed.objective)
        while relaxed.objective - before > least_gain:
            loop.full_pass(relaxed, None)
            before, relaxed = relaxed.objective, loop.solve_relaxation() or relaxed
        return relaxed

    def _descend(self, loop: BendersLoop, point: Point) -> tuple[Floats, Flags, Flags]:
        """Round the series that is most in doubt, until none has much.

        Returns the last values, those of them that are fractional, and those that ever were or have changed.
        """
        loop.show("diving for a commitment")
        tuning, fixed, relaxed = self.tuning, {}, point.values[self._columns]
        until, has_moved = loop.deadline.share(tuning.dive_time), np.zeros(len(relaxed), dtype=bool)
        while True:
            values = point.values[self._columns]
            is_open = _is_fractional(values)
            has_moved |= is_open | (abs(values - relaxed) > INTEGRALITY)
            doubt = np.bincount(self._series, np.minimum(values, 1 - values) * is_open * self._cost)
            if doubt.max() <= tuning.dive_until * abs(point.objective) or until.has_passed:
                break
            share = values * (is_open & (self._series == doubt.argmax()))
            branches = [fixed | each for each in self._roundings(share)]
            if not (solved := [(found, each) for each in branches if (found := loop.solve_lp(None, each))]):
                break
            point, fixed = min(solved, key=lambda pair: pair[0].objective)
        loop.report("dive")
        return values, is_open, has_moved

    def _roundings(self, share: Floats) -> list[dict[int, float]]:
        """The ways to go on with one series. The hours in which it is mostly 1 are all rounded up at once."""
        if share.max() >= self.tuning.mostly_on:
            return [self._fixing(share >= self.tuning.mostly_on, share)]
        fullest = self._columns[share >= share.max() * (1 - INTEGRALITY)]
        return [{int(fullest[len(fullest) // 2]): value} for value in (1.0, 0.0)]

    def _complete(self, loop: BendersLoop, end: Floats) -> Point | None:
        """Whole binaries under the present cuts, by starting more units: small ones, if that is enough."""
        is_large = self._cost > self.tuning.large_unit * np.median(self._cost)
        points = (self._rounded_up(loop, self._fixing((end > 0.5) | kept, end)) for kept in (is_large, False))
        return next(filter(None, points), None)

    def _rounded_up(self, loop: BendersLoop, fixed: dict[int, float]) -> Point | None:
        """Or down, where up is infeasible."""
        if point := loop.solve_lp(None, fixed):
            fixed = fixed | rounded_shedding(loop.master.binaries, point)
            point = loop.solve_lp(None, fixed)
        while point:
            values = point.values[self._columns]
            if not (share := values * _is_fractional(values)).any():
                break
            for whole in (1.0, 0.0):
                fixed |= dict.fromkeys(self._columns[share >= share.max() / 2].tolist(), whole)
                if point := loop.solve_lp(None, fixed):
                    break
        return point

    def _fixing(self, chosen: Flags, values: Floats) -> dict[int, float]:
        return dict(zip(self._columns[chosen].tolist(), values[chosen].round().tolist(), strict=True))


def _is_fractional(values: Floats) -> Flags:
    return abs(values - values.round()) > INTEGRALITY
