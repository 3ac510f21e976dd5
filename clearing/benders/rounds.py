"""The steps of the Benders loop. Each solves the master or the subproblems, and updates the bounds."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ..answer import needed_awards_mw, outage_cost
from ..solvers.models import Solved
from ..stopping import NO_LIMIT, Deadline
from ..subproblems.result import SubproblemResult
from ..tuning import Tuning
from .bounds import Bounds, Incumbent
from .diving import Dive
from .master import Decomposition, Master
from .point import Choice, Fixed, Point


class Rounds:
    def __init__(
        self,
        parts: Decomposition,
        markets: Sequence[Market],
        bounds: Bounds,
        solver: str,
        tuning: Tuning,
        deadline: Deadline,
    ) -> None:
        self._parts, self._hours, self._pool, self._markets = parts, parts.hours, parts.pool, markets
        self._bounds, self._solver, self._tuning, self._deadline = bounds, solver, tuning, deadline
        self._master, self._timing = Master(parts, markets, tuning), bounds.log.timing
        self.binaries = self._master.binaries
        self.commits = bool(parts.first_stage.on.size)
        self.scenario_count = sum(len(market.scenarios) for market in markets)
        self.is_small = self.scenario_count <= tuning.all_disaggregated
        self._quantile_cuts: list[int] = []
        self._quantile_room: Floats | None = None
        self._retired = 0  # rows that a provisional incumbent added, which are no progress

    def close(self) -> None:
        """The quantile cuts hold under this run's caps only."""
        self._pool.retire(self._quantile_cuts)

    def state(self) -> tuple[object, ...]:
        """While this changes, the loop makes progress."""
        forced = sum(int(hour.stage.unavoidable.forced.sum()) for hour in self._hours)
        return self._master.progress(), len(self._pool) - self._retired, self._bounds.incumbent, forced

    def initial_pass(self) -> bool:
        """Solve every scenario once, the most severe first. Returns False if the caps cannot be met."""
        tuning, hours = self._tuning, self._hours
        count = self.scenario_count if self.is_small or self.commits else tuning.first_wave
        while not all(hour.has_solved_all for hour in hours):
            # A commitment's master knows the largest outages from the start.
            if not (done := sum(hour.solved_count for hour in hours)) and not self.commits:
                points = [
                    self._master.unknown_point(t, hour.first_awards_mw()) for t, hour in enumerate(hours)
                ]
            elif (point := self.solve_relaxation(self._deadline.share(tuning.wave_time))) is not None:
                points = point.hours
            else:
                return False
            label = f"initial pass ({done:,} of {self.scenario_count:,} done)"
            disaggregate = self.is_small or (not done and len(hours) == 1)
            with self._timing("subproblems"):
                for hour, at in zip(hours, points, strict=True):
                    if not hour.has_solved_all:
                        hour.first_solve(count, at, disaggregate, label, self._deadline)
            self._report("initial pass")
            count *= tuning.wave_growth
        return True

    def solve_relaxation(self, until: Deadline = NO_LIMIT) -> Point | None:
        """Rounds of the LP relaxation, which gather cuts cheaply, until it has all but stopped rising."""
        if (self.binaries.room() < 0).any():
            return None
        self._update_quantile_cuts()
        objectives = [-inf, -inf]
        while (point := self._solve_lp(None)) is not None:
            if all(hour.has_solved_all for hour in self._hours):
                self._bounds.raise_lower(point.objective)
                if self._bounds.incumbent is not None:
                    break  # the cuts that count from now on are those at whole binaries
            if until.has_passed:
                break
            size = len(self._pool)
            self._separate(point, "relaxation")
            gain = point.objective - objectives[-2]
            if len(self._pool) == size or gain <= self._tuning.relaxation_progress * abs(point.objective):
                break
            objectives.append(point.objective)
        self._master.end_phase(point)
        return point

    def round_binaries(self, point: Point) -> Choice:
        """By reweighting: a fractional binary is charged more and more nearly its whole probability."""
        for softness in np.geomspace(*self._tuning.softness, self._tuning.reweightings):
            self._master.weigh_binaries((1 + softness) / (np.clip(point.values, 0, 1) + softness))
            if (found := self._solve_lp(None)) is None:
                break
            self._separate(point := found, "reweighting")
        self._master.weigh_binaries(np.ones(len(point.values)))
        return self.binaries.rounded(point)

    def _update_quantile_cuts(self) -> None:
        room = self.binaries.room()
        if self._quantile_room is None or (room != self._quantile_room).any():
            self._pool.retire(self._quantile_cuts)
            self._quantile_cuts, self._quantile_room = [], room
            for hour, market, own in zip(
                self._hours, self._markets, self.binaries.room_by_hour(), strict=True
            ):
                forced = hour.stage.unavoidable.forced
                self._quantile_cuts += hour.cuts.add_quantile_cuts(market, hour.lost_mw, forced, own)

    def solve_milp(
        self, gap: float, deadline: Deadline, fixed: Fixed | None = None, rough: bool = False
    ) -> tuple[Solved, Choice]:
        """With some binaries `fixed` it gives no bound."""
        self._show("solving the master MILP")
        start = None if self._bounds.incumbent is None else self._bounds.incumbent.choice
        with self._timing("master"):
            solved, choice = self._master.solve_milp(
                self._solver, gap, deadline, start, self.commits, fixed, rough
            )
        if solved.status != "infeasible" and not fixed:
            self._bounds.raise_lower(solved.bound)
        self._report("nearby MILP" if fixed else "master MILP")
        if solved.status == "interrupted":
            raise KeyboardInterrupt
        return solved, choice

    def dive(self, relaxed: Point) -> Dive:
        """Full passes come first, for as long as they raise the relaxation, since they steer it."""
        before, least_gain = -inf, self._tuning.root_progress * self._bounds.gap_tolerance(relaxed.objective)
        while relaxed.objective - before > least_gain:
            self.full_pass(relaxed, None)
            before, relaxed = relaxed.objective, self.solve_relaxation() or relaxed
        self._show("diving for a commitment")
        dive = Dive(self._master, self._parts.first_stage, self._tuning, self._deadline)
        with self._timing("master"):
            dive.descend(relaxed)
        self._report("dive")
        return dive

    def solve_fixed(self, choice: Choice) -> Point | None:
        """Rounds with the binaries fixed, until the disaggregated scenarios give no more cuts."""
        last = None
        while (point := self._solve_lp(choice)) is not None:
            if last is not None and np.array_equal(last.values, point.values):
                break  # the cuts were within the LP's tolerance
            size = len(self._pool)
            underestimate = self._separate(point, "fixed binaries")
            if underestimate <= self._cost_tolerance(point) or len(self._pool) == size:
                break
            last = point
        self._master.end_phase(point)
        return point

    def full_pass(self, point: Point, choice: Choice | None, exact: bool = False) -> Incumbent | None:
        """Solve every scenario. If none is short where it may not be, a choice is offered and returned."""
        label, tolerance = f"{self._bounds.standing}full pass", self._cost_tolerance(point) / len(self._hours)
        with self._timing("subproblems"):
            pairs = zip(self._hours, point.hours, strict=True)
            results = [hour.full_pass(at, tolerance, label, exact, self._deadline) for hour, at in pairs]
        is_short = any(
            result.feasibility_cut and not unsolvable
            for hour, own in zip(self._hours, results, strict=True)
            for result, unsolvable in zip(own, hour.stage.unavoidable.unsolvable, strict=True)
        )
        candidate = None
        if choice is not None and not is_short and not exact:
            self.offer(candidate := self._candidate(point, choice, results, is_provisional=False))
        self._report("full pass")
        return candidate

    def remove_slivers(self) -> None:
        """A tiny deficit costs less than the gap, but counts in full in the LOLP, and is priced at VOLL.

        So one stays in the incumbent only if the master still chooses it when its cuts are exact.
        """
        for _ in range(self._tuning.sliver_passes):
            incumbent = self._bounds.incumbent
            if incumbent is None or not self._has_false_sliver(incumbent):
                return
            if (point := self.solve_fixed(incumbent.choice)) is None:
                return
            if (candidate := self.full_pass(point, incumbent.choice)) is not None:
                self._bounds.prefer(candidate)

    def _has_false_sliver(self, incumbent: Incumbent) -> bool:
        hours, point = self._hours, incumbent.point
        pairs = zip(hours, incumbent.results, strict=True)
        left = slivers = [hour.slivers(dict(enumerate(results))) for hour, results in pairs]
        for _ in range(self._tuning.sliver_rounds if any(slivers) else 0):
            with self._timing("subproblems"):
                each = zip(hours, slivers, point.hours, strict=True)
                left = [hour.cut_exactly(own, at, self._deadline) for hour, own, at in each]
            self._report("slivers")
            last, point = point, self._solve_lp(incumbent.choice) if any(left) else None
            if point is None or np.array_equal(last.values, point.values):
                break
        return left != slivers

    def offer_provisional(self, choice: Choice) -> None:
        """Keep each scenario's last redispatch, and buy just the awards that they need. It takes no pass."""
        if (point := self._solve_lp(choice)) is None:
            return
        results, rows = [], []
        try:
            for hour, at in zip(self._hours, point.hours, strict=True):
                with self._timing("subproblems"):
                    if (own := hour.allowed_results(at, self._deadline)) is None:
                        return
                results.append(own)
                rows += hour.cuts.add_least_awards(needed_awards_mw(hour.stage.market, own))
            with self._timing("master"):
                point = self._master.solve_lp(choice, self._deadline, outage_costs=False)
            if point is not None:
                self.offer(self._candidate(point, choice, results, is_provisional=True))
        finally:
            self._pool.retire(rows)
            self._retired += len(rows)
        self._report("provisional")

    def offer(self, candidate: Incumbent) -> None:
        if self.binaries.fits(candidate.choice):
            self._bounds.offer(candidate)

    def _candidate(
        self, point: Point, choice: Choice, results: Sequence[list[SubproblemResult]], is_provisional: bool
    ) -> Incumbent:
        objective = self._master.first_stage_cost(point)
        objective += sum(map(outage_cost, self._markets, results))
        return Incumbent(
            objective=objective, point=point, choice=choice, results=results, is_provisional=is_provisional
        )

    def _solve_lp(self, choice: Choice | None) -> Point | None:
        with self._timing("master"):
            return self._master.solve_lp(choice, self._deadline)

    def _separate(self, point: Point, step: str) -> float:
        disaggregated = sum(len(hour.disaggregated) for hour in self._hours)
        self._show(f"{disaggregated:,} disaggregated scenarios, {len(self._pool.origins):,} cuts")
        tolerance = self._cost_tolerance(point) / len(self._hours)
        with self._timing("subproblems"):
            pairs = zip(self._hours, point.hours, strict=True)
            underestimate = sum(hour.round(at, tolerance, self._deadline) for hour, at in pairs)
        self._report(step)
        return underestimate

    def _cost_tolerance(self, point: Point) -> float:
        share = self._tuning.exact_cost_tolerance if self.is_small else self._tuning.cost_tolerance
        # Steep cuts can put the objective far below 0, and then it is no measure of the costs.
        objective = max(point.objective, -sum(hour.known_cost for hour in self._hours))
        return share * self._bounds.gap_tolerance(objective)

    def _show(self, text: str) -> None:
        self._hours[0].stage.subproblems.progress(self._bounds.standing + text)

    def _report(self, step: str) -> None:
        self._bounds.report(step, len(self._pool.origins))
