"""The search for incumbents, which is handed to the Benders loop."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..common.types import Flags, Floats, Ints
from ..models.market import SYSTEM
from ..models.tolerances import INTEGRALITY, SHORT_MW
from .answer import needed_awards_mw
from .benders.bounds import Incumbent
from .benders.branching import SheddingBranching
from .benders.counts import CountBranching
from .benders.loop import BendersLoop, Search
from .benders.master import Binaries, Decomposition
from .benders.pool import Choice, Fixed, HourPoint, Point
from .benders.separation import Separation
from .solvers.matrix import Matrix
from .stopping import Deadline
from .subproblems.result import SubproblemResult
from .tuning import Tuning

_IMPLIED = ("start", "stop")  # they are whole once `on` is
_TREE_PROGRESS = 0.98  # the share of the gap that a round of branchings may leave
Guess = Sequence[tuple[Any, bool]]  # binaries of the first stage's model, with their values


def choose_search(parts: Decomposition, tuning: Tuning, guesses: Sequence[Guess] = ()) -> Search:
    """A dive where units are to be committed, or where the first stage has many other binaries to decide."""
    program, columns = parts.first_stage.program, _decisions(parts.first_stage)[0]
    free = np.count_nonzero(program.lower[columns] < program.upper[columns])
    commits = any(hour.stage.market.units.may_be_off.any() for hour in parts.hours)
    dives = free > (0 if commits else tuning.few_binaries)
    return Dive(parts, tuning, guesses) if dives else Reweighting(parts, tuning)


def _rounded_shedding(binaries: Binaries, point: Point) -> dict[int, float]:
    """The free `may_shed` binaries by column: 1 for the largest, for as long as they fit under their caps."""
    (column, cap, probability, is_forced), room, whole = binaries.may_shed(), binaries.room(), {}
    value = np.append(point.values, np.zeros(column.max(initial=0) + 1))[column]
    for i in np.argsort(-value, kind="stable").tolist():
        if not is_forced[i]:
            whole[int(column[i])] = z = float(value[i] >= INTEGRALITY and probability[i] <= room[cap[i]])
            room[cap[i]] -= z * probability[i]
    return whole


class Reweighting(Search):
    """Where the main choice is which scenarios may shed: in one hour, or in a window of fixed units."""

    def after_initial_pass(self, loop: BendersLoop) -> None:
        wanted = self._may_be_stopped(loop) and loop.bounds.best is None
        if wanted and (first := loop.solve_relaxation(Deadline(0))):
            self._offer_provisional(loop, self._rounded(loop, first))

    def before_milp(self, loop: BendersLoop, relaxed: Point, is_first: bool) -> None:
        """The MILP is slow among many binaries, so other means narrow a wide gap first."""
        binaries, bounds, tuning = loop.master.binaries, loop.bounds, self.tuning
        if binaries.count_free() <= tuning.many_binaries or bounds.is_within(tuning.rough_until):
            return
        self._reweight(loop, relaxed, {})
        # Several caps are nearly separate problems, and a tree would take the product of their efforts.
        if is_first and binaries.cap_count == 1 and len(self.parts.hours) == 1:
            self._branch(loop)

    def _branch(self, loop: BendersLoop) -> None:
        """For as long as that narrows the gap."""
        bounds, before = loop.bounds, inf
        if bounds.is_within(self.tuning.rough_until) or (root := loop.solve_lp(None)) is None:
            return
        tree = SheddingBranching(loop, root)
        while self.tuning.rough_gap < (gap := bounds.gap(bounds.incumbent) or 1.0) < _TREE_PROGRESS * before:
            tree.grow(self.tuning.shedding_branchings)
            with tree.lowest_leaf() as (point, fixed):
                self._reweight(loop, point, fixed)
            before = gap

    def _reweight(self, loop: BendersLoop, point: Point, fixed: Fixed) -> None:
        """A fractional binary is charged more and more nearly its whole probability. The end is rounded."""
        for softness in np.geomspace(*self.tuning.softness, self.tuning.reweightings):
            loop.master.weigh_binaries((1 + softness) / (np.clip(point.values, 0, 1) + softness))
            if not loop.bounds.may_improve(found := loop.solve_lp(None, fixed)):
                break
            point = found
            if not fixed:  # a leaf has had its cuts
                loop.separate(point, "reweighting")
        loop.master.weigh_binaries(np.ones(len(point.values)))
        loop.evaluate(self._rounded(loop, point))

    def before_full_pass(self, loop: BendersLoop, choice: Choice) -> None:
        if self._may_be_stopped(loop) and loop.bounds.incumbent is None:
            self._offer_provisional(loop, choice)

    def after_last_round(self, loop: BendersLoop) -> None:
        """A *sliver* of deficit costs less than the gap, but counts in full in the LOLP, and in prices.

        So one stays in the incumbent only if the master still chooses it when its cuts are exact.
        """
        for _ in range(self.tuning.sliver_passes):
            incumbent = loop.bounds.incumbent
            if incumbent is None or not self._has_false_sliver(loop, incumbent):
                return
            if (point := loop.solve_fixed(incumbent.choice)) is None:
                return
            if (candidate := loop.full_pass(point, incumbent.choice)) is not None:
                loop.bounds.prefer(candidate)

    def _rounded(self, loop: BendersLoop, point: Point) -> Choice:
        """The first stage's own binaries are rounded up."""
        is_integer = self.parts.first_stage.program.is_integer
        own = np.flatnonzero(is_integer & (point.values[: len(is_integer)] > INTEGRALITY)).tolist()
        return frozenset([*own, *(c for c, z in _rounded_shedding(loop.master.binaries, point).items() if z)])

    def _may_be_stopped(self, loop: BendersLoop) -> bool:
        is_long = loop.scenario_count >= self.tuning.provisional_scenarios
        return (loop.deadline.is_set or is_long) and not (loop.is_small or self.parts.copts)

    def _offer_provisional(self, loop: BendersLoop, choice: Choice) -> None:
        """Keep each scenario's last redispatch, and buy just the awards that they need. It takes no pass."""
        if (point := loop.solve_lp(choice)) is None:
            return
        pool, results, rows = self.parts.pool, [], []
        try:
            for hour, at in zip(self.parts.hours, point.hours, strict=True):
                with loop.bounds.timing("subproblems"):
                    if (own := self._allowed_results(hour, at, loop.deadline)) is None:
                        return
                results.append(own)
                market = hour.stage.market
                least_mw = np.minimum(needed_awards_mw(market, own), market.max_rise_mw)
                for g in np.flatnonzero(least_mw > market.min_rise_mw).tolist():
                    rows.append(hour.cuts.add(np.eye(1, len(least_mw), g)[0], {}, float(least_mw[g])))
                pool.heuristic.update(rows)
            if (point := loop.solve_lp(choice, outage_costs=False)) is not None:
                loop.propose(point, choice, results, provisional=True)
        finally:
            pool.retire(rows)
        loop.report("provisional")

    def _allowed_results(
        self, hour: Separation, point: HourPoint, deadline: Deadline
    ) -> list[SubproblemResult] | None:
        """The last results. Where one sheds what `point` forbids, it is solved again with more reserve."""
        stage, results = hour.stage, dict(enumerate(hour.stage.subproblems.last_results()))

        def forbidden() -> list[int]:
            enforced, unsolvable = hour.enforced(point), stage.residual_risk.unsolvable
            return [j for j, result in results.items() if not unsolvable[j] and result.fails(enforced[j])]

        for share in self.tuning.added_reserve:
            rise_mw = point.rise_mw + share * (stage.market.max_rise_mw - point.rise_mw)
            results |= hour.solve(forbidden(), rise_mw, point, deadline)
        return None if forbidden() else list(results.values())

    def _has_false_sliver(self, loop: BendersLoop, incumbent: Incumbent) -> bool:
        hours, point = self.parts.hours, incumbent.point
        pairs = zip(hours, incumbent.results, strict=True)
        left = slivers = [{j for j, r in enumerate(own) if self._is_sliver(hour, r)} for hour, own in pairs]
        for _ in range(self.tuning.sliver_rounds if any(slivers) else 0):
            left = []
            with loop.bounds.timing("subproblems"):
                for hour, own, at in zip(hours, slivers, point.hours, strict=True):
                    results = hour.cut_exactly(own, at, loop.deadline)
                    left.append({j for j in own if self._is_sliver(hour, results[j])})
            loop.report("slivers")
            last, point = point, loop.solve_lp(incumbent.choice) if any(left) else None
            if point is None or np.array_equal(last.values, point.values):
                break
        return left != slivers

    def _is_sliver(self, hour: Separation, result: SubproblemResult) -> bool:
        """It sheds so little of some load that the cuts' error may be the only cause."""
        if not (result.is_solved and result.breaks[SYSTEM]):
            return False
        moves, own = hour.stage.subproblems.moves, result.columns
        below_mw = np.minimum(moves.width_mw[own] - SHORT_MW, self.tuning.sliver_mw) * moves.is_lost_load[own]
        return bool((result.moved_mw < below_mw).any())


def _decisions(first_stage: Matrix) -> tuple[Ints, Ints]:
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
    """Rounds a binary of the relaxation, solves the LP again, and so on. That leaves small, quick MILPs.

    Arrays are by decision. A series' *doubt* is the cost that rounding it would add or take.
    """

    def __init__(self, parts: Decomposition, tuning: Tuning, guesses: Sequence[Guess] = ()) -> None:
        # The master is slow to solve, but knows the largest outages from the start.
        tuning = replace(tuning, first_reserve=None, first_wave=sys.maxsize, dives=True)
        # After a dive the cuts are nearly complete, so a MILP may have nearly all of the gap.
        super().__init__(parts, replace(tuning, milp_cuts=None, loose_milps=2))
        self._columns, self._series = _decisions(parts.first_stage)
        self._cost = abs(parts.first_stage.program.cost[self._columns])
        column = parts.first_stage.column
        self._guesses = [{column(binary): float(value) for binary, value in guess} for guess in guesses]

    def before_milp(self, loop: BendersLoop, relaxed: Point, is_first: bool) -> None:
        if not is_first:
            return
        tuning, bounds = self.tuning, loop.bounds
        tree = CountBranching(loop, root := self._tightened(loop, relaxed))
        tree.grow(tuning.first_branchings, least_doubt=bounds.gap_tolerance(root.objective))
        with tree.lowest_leaf() as (point, _):
            end, is_open, has_moved = self._descend(loop, point)
        for _ in range(tuning.completions):
            if bounds.is_closed or not bounds.may_improve(point := self._complete(loop, end)):
                break
            before = loop.state()
            is_open |= (point.values[self._columns] > 0.5) != (end > 0.5)
            loop.evaluate(loop.master.binaries.choice(point.values))
            if before == loop.state():
                break
        for guess in (each for each in self._guesses if self._fits(loop, each)):
            if bounds.may_improve(loop.solve_lp(None, guess)):
                self._search_nearby(loop, guess, tuning.milp_gap)
        # Two neighbourhoods: only what the descent left open is free, and then all that ever moved.
        for is_free, share in ((is_open, tuning.milp_gap), (is_open | has_moved, tuning.closing)):
            tree.grow(tuning.later_branchings)
            if not bounds.is_closed:
                self._search_nearby(loop, self._fixing(~is_free, end), share)

    def _fits(self, loop: BendersLoop, guess: Fixed) -> bool:
        """To fix a binary overrides its bounds, such as those of a unit that must run."""
        lower, upper = loop.master.binaries.bounds(None)
        return all(lower[column] <= value <= upper[column] for column, value in guess.items())

    def _search_nearby(self, loop: BendersLoop, fixed: Fixed, share_of_gap: float) -> None:
        bounds = loop.bounds
        while True:
            before = loop.state()
            solved, choice = loop.solve_milp(share_of_gap * loop.gap, fixed, rough=True)
            if solved.has_solution:
                loop.evaluate(choice)
            solved.require_finished()
            is_best = bounds.incumbent is not None and bounds.incumbent.choice == choice
            if bounds.is_closed or is_best or before == loop.state():
                return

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
            fixed = fixed | _rounded_shedding(loop.master.binaries, point)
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
