"""The search where the main choice is which scenarios may shed: one hour, or a window of fixed units."""

import numpy as np

from ...models.market import SYSTEM
from ...models.tolerances import INTEGRALITY, SHORT_MW
from ..answer import needed_awards_mw
from ..benders.bounds import Incumbent
from ..benders.loop import BendersLoop, Search
from ..benders.master import Binaries
from ..benders.pool import Choice, HourPoint, Point
from ..benders.separation import Separation
from ..stopping import Deadline
from ..subproblems.result import SubproblemResult


def rounded_shedding(binaries: Binaries, point: Point) -> dict[int, float]:
    """The free `may_shed` binaries by column: 1 for the largest, for as long as they fit under their caps."""
    (column, cap, probability, is_forced), room, whole = binaries.may_shed(), binaries.room(), {}
    value = np.append(point.values, np.zeros(column.max(initial=0) + 1))[column]
    for i in np.argsort(-value, kind="stable").tolist():
        if not is_forced[i]:
            whole[int(column[i])] = z = float(value[i] >= INTEGRALITY and probability[i] <= room[cap[i]])
            room[cap[i]] -= z * probability[i]
    return whole


class Reweighting(Search):
    def after_initial_pass(self, loop: BendersLoop) -> None:
        wanted = self._may_be_stopped(loop) and loop.bounds.best is None
        if wanted and (first := loop.solve_relaxation(Deadline(0))):
            self._offer_provisional(loop, self._rounded(loop, first))

    def before_milp(self, loop: BendersLoop, relaxed: Point, is_first: bool) -> None:
        """Among many binaries, a fractional one is charged more and more nearly its whole probability."""
        tuning, master, point = self.tuning, loop.master, relaxed
        if master.binaries.count_free() <= tuning.many_binaries or loop.bounds.is_within(tuning.rough_until):
            return
        for softness in np.geomspace(*tuning.softness, tuning.reweightings):
            master.weigh_binaries((1 + softness) / (np.clip(point.values, 0, 1) + softness))
            if (found := loop.solve_lp(None)) is None:
                break
            loop.separate(point := found, "reweighting")
        master.weigh_binaries(np.ones(len(point.values)))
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
        return frozenset([*own, *(c for c, z in rounded_shedding(loop.master.binaries, point).items() if z)])

    def _may_be_stopped(self, loop: BendersLoop) -> bool:
        is_long = loop.scenario_count >= self.tuning.provisional_scenarios
        return (loop.deadline.is_set or is_long) and not loop.is_small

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
            return [
                j
                for j, result in results.items()
                if not unsolvable[j] and (not result.is_solved or (result.breaks & enforced[j]).any())
            ]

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
