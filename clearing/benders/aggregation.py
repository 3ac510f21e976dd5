"""The optimality cuts that the aggregated scenarios share.

The cuts of every scenario are kept. A group's cut is the sum of each member's tightest cut at the
current awards, so there it says as much as a cut for each scenario would, and it takes no LP.
"""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.market import Market
from ...models.tolerances import MASTER_FEASIBILITY
from ..subproblems.result import Cut, Duals, SubproblemResult
from ..tuning import Tuning
from .cuts import Cuts
from .pool import GrowingRows, HourPoint, Key


class Aggregation:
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
