"""Separation: solves one hour's subproblems at the master's point, and adds the cuts that it violates.

A few *disaggregated* scenarios have cost variables of their own and are solved in every round. The rest are
*aggregated*: they are solved only in a full pass, and share one cut a group.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.market import SYSTEM, Market
from ...models.tolerances import INTEGRALITY, MASTER_FEASIBILITY
from ..second_stage import SecondStage
from ..stopping import Deadline
from ..subproblems.result import Cut, Duals, SubproblemResult
from ..tuning import Tuning
from .cuts import Cuts
from .pool import GrowingRows, HourPoint, Idle, Key, Pool


class Separation:
    def __init__(self, stage: SecondStage, cuts: Cuts, pool: Pool, tuning: Tuning) -> None:
        self.stage, self.cuts, self._pool, self._tuning = stage, cuts, pool, tuning
        self._market, self._residual_risk = stage.market, stage.residual_risk
        self.disaggregated: set[int] = set()
        self._aggregation = Aggregation(self._market, cuts, tuning)
        self._unsolved = self._by_severity()
        self._provisional: list[int] = []  # group cuts that leave out the scenarios not yet solved
        self._group_cuts: list[int] = []
        self._idle = Idle()
        self._core_mw = self._market.min_rise_mw  # the last wave's rises, moved towards the master's since
        self._step_mw = tuning.core_step * abs(self._market.units.dispatch_mw).max(initial=1)

    def succeed(self, earlier: "Separation") -> None:
        """That had the first of these scenarios. Its group cuts stand in until the others are solved."""
        self._provisional += earlier._group_cuts
        self._pool.heuristic.update(self._provisional)

    @property
    def solved_count(self) -> int:
        return len(self._market.scenarios) - len(self._unsolved)

    @property
    def has_solved_all(self) -> bool:
        """Until then the cuts leave out some scenarios' costs, and give no bound."""
        return not self._unsolved

    @property
    def known_cost(self) -> float:
        return float(self._aggregation.known_cost().sum())

    def _by_severity(self) -> list[int]:
        flow_mw = np.abs(self._market.point.flow_mw)
        rerouted_mw = [flow_mw[list(scenario.branches_out)].sum() for scenario in self._market.scenarios]
        severity_mw = np.maximum(self._market.needed_rise_mw, 0) + rerouted_mw
        return np.argsort(-severity_mw, kind="stable").tolist()

    def first_rise_mw(self, times: float) -> Floats:
        """The cheapest offers, for so many times the largest loss."""
        market, steps = self._market, self._market.steps
        width_mw = steps.taken_mw(np.maximum(market.max_rise_mw, 0))
        order = np.argsort(steps.price, kind="stable")
        before_mw = np.empty(len(steps))
        before_mw[order] = np.cumsum(width_mw[order]) - width_mw[order]
        wanted_mw = times * self._market.needed_rise_mw.max(initial=0)
        awards_mw = market.by_unit(np.clip(wanted_mw - before_mw, steps.min_mw, width_mw))
        return np.append(awards_mw, market.max_rise_mw[len(awards_mw) :])

    def first_solve(
        self, count: int, point: HourPoint, disaggregate: bool, label: str, deadline: Deadline
    ) -> None:
        """Solve the `count` most severe scenarios that have not been solved yet."""
        wave = sorted(self._unsolved[:count])
        results = self.solve(wave, point.rise_mw, point, deadline, label, exact=disaggregate)
        self._learn(results, set(wave if disaggregate else ()), point)
        self._pool.retire(self._provisional)
        self._core_mw = point.rise_mw
        self._unsolved, self._provisional = self._unsolved[count:], []
        self._add_group_cuts(replace(point, costs={}), 0.0)
        if not self.has_solved_all:
            self._provisional += self._aggregation.add_floors()
            self._pool.heuristic.update(self._provisional)

    def round(self, point: HourPoint, tolerance: float, deadline: Deadline) -> float:
        """Cut the point off. Returns how far it underestimates the scenarios' cost; inf if one is short."""
        if (known := self._idle.at(point)) is not None:
            return known
        scenarios, rise_mw = sorted(self.disaggregated), point.rise_mw
        size = len(self._pool)
        share = point.may_shed[scenarios, SYSTEM]
        share = np.where((share < INTEGRALITY) | (share > 1 - INTEGRALITY), 0, share)
        if share.any():
            # A scenario that may shed in part needs only that part less of its awards, so scale them back up.
            rise_mw = np.clip(rise_mw / (1 - share[:, None]), rise_mw, self._market.max_rise_mw)
        results = self.solve(scenarios, rise_mw, point, deadline, exact=True)
        underestimate = sum(
            self.cuts.add_scenario_cuts(j, result, point, tolerance / len(results))
            for j, result in results.items()
        )
        self._recheck(point, tolerance, deadline)
        underestimate += self._add_group_cuts(point, tolerance)
        underestimate = (
            np.inf if any(result.feasibility_cut for result in results.values()) else underestimate
        )
        # With aggregated scenarios, a full pass may teach the same point more.
        is_idle = len(self._pool) == size and self._market.copt and self.has_solved_all
        self._idle = Idle(point if is_idle else None, underestimate)
        return underestimate

    def _recheck(self, point: HourPoint, tolerance: float, deadline: Deadline) -> None:
        """A steep cut predicts savings that do not exist. Recheck the largest before the master buys them."""
        tuning, rise_mw, label = self._tuning, point.rise_mw, ""
        savings = self._aggregation.predicted_savings(rise_mw)
        savings[list(self.disaggregated)] = 0
        largest = np.argsort(-savings, kind="stable")
        # Without so many of the largest, the rest would save no more than all scenarios have cost.
        count = int(np.count_nonzero(np.cumsum(savings[largest[::-1]].clip(0)) > self.known_cost))
        if count > tuning.rechecked and self.has_solved_all:
            # The master is then far off, and cuts from there would be loose near the optimum.
            rise_mw = self._core_mw = np.clip(rise_mw, self._core_mw, self._core_mw + self._step_mw)
            self._step_mw, label = 2 * self._step_mw, "pass at the core point"
        else:
            count = tuning.rechecked
        chosen = sorted(largest[:count][savings[largest[:count]] > tuning.large_error * tolerance].tolist())
        self._learn(self.solve(chosen, rise_mw, point, deadline, label), set(), point)

    def full_pass(
        self, point: HourPoint, tolerance: float, label: str, exact: bool, deadline: Deadline
    ) -> list[SubproblemResult]:
        everyone, forced = range(len(self._market.scenarios)), self._residual_risk.forced
        results = self.solve(everyone, point.rise_mw, point, deadline, label, exact)
        # A scenario that has just proved forced is solved again, under the caps that are left.
        again = [j for j, r in results.items() if r.feasibility_cut and (r.enforced & forced[j]).any()]
        results |= self.solve(again, point.rise_mw, point, deadline, exact=exact)
        for j in sorted(self.disaggregated):
            if results[j].feasibility_cut is not None:
                self.cuts.add_scenario_cuts(j, results[j], point, tolerance)
        self._learn(results, self._most_underestimated(results, point.rise_mw, tolerance), point)
        self._add_group_cuts(point, tolerance)
        return list(results.values())

    def cut_exactly(
        self, scenarios: set[int], point: HourPoint, deadline: Deadline
    ) -> dict[int, SubproblemResult]:
        """A round with no tolerance, which disaggregates these scenarios."""
        self.disaggregated |= scenarios
        results = self.solve(sorted(self.disaggregated), point.rise_mw, point, deadline, exact=True)
        for j, result in results.items():
            self.cuts.add_scenario_cuts(j, result, point, 0.0)
        self._add_group_cuts(point, 0.0)
        return results

    def enforced(self, point: HourPoint) -> Flags:
        """Scenario by cap: may not shed."""
        return ~self._residual_risk.forced & (point.may_shed <= 1 - INTEGRALITY)

    def _add_group_cuts(self, point: HourPoint, tolerance: float) -> float:
        first = len(self._pool)
        underestimate = self._aggregation.add_group_cuts(point, self.disaggregated, tolerance)
        self._group_cuts += self._pool.cuts_since(first)
        if not self.has_solved_all:
            self._provisional += self._pool.cuts_since(first)
            self._pool.heuristic.update(self._provisional)
        return underestimate

    def _most_underestimated(
        self, results: Mapping[int, SubproblemResult], rise_mw: Floats, tolerance: float
    ) -> set[int]:
        """The aggregated scenarios that cost most beyond what their cuts predicted."""
        tuning, cost = self._tuning, [result.optimality_cut.at(rise_mw) for result in results.values()]
        error = self._market.weight * cost - self._aggregation.estimate(rise_mw)
        error[[*self.disaggregated, *np.flatnonzero(self._residual_risk.unsolvable)]] = 0
        count = max(int(np.count_nonzero(error > tuning.large_error * tolerance)), tuning.underestimated)
        most = tuning.underestimated + int(len(cost) * tuning.underestimated_share)
        worst = np.argsort(-error, kind="stable")[: min(count, most)]
        return set(worst[error[worst] > tolerance / tuning.underestimated].tolist())

    def _learn(self, results: Mapping[int, SubproblemResult], chosen: set[int], point: HourPoint) -> None:
        """A scenario is disaggregated if a cap shapes it, or if it is chosen."""
        forced, unsolvable = self._residual_risk.forced, self._residual_risk.unsolvable
        aggregated = {j: r for j, r in results.items() if j not in self.disaggregated and not unsolvable[j]}
        self._aggregation.remember(aggregated)
        for j, result in aggregated.items():
            is_short = result.feasibility_cut is not None and not (result.enforced & forced[j]).any()
            if j in chosen or is_short or self.cuts.costs_more_without_shedding(result):
                self.disaggregated.add(j)
                self.cuts.add_scenario_cuts(j, result, point, 0.0)

    def solve(
        self,
        scenarios: Sequence[int],
        rise_mw: Floats,
        point: HourPoint,
        deadline: Deadline,
        label: str = "",
        exact: bool = False,
    ) -> dict[int, SubproblemResult]:
        enforced = self.enforced(point)[list(scenarios)]
        solved = self.stage.subproblems.evaluate(scenarios, rise_mw, enforced, label, exact, deadline)
        results = dict(zip(scenarios, solved, strict=True))
        short = [j for j, result in results.items() if result.feasibility_cut]
        self._residual_risk.learn(short, [results[j] for j in short], deadline)
        return results


class Aggregation:
    """A group's cut is the sum of each member's tightest cut so far, so it takes no LP."""

    def __init__(self, market: Market, cuts: Cuts, tuning: Tuning) -> None:
        self._cuts, self._market, count = cuts, market, len(market.scenarios)
        self._scale = market.weight / cuts.price_unit
        # Scenarios that lose about the same output bend at about the same awards, so they share a cut well.
        lost_mw = market.needed_rise_mw
        by_loss = np.argsort(lost_mw, kind="stable")
        loses = lost_mw[by_loss] > max(lost_mw.min(initial=0), 0)
        parts = [
            part for kind in (loses, ~loses) for part in np.array_split(by_loss[kind], tuning.groups // 2)
        ]
        parts = [part for part in parts if len(part)]
        self.count = len(parts)
        self._group: Ints = np.zeros(count, dtype=int)
        for group, members in enumerate(parts):
            self._group[members] = group
        self._latest: dict[int, Cut] = {}
        self._last_cost = np.full(count, -np.inf)
        # These have a row for each cut. Costs are weighted.
        self._slopes = GrowingRows()
        self._constant, self._scenario = np.zeros(0), np.zeros(0, dtype=int)
        self._duals: list[tuple[float, Duals]] = []

    def remember(self, results: Mapping[int, SubproblemResult]) -> None:
        new = [j for j, result in results.items() if self._latest.get(j) is not result.optimality_cut]
        for j in new:
            cut = self._latest[j] = results[j].optimality_cut
            self._last_cost[j] = self._market.weight[j] * cut.at(results[j].rise_mw)
            self._slopes.add(cut.units, self._scale[j] * cut.slopes)
            self._duals.append((self._scale[j], cut.duals))
        self._constant = np.append(self._constant, self._scale[new] * [self._latest[j].constant for j in new])
        self._scenario = np.append(self._scenario, np.array(new, dtype=int))

    def estimate(self, rise_mw: Floats) -> Floats:
        """By scenario, its weighted cost by its tightest cut."""
        return self._tightest(rise_mw)[1] * self._cuts.price_unit

    def predicted_savings(self, rise_mw: Floats) -> Floats:
        """By scenario, how far the cuts put its weighted cost below what it was when last solved."""
        savings, is_solved = np.zeros(len(self._group)), np.isfinite(self._last_cost)
        return np.subtract(self._last_cost, self.estimate(rise_mw), out=savings, where=is_solved)

    def known_cost(self) -> Floats:
        """By group, the sizes of its scenarios' weighted costs when they were last solved, summed."""
        size = np.where(np.isfinite(self._last_cost), abs(self._last_cost), 0)
        return np.bincount(self._group, size, self.count).astype(float)

    def add_floors(self) -> list[int]:
        """No group gains more than it has cost so far. That is a guess, so these rows are heuristic."""
        cuts, nothing = self._cuts, np.zeros(len(self._market.max_rise_mw))
        return [
            cuts.add(nothing, {Key("total", cuts.hour, group): 1.0}, -cost / cuts.price_unit)
            for group, cost in enumerate(self.known_cost().tolist())
        ]

    def _tightest(self, rise_mw: Floats) -> tuple[Ints, Floats]:
        """By scenario: the row of its tightest cut, or -1 if it has none, and that cut's value."""
        values = self._constant - self._slopes.matrix(len(rise_mw)) @ rise_mw
        row, highest = np.full(len(self._group), -1), np.full(len(self._group), -np.inf)
        np.maximum.at(highest, self._scenario, values)
        tightest = np.flatnonzero(values == highest[self._scenario])
        np.maximum.at(row, self._scenario[tightest], tightest)
        return row, highest

    def add_group_cuts(self, point: HourPoint, disaggregated: Collection[int], tolerance: float) -> float:
        """A group's total covers the cost variables of its disaggregated scenarios and the cuts of the rest.

        Adds the cuts that `point` violates. Returns how far it underestimates the totals.
        """
        hour, price_unit = self._cuts.hour, self._cuts.price_unit
        row, cost = self._tightest(point.rise_mw)
        row[list(disaggregated)] = -1
        aggregated = np.flatnonzero(row >= 0)
        members = sparse.csr_array(
            (np.ones(len(aggregated)), (self._group[aggregated], row[aggregated])),
            (self.count, len(self._constant)),
        )
        constant, value = (
            members @ self._constant,
            np.bincount(self._group[aggregated], cost[aggregated], self.count),
        )

        terms = [{Key("total", hour, group): 1.0} for group in range(self.count)]
        for j in sorted(disaggregated):
            terms[self._group[j]][Key("cost", hour, j)] = -1.0
        estimate = np.array([sum(c * point.value(key) for key, c in of.items()) for of in terms])
        # A group with a cost variable that is new to the master always needs a cut.
        violation = np.where(np.isfinite(estimate), value - estimate, np.inf)
        wanted = np.flatnonzero(
            violation > max(tolerance / price_unit / max(self.count, 1), 2 * MASTER_FEASIBILITY)
        )
        slopes = (members[wanted] @ self._slopes.matrix(len(point.rise_mw))).toarray()
        for group, per_rise_mw in zip(wanted, slopes, strict=True):
            own = members.indices[members.indptr[group] : members.indptr[group + 1]]
            self._cuts.add(per_rise_mw, terms[group], constant[group], [self._duals[i] for i in own.tolist()])
        return float(np.maximum(violation, 0).sum()) * price_unit
