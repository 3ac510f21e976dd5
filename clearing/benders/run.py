"""One run of the Benders loop: which step to take next, until the lower bound and the incumbent meet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

from ...models.market import Market
from ...models.tolerances import SOLVER_GAP
from ..stopping import Deadline, OutOfTime, StopReason, stop_reason
from ..tuning import Tuning
from .bounds import Bounds, Incumbent
from .master import Decomposition
from .point import Choice, Point
from .rounds import Rounds


@dataclass(frozen=True, kw_only=True)
class BendersResult:
    """With no incumbent and no reason for stopping, the caps cannot be met."""

    incumbent: Incumbent | None
    lower_bound: float
    stop_reason: StopReason | None


class BendersRun:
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
        self._parts, self._gap, self._tuning, self._deadline = parts, gap, tuning, deadline
        self._bounds = Bounds(markets[0], gap)
        self._rounds = rounds = Rounds(parts, markets, self._bounds, solver, tuning, deadline)
        may_be_stopped = deadline.is_set or rounds.scenario_count >= tuning.provisional_scenarios
        self._wants_provisional = may_be_stopped and not rounds.is_small and not rounds.commits
        self.pass_s = pass_s  # kept back from a MILP under a time limit, to make an incumbent of its answer

    def start_from(self, earlier: BendersResult, is_relaxation: bool) -> None:
        """An incumbent under other caps may keep these too, and a bound under looser caps holds here."""
        if is_relaxation:
            self._bounds.raise_lower(earlier.lower_bound)
        if earlier.incumbent is not None:
            self._rounds.offer(replace(earlier.incumbent, choice=self._with_shedding(earlier.incumbent)))

    def _with_shedding(self, incumbent: Incumbent) -> Choice:
        """Its binaries, with those of the caps at 1 just where it sheds."""
        pool, hours = self._parts.pool, self._parts.hours
        choice = {column for column in incumbent.choice if column < pool.first_columns}
        for hour, results in zip(hours, incumbent.results, strict=True):
            for j, result in enumerate(results):
                caps = (result.breaks & ~hour.stage.unavoidable.forced[j]).nonzero()[0].tolist()
                choice.update(pool.column(hour.cuts.may_shed(j, c)) for c in caps)
        return frozenset(choice)

    def run(self) -> BendersResult:
        bounds = self._bounds
        try:
            reason = None if bounds.is_closed else self._close_gap()
            if reason is None and not self._rounds.commits:  # a committed hour is cleared again, alone
                self._rounds.remove_slivers()
        except (OutOfTime, KeyboardInterrupt) as stop:
            reason = stop_reason(stop)
        self._rounds.close()
        if reason is None or bounds.is_closed:
            return BendersResult(incumbent=bounds.incumbent, lower_bound=bounds.lower, stop_reason=None)
        return BendersResult(incumbent=bounds.best, lower_bound=bounds.lower, stop_reason=reason)

    def _close_gap(self) -> StopReason | None:
        """Returns why it gave up, if it did. With no reason and no incumbent, the caps cannot be met."""
        rounds, bounds, tuning, started = self._rounds, self._bounds, self._tuning, perf_counter()
        if not rounds.initial_pass():
            return None
        self.pass_s = max(self.pass_s, perf_counter() - started)
        if (
            self._wants_provisional
            and bounds.best is None
            and (first := rounds.solve_relaxation(Deadline(0)))
        ):
            rounds.offer_provisional(rounds.binaries.rounded(first))
        milps = 0
        while (relaxed := rounds.solve_relaxation()) is not None and not bounds.is_closed:
            milps += 1
            free = rounds.binaries.count_free()
            if rounds.commits and milps == 1:
                self._search_near(relaxed)
            elif not rounds.commits and free > tuning.many_binaries and self._is_far_from_bound():
                self._improve_incumbent(rounds.round_binaries(relaxed), is_urgent=True)
            if bounds.is_closed:
                return None

            is_expensive = free > max(
                tuning.few_binaries, rounds.scenario_count / tuning.scenarios_per_binary
            )
            is_urgent = bounds.incumbent is None and (
                is_expensive or milps > tuning.milps_without_incumbent or self._deadline.is_set
            )
            gap = self._rough_gap(is_urgent and milps == 1) if is_expensive else tuning.milp_gap * self._gap
            # After a dive the cuts are nearly complete, so the MILP may have nearly all of the gap.
            if is_loose := rounds.commits and milps <= tuning.loose_milps:
                gap = tuning.closing * self._gap
            solved, choice = rounds.solve_milp(gap, self._deadline.sparing(self.pass_s), rough=is_loose)
            if solved.status == "infeasible":
                break

            before = rounds.state()
            if not bounds.is_closed:
                self._improve_incumbent(choice, is_urgent or solved.status == "time_limit")
            solved.require_finished()
            if bounds.is_closed:
                return None
            if solved.status == "node_limit":
                return "stalled"
            is_idle = before == rounds.state() and gap <= self._gap and not is_loose
            if is_idle and not self._make_skipped_passes(choice):
                return self._stalled()
        return self._stalled() if bounds.incumbent else None

    def _search_near(self, relaxed: Point) -> None:
        """Find a good commitment by a dive, and then by MILPs in which most units are fixed."""
        rounds, bounds, tuning = self._rounds, self._bounds, self._tuning
        dive = rounds.dive(relaxed)
        for _ in range(tuning.completions):
            if bounds.incumbent or (choice := dive.complete()) is None:
                break
            self._improve_incumbent(choice, is_urgent=True)
        for fixed, share in zip(dive.neighbourhoods(), (tuning.milp_gap, tuning.closing), strict=True):
            while not bounds.is_closed:
                before, deadline = rounds.state(), self._deadline.sparing(self.pass_s)
                solved, choice = rounds.solve_milp(share * self._gap, deadline, fixed, rough=True)
                if solved.has_solution:
                    self._improve_incumbent(choice, is_urgent=True)
                solved.require_finished()
                if before == rounds.state() or (bounds.incumbent and bounds.incumbent.choice == choice):
                    break

    def _is_far_from_bound(self) -> bool:
        """Or without an incumbent."""
        return not self._bounds.is_within(self._tuning.rough_until)

    def _rough_gap(self, is_first: bool) -> float:
        """While the incumbent is far from the bound, a rough MILP gets it nearer sooner."""
        tuning = self._tuning
        if is_first:
            return max(self._gap, tuning.rough_gap)
        left = self._bounds.gap(self._bounds.incumbent) or 0.0
        rough = min(tuning.rough_share * left, tuning.rough_gap) if self._is_far_from_bound() else 0.0
        return max(tuning.milp_gap * self._gap, rough)

    def _improve_incumbent(self, choice: Choice, is_urgent: bool) -> None:
        """Find the best first stage for these binaries. A full pass is made only where it may pay."""
        rounds, bounds = self._rounds, self._bounds
        while (point := rounds.solve_fixed(choice)) is not None:
            before, incumbent = rounds.state(), bounds.incumbent
            if self._is_worth_a_pass(point, is_urgent):
                if self._wants_provisional and bounds.incumbent is None:
                    rounds.offer_provisional(choice)
                rounds.full_pass(point, choice)
            is_urgent &= bounds.incumbent is incumbent
            if bounds.is_closed or before == rounds.state():
                return

    def _is_worth_a_pass(self, point: Point, is_urgent: bool) -> bool:
        tuning, bounds = self._tuning, self._bounds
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
        rounds = self._rounds
        before = rounds.state()
        self._improve_incumbent(choice, is_urgent=True)
        # At a very small gap, what the tie-breaks take from the group cuts can be all that is left.
        if before == rounds.state() and (point := rounds.solve_fixed(choice)) is not None:
            rounds.full_pass(point, choice, exact=True)
        return before != rounds.state()

    def _stalled(self) -> StopReason | None:
        return None if self._bounds.is_within(SOLVER_GAP) else "stalled"
