"""One run of the Benders loop, which raises the lower bound and lowers the incumbent until they meet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from time import perf_counter

import numpy as np

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...models.tolerances import SOLVER_GAP
from ..answer import outage_cost, shedding
from ..solvers.models import Solved
from ..stopping import Deadline, OutOfTime, StopReason, stop_reason
from ..subproblems.result import SubproblemResult
from ..tuning import Tuning
from .diving import dive
from .log import IterationLog
from .master import Decomposition, Master
from .point import Choice, Fixed, Point


@dataclass(frozen=True, kw_only=True, eq=False)
class Incumbent:
    """A point at which every scenario has been solved, and none sheds where it may not."""

    objective: float
    point: Point
    choice: Choice
    results: Sequence[list[SubproblemResult]]  # by hour and scenario


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """With no incumbent and no reason for stopping, the caps cannot be met."""

    incumbent: Incumbent | None
    lower_bound: float
    stop_reason: StopReason | None


class Search:
    def __init__(
        self,
        parts: Decomposition,
        markets: Sequence[Market],
        solver: str,
        gap: float,
        tuning: Tuning,
        deadline: Deadline,
        pass_s: float,
    ) -> None:
        self._hours, self._pool, self._markets = parts.hours, parts.pool, markets
        self._solver, self._gap, self._tuning, self._deadline = solver, gap, tuning, deadline
        self._master, self._log = Master(parts, markets, tuning), IterationLog()
        self._binaries = self._master.binaries
        self._first_stage, self._commits = parts.first_stage, bool(parts.first_stage.on.size)
        self._scenario_count = sum(len(market.scenarios) for market in markets)
        self._incumbent: Incumbent | None = None
        self._lower_bound = -inf
        self._quantile_cuts: list[int] = []
        self._quantile_room: Floats | None = None
        self.pass_s = pass_s  # kept back from a MILP under a time limit, to make an incumbent of its answer

    def start_from(self, earlier: Outcome, is_relaxation: bool) -> None:
        """An incumbent under other caps may keep these too, and a bound under looser caps holds here."""
        if is_relaxation:
            self._lower_bound = max(self._lower_bound, earlier.lower_bound)
        if earlier.incumbent is not None:
            self._offer(replace(earlier.incumbent, choice=self._with_shedding(earlier.incumbent)))

    def _with_shedding(self, incumbent: Incumbent) -> Choice:
        """Its binaries, with those of the system caps at 1 just where it sheds."""
        pool = self._pool
        keys = dict(enumerate(pool.keys, pool.first_columns))
        choice = {column for column in incumbent.choice if column not in keys or keys[column].cap != SYSTEM}
        for hour, point, results in zip(self._hours, incumbent.point.hours, incumbent.results, strict=True):
            sheds = shedding(hour.stage.market, point.total_reserve_mw, results)
            chosen = [j for j in sheds if not hour.stage.unavoidable.forced[j, SYSTEM]]
            choice.update(pool.column(hour.cuts.may_shed(j, SYSTEM)) for j in chosen)
        return frozenset(choice)

    def run(self) -> Outcome:
        try:
            reason = None if self._is_closed() else self._close_gap()
        except (OutOfTime, KeyboardInterrupt) as stop:
            reason = stop_reason(stop)
        self._pool.retire(self._quantile_cuts)
        reason = None if self._is_closed() else reason
        return Outcome(incumbent=self._incumbent, lower_bound=self._lower_bound, stop_reason=reason)

    def _close_gap(self) -> StopReason | None:
        """Returns why it gave up, if it did. With no reason and no incumbent, the caps cannot be met."""
        tuning, started = self._tuning, perf_counter()
        if not self._initial_pass():
            return None
        self.pass_s = max(self.pass_s, perf_counter() - started)
        milps = 0
        while (relaxed := self._solve_relaxation()) is not None and not self._is_closed():
            if self._commits and not milps:
                self._search_near(relaxed)
                if self._is_closed():
                    return None
            milps += 1
            free = self._binaries.count_free()
            if self._incumbent is None and free > tuning.many_binaries and not self._commits:
                self._improve_incumbent(self._binaries.rounded(relaxed), is_urgent=True)
            is_milp_expensive = free > max(
                tuning.few_binaries, self._scenario_count / tuning.scenarios_per_binary
            )
            is_urgent = self._incumbent is None and (
                is_milp_expensive or milps > tuning.milps_without_incumbent or self._deadline.is_set
            )
            gap = (
                self._rough_gap(is_urgent and milps == 1)
                if is_milp_expensive
                else tuning.milp_gap * self._gap
            )
            # After a dive the cuts are nearly complete, so the MILP may have nearly all of the gap.
            if is_loose := self._commits and milps <= tuning.loose_milps:
                gap = tuning.closing * self._gap
            solved, choice = self._solve_milp(gap, rough=is_loose)
            if solved.status == "infeasible":
                break
            before = self._state()
            if not self._is_closed():
                self._improve_incumbent(choice, is_urgent or solved.status == "time_limit")
            solved.require_finished()
            if self._is_closed():
                return None
            if solved.status == "node_limit":
                return "stalled"
            is_idle = before == self._state() and gap <= self._gap and not is_loose
            if is_idle and not self._make_skipped_passes(choice):
                return self._stalled()
        return self._stalled() if self._incumbent else None

    def _search_near(self, relaxed: Point) -> None:
        """Find a good commitment by MILPs in which most units are fixed. They give no bound."""
        self._show("diving for a commitment")
        with self._log.timing("master"):
            neighbourhoods = dive(self._master, self._first_stage, relaxed, self._tuning, self._deadline)
        self._report("dive")
        for fixed, share in zip(neighbourhoods, (self._tuning.milp_gap, self._tuning.closing), strict=True):
            while not self._is_closed():
                before = self._state()
                solved, choice = self._solve_milp(share * self._gap, fixed, rough=True)
                if solved.has_solution:
                    self._improve_incumbent(choice, is_urgent=True)
                solved.require_finished()
                if before == self._state() or (self._incumbent and self._incumbent.choice == choice):
                    break

    def _initial_pass(self) -> bool:
        """Solve every scenario once, the most severe first. Returns False if the caps cannot be met."""
        tuning, hours = self._tuning, self._hours
        is_small = self._scenario_count <= tuning.all_disaggregated
        count = self._scenario_count if is_small or self._commits else tuning.first_wave
        while not all(hour.has_solved_all for hour in hours):
            # A commitment's master knows the largest outages from the start.
            if not (done := sum(hour.solved_count for hour in hours)) and not self._commits:
                points = [
                    self._master.unknown_point(t, hour.first_awards_mw()) for t, hour in enumerate(hours)
                ]
            elif (point := self._solve_relaxation()) is not None:
                points = point.hours
            else:
                return False
            label = f"initial pass ({done:,} of {self._scenario_count:,} done)"
            disaggregate = is_small or (not done and len(hours) == 1)
            with self._log.timing("subproblems"):
                for hour, at in zip(hours, points, strict=True):
                    if not hour.has_solved_all:
                        hour.first_solve(count, at, disaggregate, label, self._deadline)
            self._report("initial pass")
            count *= tuning.wave_growth
        return True

    def _solve_relaxation(self) -> Point | None:
        """Rounds of the LP relaxation, which gather cuts cheaply, until it has all but stopped rising."""
        if (self._binaries.room() < 0).any():
            return None
        self._update_quantile_cuts()
        objectives = [-inf, -inf]
        while (point := self._solve_lp(None)) is not None:
            if all(hour.has_solved_all for hour in self._hours):
                self._lower_bound = max(self._lower_bound, point.objective)
                if self._incumbent is not None:
                    break  # the cuts that count from now on are those at whole binaries
            size = len(self._pool)
            self._separate(point, "relaxation")
            gain = point.objective - objectives[-2]
            if len(self._pool) == size or gain <= self._tuning.relaxation_progress * abs(point.objective):
                break
            objectives.append(point.objective)
        self._master.end_phase(point)
        return point

    def _update_quantile_cuts(self) -> None:
        room = self._binaries.room()
        if self._quantile_room is None or (room != self._quantile_room).any():
            self._pool.retire(self._quantile_cuts)
            self._quantile_cuts, self._quantile_room = [], room
            for hour, market, own in zip(
                self._hours, self._markets, self._binaries.room_by_hour(), strict=True
            ):
                forced = hour.stage.unavoidable.forced
                self._quantile_cuts += hour.cuts.add_quantile_cuts(market, hour.lost_mw, forced, own)

    def _solve_milp(
        self, gap: float, fixed: Fixed | None = None, rough: bool = False
    ) -> tuple[Solved, Choice]:
        self._show("solving the master MILP")
        start = None if self._incumbent is None else self._incumbent.choice
        with self._log.timing("master"):
            solved, choice = self._master.solve_milp(
                self._solver, gap, self._deadline.sparing(self.pass_s), start, self._commits, fixed, rough
            )
        if solved.status != "infeasible" and not fixed:
            self._lower_bound = max(self._lower_bound, solved.bound)
        self._report("nearby MILP" if fixed else "master MILP")
        if solved.status == "interrupted":
            raise KeyboardInterrupt
        return solved, choice

    def _rough_gap(self, is_first: bool) -> float:
        """While the incumbent is far from the bound, a rough MILP gets it nearer sooner."""
        tuning = self._tuning
        if is_first:
            return max(self._gap, tuning.rough_gap)
        left = self._gap_left() or 0.0
        rough = min(tuning.rough_share * left, tuning.rough_gap) if left > tuning.rough_until else 0.0
        return max(tuning.milp_gap * self._gap, rough)

    def _improve_incumbent(self, choice: Choice, is_urgent: bool) -> None:
        """Find the best first stage for these binaries. A full pass is made only where it may pay."""
        while (point := self._solve_fixed(choice)) is not None:
            before, incumbent = self._state(), self._incumbent
            if self._is_worth_a_pass(point, is_urgent):
                self._full_pass(point, choice)
            is_urgent &= self._incumbent is incumbent
            if self._is_closed() or before == self._state():
                return

    def _is_worth_a_pass(self, point: Point, is_urgent: bool) -> bool:
        tuning, gap_tolerance = self._tuning, self._gap_tolerance(point)
        above_bound = point.objective - self._lower_bound
        if self._incumbent is None:
            return is_urgent or above_bound <= tuning.near_bound * gap_tolerance
        gain = self._incumbent.objective - point.objective
        improves = gain >= tuning.least_improvement * gap_tolerance
        may_close_gap = above_bound <= tuning.closing * gap_tolerance
        is_large = gain > max(above_bound, tuning.large_improvement * gap_tolerance)
        return improves and (is_urgent or may_close_gap or is_large)

    def _solve_fixed(self, choice: Choice) -> Point | None:
        """Rounds with the binaries fixed, until the disaggregated scenarios give no more cuts."""
        last = None
        while (point := self._solve_lp(choice)) is not None:
            if last is not None and np.array_equal(last.values, point.values):
                break  # the cuts were within the LP's tolerance
            size = len(self._pool)
            if (
                self._separate(point, "fixed binaries") <= self._cost_tolerance(point)
                or len(self._pool) == size
            ):
                break
            last = point
        self._master.end_phase(point)
        return point

    def _solve_lp(self, choice: Choice | None) -> Point | None:
        with self._log.timing("master"):
            return self._master.solve_lp(choice, self._deadline)

    def _separate(self, point: Point, step: str) -> float:
        disaggregated = sum(len(hour.disaggregated) for hour in self._hours)
        self._show(f"{disaggregated:,} disaggregated scenarios, {len(self._pool.origins):,} cuts")
        tolerance = self._cost_tolerance(point) / len(self._hours)
        with self._log.timing("subproblems"):
            pairs = zip(self._hours, point.hours, strict=True)
            underestimate = sum(hour.round(at, tolerance, self._deadline) for hour, at in pairs)
        self._report(step)
        return underestimate

    def _full_pass(self, point: Point, choice: Choice, exact: bool = False) -> None:
        """Solve every scenario. If none is short where it may not be, the point can be the incumbent."""
        label, tolerance = f"{self._standing()}full pass", self._cost_tolerance(point) / len(self._hours)
        pairs = list(zip(self._hours, point.hours, strict=True))
        with self._log.timing("subproblems"):
            results = [hour.full_pass(at, tolerance, label, exact, self._deadline) for hour, at in pairs]
        objective, is_feasible = self._master.first_stage_cost(point), not exact
        for (hour, at), own in zip(pairs, results, strict=True):
            costs = [result.cost if result.is_solved else 0.0 for result in own]
            objective += outage_cost(hour.stage.market, at.total_reserve_mw, costs)
            is_short = np.array([result.feasibility_cut is not None for result in own], dtype=bool)
            is_feasible &= not (is_short & ~hour.stage.unavoidable.unsolvable).any()
        if is_feasible:
            self._offer(Incumbent(objective=objective, point=point, choice=choice, results=results))
        self._report("full pass")

    def _offer(self, candidate: Incumbent) -> None:
        is_better = self._incumbent is None or candidate.objective < self._incumbent.objective
        if is_better and self._binaries.fits(candidate.choice):
            self._incumbent = candidate

    def _make_skipped_passes(self, choice: Choice) -> bool:
        """A MILP has brought no progress, so make the skipped full passes. True if they bring some."""
        before = self._state()
        self._improve_incumbent(choice, is_urgent=True)
        # At a very small gap, what the tie-breaks take from the group cuts can be all that is left.
        if before == self._state() and (point := self._solve_fixed(choice)) is not None:
            self._full_pass(point, choice, exact=True)
        return before != self._state()

    def _state(self) -> tuple[object, ...]:
        """While this changes, the loop makes progress."""
        forced = sum(int(hour.stage.unavoidable.forced.sum()) for hour in self._hours)
        return self._master.progress(), len(self._pool), self._incumbent, forced

    def _stalled(self) -> StopReason | None:
        gap = self._gap_left()
        return None if gap is not None and gap <= SOLVER_GAP else "stalled"

    def _gap_tolerance(self, point: Point) -> float:
        return self._gap * abs(point.objective) + self._markets[0].absolute_gap

    def _cost_tolerance(self, point: Point) -> float:
        tuning = self._tuning
        is_small = self._scenario_count <= tuning.all_disaggregated
        return (tuning.exact_cost_tolerance if is_small else tuning.cost_tolerance) * self._gap_tolerance(
            point
        )

    def _gap_left(self) -> float | None:
        return (
            None
            if self._incumbent is None
            else self._markets[0].gap(self._incumbent.objective, self._lower_bound)
        )

    def _is_closed(self) -> bool:
        return (gap := self._gap_left()) is not None and gap <= self._gap

    def _standing(self) -> str:
        if self._incumbent is None:
            return ""
        return f"incumbent {self._incumbent.objective:,.2f}, gap {self._gap_left():.2%}; "

    def _show(self, text: str) -> None:
        self._hours[0].stage.subproblems.progress(self._standing() + text)

    def _report(self, step: str) -> None:
        objective = None if self._incumbent is None else self._incumbent.objective
        self._log.write(step, self._lower_bound, objective, self._gap_left(), len(self._pool.origins))
