"""The Benders loop: it separates cuts and keeps the bounds, until the lower bound and the incumbent meet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from ...common.types import Floats
from ...models.market import Cap, Market
from ...models.tolerances import SOLVER_GAP
from ..answer import FirstStageSolution, outage_cost
from ..second_stage import SecondStage
from ..solvers.request import Solved
from ..stopping import DEFAULT_SEARCH_S, NO_LIMIT, Deadline, Stop, StopReason, raise_interrupt, raise_stop
from ..subproblems.result import SubproblemResult
from ..tuning import Tuning
from .bounds import Bounds, Incumbent
from .master import Decomposition, Master
from .pool import Choice, Fixed, Point
from .pricing import read_solutions


@dataclass(frozen=True, kw_only=True)
class BendersResult:
    """With no incumbent and no reason for stopping, the caps cannot be met."""

    incumbent: Incumbent | None
    lower_bound: float
    stop_reason: StopReason | None


class Search:
    """Where a search for incumbents may step in. With this one, they come from the master MILP alone."""

    def __init__(self, parts: Decomposition, tuning: Tuning) -> None:
        self.parts, self.tuning = parts, tuning  # the loop runs with this tuning

    def after_initial_pass(self, loop: "BendersLoop") -> None: ...

    def before_milp(self, loop: "BendersLoop", relaxed: Point, is_first: bool) -> None: ...

    def before_full_pass(self, loop: "BendersLoop", choice: Choice) -> None: ...

    def after_last_round(self, loop: "BendersLoop") -> None: ...


class BendersLoop:
    """`model` is a first stage with a block `hour[t]` for each second stage.

    The loop keeps its cuts, so that the same hours clear quickly under other limits of their caps.
    """

    # These belong to the present run.
    master: Master
    bounds: Bounds
    deadline: Deadline
    _default_end: Deadline  # with no time limit, it holds from the first incumbent on

    def __init__(
        self,
        model: Any,
        stages: Sequence[SecondStage],
        solver: str,
        gap: float,
        tuning: Tuning,
        search: Callable[[Decomposition, Tuning], Search],
    ) -> None:
        self.parts = Decomposition(model, stages, tuning)
        self._search = search(self.parts, tuning)
        self._solver, self.gap, self._tuning = solver, gap, self._search.tuning
        self._hours, self._pool = self.parts.hours, self.parts.pool
        self.scenario_count = sum(len(stage.market.scenarios) for stage in stages)
        self.is_small = self.scenario_count <= tuning.all_disaggregated and not (
            self.parts.copts and len(stages) > 1
        )
        self._earlier: list[tuple[Floats, BendersResult]] = []  # each run's limits, and how it ended
        self._pass_s = 0.0  # kept back from a MILP under a time limit, to make an incumbent of its answer

    def run(self, markets: Sequence[Market], deadline: Deadline) -> BendersResult:
        """`markets` differ from the second stages' in the limits of their caps alone."""
        self.master, self.deadline = Master(self.parts, markets, self._tuning), deadline
        self._default_end = Deadline(DEFAULT_SEARCH_S)
        self.bounds = bounds = Bounds(markets[0], self.gap)
        limits = np.concatenate([market.limits for market in markets])
        for t, copt in self.parts.copts.items():
            copt.start(markets[t])
        for earlier_limits, earlier in () if self.parts.copts else self._earlier:
            if (earlier_limits >= limits).all():
                bounds.raise_lower(earlier.lower_bound)
            if earlier.incumbent is not None:
                self._offer(replace(earlier.incumbent, choice=self._needed_binaries(earlier.incumbent)))
        reason = None
        with Stop() as stop:
            reason = None if bounds.is_closed else self._close_gap()
            self._search.after_last_round(self)
        for inequalities in self.parts.inequalities:
            inequalities.retire()
        reason = "stalled" if stop.reason == "time_limit" and not deadline.is_set else stop.reason or reason
        reason = None if bounds.is_closed else reason
        incumbent = bounds.best if reason else bounds.incumbent
        result = BendersResult(incumbent=incumbent, lower_bound=bounds.lower, stop_reason=reason)
        is_held = any(market.may_shed is not None for market in markets)
        self._earlier.append((limits, replace(result, lower_bound=-inf) if is_held else result))
        return result

    def widen(self, stages: Sequence[SecondStage]) -> None:
        """These are its own, or else have more scenarios after the same ones, under a COPT."""
        for t, (hour, stage) in enumerate(zip(self._hours, stages, strict=True)):
            if stage is not hour.stage:
                self.scenario_count += len(stage.market.scenarios) - len(hour.stage.market.scenarios)
                self.parts.widen(t, stage, self._tuning)

    def solutions(self, incumbent: Incumbent, prices: bool = True) -> list[FirstStageSolution]:
        """By hour. The model's variables take the incumbent's values. Without `prices`, those are NaN."""
        return read_solutions(self.parts, incumbent, prices)

    def conflict(self, market: Market, deadline: Deadline) -> list[Cap] | None:
        """Caps of one hour that cannot be met together, or None if all can."""
        result = self.run([market], deadline)
        if result.incumbent is not None:
            return None
        raise_stop("time_limit" if result.stop_reason == "stalled" else result.stop_reason)
        for c, cap in enumerate(market.caps):
            looser = replace(market, caps=(*market.caps[:c], replace(cap, limit=inf), *market.caps[c + 1 :]))
            master = Master(self.parts, [looser], replace(self._tuning, milp_cuts=None))
            if master.solve_milp(self._solver, 0.5, deadline, None)[0].status == "infeasible":
                market = looser
        return [cap for cap in market.caps if cap.limit < inf]

    def _needed_binaries(self, incumbent: Incumbent) -> Choice:
        """Its binaries, with those of the caps at 1 just where it sheds."""
        choice = {column for column in incumbent.choice if column < self._pool.first_columns}
        for hour, results in zip(self._hours, incumbent.results, strict=True):
            for j, result in enumerate(results):
                caps = np.flatnonzero(result.breaks & ~hour.stage.residual_risk.forced[j]).tolist()
                choice.update(self._pool.column(hour.cuts.may_shed(j, c)) for c in caps)
        return frozenset(choice)

    def _close_gap(self) -> StopReason | None:
        """Returns why it gave up, if it did. With no reason and no incumbent, the caps cannot be met."""
        bounds, tuning, started = self.bounds, self._tuning, perf_counter()
        if not self.initial_pass():
            return None
        self._pass_s = max(self._pass_s, perf_counter() - started)
        self._search.after_initial_pass(self)
        milps = 0
        while (relaxed := self.solve_relaxation()) is not None and not bounds.is_closed:
            milps, free = milps + 1, self.master.binaries.count_free()
            self._search.before_milp(self, relaxed, is_first=milps == 1)
            if bounds.is_closed:
                return None

            is_expensive = free > max(tuning.few_binaries, self.scenario_count / tuning.scenarios_per_binary)
            is_urgent = bounds.incumbent is None and (is_expensive or self.deadline.is_set)
            gap = self._rough_gap(is_urgent and milps == 1) if is_expensive else tuning.milp_gap * self.gap
            if is_loose := milps <= tuning.loose_milps:
                gap = tuning.closing * self.gap
            solved, choice = self.solve_milp(gap, rough=is_loose)
            if solved.status == "infeasible":
                break

            before = self.state()
            if not bounds.is_closed:
                self.evaluate(choice, is_urgent or solved.status in ("time_limit", "node_limit"))
            solved.require_finished()
            if bounds.is_closed:
                return None
            if solved.status == "node_limit" and bounds.incumbent is not None:
                return "stalled"
            is_idle = before == self.state() and gap <= self.gap and not is_loose
            if is_idle and not self._make_skipped_passes(choice):
                return None if bounds.is_within(SOLVER_GAP) else "stalled"
        return None if bounds.incumbent is None or bounds.is_within(SOLVER_GAP) else "stalled"

    def state(self) -> tuple[object, ...]:
        """While this changes, the loop makes progress."""
        forced = sum(int(hour.stage.residual_risk.forced.sum()) for hour in self._hours)
        cuts = len(self._pool) - len(self._pool.heuristic)
        return self.master.progress(), cuts, self.bounds.incumbent, forced

    def initial_pass(self) -> bool:
        """Solve every scenario once, the most severe first. Returns False if the caps cannot be met."""
        tuning, hours = self._tuning, self._hours
        count = self.scenario_count if self.is_small else tuning.first_wave
        while not self.parts.has_solved_all:
            done = sum(hour.solved_count for hour in hours)
            if not done and (times := tuning.first_reserve) is not None:
                points = [self.master.unknown_point(t, h.first_rise_mw(times)) for t, h in enumerate(hours)]
            elif (point := self.solve_relaxation(self.deadline.share(tuning.wave_time))) is not None:
                points = point.hours
            else:
                return False
            label = f"initial pass ({done:,} of {self.scenario_count:,} done)"
            disaggregate = self.is_small or (not done and len(hours) == 1)
            with self.bounds.timing("subproblems"):
                for hour, at in zip(hours, points, strict=True):
                    if not hour.has_solved_all:
                        each = disaggregate or hour.stage.market.copt is not None
                        hour.first_solve(count, at, each, label, self.deadline)
            self.report("initial pass")
            count *= tuning.wave_growth
        return True

    def solve_relaxation(self, until: Deadline = NO_LIMIT) -> Point | None:
        """Rounds of the LP relaxation, which gather cuts cheaply, until it has all but stopped rising."""
        rooms = self.master.binaries.room_by_hour()
        if any((room < 0).any() for room in rooms):
            return None
        for inequalities, room in zip(self.parts.inequalities, rooms, strict=True):
            inequalities.update(room)
        objectives = [-inf, -inf]
        self.show("solving the relaxation")
        while (point := self.solve_lp(None)) is not None:
            if self.parts.gives_bound:
                self.bounds.raise_lower(point.objective)
            # With an incumbent, the cuts that count are those at whole binaries.
            if self.bounds.incumbent is not None or until.has_passed:
                break
            size = len(self._pool)
            self.separate(point, "relaxation")
            gain = point.objective - objectives[-2]
            if len(self._pool) == size or gain <= self._tuning.relaxation_progress * abs(point.objective):
                break
            objectives.append(point.objective)
        if point and self.parts.has_solved_all and not all(c.is_settled for c in self.parts.copts.values()):
            for copt in self.parts.copts.values():
                copt.settle()
            return self.solve_relaxation(Deadline(0))
        self.master.end_phase(point)
        return point

    def solve_milp(
        self, gap: float, fixed: Fixed | None = None, rough: bool = False
    ) -> tuple[Solved, Choice]:
        """With some binaries `fixed` it gives no bound."""
        deadline = self.deadline.sparing(self._pass_s)
        self.show("solving the master MILP")
        start = None if self.bounds.incumbent is None else self.bounds.incumbent.choice
        with self.bounds.timing("master"):
            solved, choice = self.master.solve_milp(self._solver, gap, deadline, start, fixed, rough)
        if solved.status != "infeasible" and not fixed and self.parts.gives_bound:
            self.bounds.raise_lower(solved.bound)
        self.report("nearby MILP" if fixed else "master MILP")
        raise_interrupt(solved.status)
        return solved, choice

    def _rough_gap(self, is_first: bool) -> float:
        """While the incumbent is far from the bound, a rough MILP gets it nearer sooner."""
        tuning = self._tuning
        if is_first:
            return max(self.gap, tuning.rough_gap)
        left = self.bounds.gap(self.bounds.incumbent) or 0.0
        rough = min(tuning.rough_share * left, tuning.rough_gap) if left > tuning.rough_until else 0.0
        return max(tuning.milp_gap * self.gap, rough)

    def evaluate(self, choice: Choice, is_urgent: bool = True) -> None:
        """Find the best first stage for these binaries. A full pass is made only where it may pay."""
        while (point := self.solve_fixed(choice, gives_up=True)) is not None:
            before, incumbent = self.state(), self.bounds.incumbent
            if self._is_worth_a_pass(point, is_urgent):
                self._search.before_full_pass(self, choice)
                self.full_pass(point, choice)
            is_urgent &= self.bounds.incumbent is incumbent
            if self.bounds.is_closed or before == self.state():
                return

    def _is_worth_a_pass(self, point: Point, is_urgent: bool) -> bool:
        tuning, bounds = self._tuning, self.bounds
        gap_tolerance, above_bound = bounds.gap_tolerance(point.objective), point.objective - bounds.lower
        if bounds.incumbent is None:
            return is_urgent or above_bound <= tuning.near_bound * gap_tolerance
        gain = bounds.incumbent.objective - point.objective
        improves = gain >= tuning.least_improvement * gap_tolerance
        may_close_gap = above_bound <= tuning.closing * gap_tolerance
        is_large = gain > max(above_bound, tuning.large_improvement * gap_tolerance)
        return improves and (is_urgent or may_close_gap or is_large)

    def _make_skipped_passes(self, choice: Choice) -> bool:
        """A MILP has brought no progress, so make the skipped full passes. True if they bring some."""
        before = self.state()
        self.evaluate(choice)
        # At a very small gap, what the tie-breaks take from the group cuts can be all that is left.
        if before == self.state() and (point := self.solve_fixed(choice)) is not None:
            self.full_pass(point, None, exact=True)
        return before != self.state()

    def solve_fixed(self, choice: Choice, gives_up: bool = False) -> Point | None:
        """Rounds with the binaries fixed, until the disaggregated scenarios give no more cuts.

        If it `gives_up`, it also ends once the choice costs more than the incumbent.
        """
        last = None
        while (point := self.solve_lp(choice)) is not None:
            if last is not None and np.array_equal(last.values, point.values):
                break  # the cuts were within the LP's tolerance
            if gives_up and not self.bounds.may_improve(point):
                break
            size = len(self._pool)
            underestimate = self.separate(point, "fixed binaries")
            if underestimate <= self._cost_tolerance(point) or len(self._pool) == size:
                break
            last = point
        self.master.end_phase(point)
        return point

    def full_pass(self, point: Point, choice: Choice | None, exact: bool = False) -> Incumbent | None:
        """Solve every scenario. If none is short where it may not be, a choice is offered and returned."""
        label, tolerance = f"{self.bounds.standing}full pass", self._cost_tolerance(point) / len(self._hours)
        with self.bounds.timing("subproblems"):
            pairs = zip(self._hours, point.hours, strict=True)
            results = [hour.full_pass(at, tolerance, label, exact, self.deadline) for hour, at in pairs]
            lacks_margin = self.parts.separate_copts(point, tolerance) == inf
        is_short = lacks_margin or any(
            result.feasibility_cut and not unsolvable
            for hour, own in zip(self._hours, results, strict=True)
            for result, unsolvable in zip(own, hour.stage.residual_risk.unsolvable, strict=True)
        )
        candidate = None if choice is None or is_short else self.propose(point, choice, results)
        self.report("full pass")
        return candidate

    def propose(
        self,
        point: Point,
        choice: Choice,
        results: Sequence[list[SubproblemResult]],
        provisional: bool = False,
    ) -> Incumbent:
        """Offer a point as the incumbent, with a redispatch for every scenario."""
        markets = [hour.stage.market for hour in self._hours]
        objective = self.parts.first_stage_cost(point) + sum(map(outage_cost, markets, results))
        candidate = Incumbent(
            objective=objective, point=point, choice=choice, results=results, is_provisional=provisional
        )
        self._offer(candidate)
        return candidate

    def _offer(self, candidate: Incumbent) -> None:
        if self.master.binaries.fits(candidate.choice):
            self.bounds.offer(candidate)
        if self.bounds.incumbent is not None and not self.deadline.is_set:
            self.deadline = self._default_end

    def solve_lp(
        self, choice: Choice | None, fixed: Fixed | None = None, outage_costs: bool = True
    ) -> Point | None:
        with self.bounds.timing("master"):
            return self.master.solve_lp(choice, self.deadline, fixed, outage_costs)

    def separate(self, point: Point, step: str) -> float:
        """One round of cuts. Returns how far the point underestimates the scenarios' cost."""
        disaggregated = sum(len(hour.disaggregated) for hour in self._hours)
        self.show(f"{disaggregated:,} disaggregated scenarios, {len(self._pool.origins):,} cuts")
        tolerance = self._cost_tolerance(point) / len(self._hours)
        with self.bounds.timing("subproblems"):
            pairs = zip(self._hours, point.hours, strict=True)
            underestimate = sum(hour.round(at, tolerance, self.deadline) for hour, at in pairs)
            underestimate += self.parts.separate_copts(point, tolerance)
        self.report(step)
        return underestimate

    def _cost_tolerance(self, point: Point) -> float:
        share = self._tuning.exact_cost_tolerance if self.is_small else self._tuning.cost_tolerance
        # Steep cuts can put the objective far below 0, and then it is no measure of the costs.
        objective = max(point.objective, -sum(hour.known_cost for hour in self._hours))
        return share * self.bounds.gap_tolerance(objective)

    def show(self, text: str) -> None:
        self._hours[0].stage.subproblems.progress(self.bounds.standing + text)

    def report(self, step: str) -> None:
        self.bounds.report(step, len(self._pool.origins))
