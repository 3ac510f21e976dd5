"""The optimality cuts that the aggregated scenarios share.

The last cuts of every scenario are kept. A group's cut is the sum of each member's tightest cut at the
current awards, so there it says as much as a cut for each scenario would, and it takes no LP.
"""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.market import Market
from ...models.tolerances import MASTER_FEASIBILITY
from ..subproblems.result import Cut, SubproblemResult
from ..tuning import Tuning
from .cuts import Cuts
from .point import HourPoint
from .pool import Key


class Aggregation:
    def __init__(self, market: Market, lost_mw: Floats, cuts: Cuts, tuning: Tuning) -> None:
        self._cuts, self._market, count = cuts, market, len(market.scenarios)
        self._scale = market.weight / cuts.price_unit
        # Scenarios that lose about the same output bend at about the same awards, so they share a cut well.
        by_loss = np.argsort(lost_mw[:count], kind="stable")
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
        self._given: Ints = np.zeros(count, dtype=int)
        # A layer holds one cut of each scenario, weighted. Its memory is touched only as cuts arrive.
        self._constant = np.full((tuning.kept_cuts, count), -np.inf)
        self._per_award = np.zeros((tuning.kept_cuts, count, len(market.units)))
        self._duals = np.empty((tuning.kept_cuts, count), dtype=object)

    def remember(self, results: Mapping[int, SubproblemResult]) -> None:
        for j, result in results.items():
            if self._latest.get(j) is not (cut := result.optimality_cut):
                self._last_cost[j] = self._market.weight[j] * cut.at(result.awards_mw)
                self._latest[j], layer = cut, self._given[j] % len(self._constant)
                self._constant[layer, j] = self._scale[j] * cut.constant
                self._per_award[layer, j] = self._scale[j] * cut.per_award_mw
                self._duals[layer, j] = (self._scale[j], cut.duals)
                self._given[j] += 1

    def estimate(self, awards_mw: Floats) -> Floats:
        """By scenario, its weighted cost by its tightest cut."""
        return self._values(awards_mw).max(axis=0) * self._cuts.price_unit

    def predicted_savings(self, awards_mw: Floats) -> Floats:
        """By scenario, how far the cuts put its weighted cost below what it was when last solved."""
        savings = np.zeros(len(self._given))
        return np.subtract(self._last_cost, self.estimate(awards_mw), out=savings, where=self._given > 0)

    def _values(self, awards_mw: Floats) -> Floats:
        layers, awarded = max(self._given.max(initial=0), 1), np.flatnonzero(awards_mw)
        return self._constant[:layers] - self._per_award[:layers, :, awarded] @ awards_mw[awarded]

    def add_group_cuts(self, point: HourPoint, disaggregated: Collection[int], tolerance: float) -> float:
        """A group's total covers the cost variables of its disaggregated scenarios and the cuts of the rest.

        Adds the cuts that `point` violates. Returns how far it underestimates the totals.
        """
        hour, price_unit = self._cuts.hour, self._cuts.price_unit
        is_aggregated = self._given > 0
        is_aggregated[list(disaggregated)] = False
        aggregated, values = np.flatnonzero(is_aggregated), self._values(point.awards_mw)
        tightest = values[:, aggregated].argmax(axis=0) * len(is_aggregated) + aggregated
        members = sparse.csr_array(
            (np.ones(len(aggregated)), (self._group[aggregated], tightest)), (self.count, self._constant.size)
        )
        constant, value = members @ self._constant.ravel(), members[:, : values.size] @ values.ravel()

        terms = [{Key("total", hour, group): 1.0} for group in range(self.count)]
        for j in sorted(disaggregated):
            terms[self._group[j]][Key("cost", hour, j)] = -1.0
        estimate = np.array([sum(c * point.value(key) for key, c in of.items()) for of in terms])
        # A group with a cost variable that is new to the master always needs a cut.
        violation = np.where(np.isfinite(estimate), value - estimate, np.inf)
        wanted = np.flatnonzero(
            violation > max(tolerance / price_unit / max(self.count, 1), 2 * MASTER_FEASIBILITY)
        )
        flat = self._per_award.reshape(self._constant.size, self._per_award.shape[2])
        for group, per_award_mw in zip(wanted, members[wanted] @ flat, strict=True):
            own = members.indices[members.indptr[group] : members.indptr[group + 1]]
            duals = self._duals.ravel()[own].tolist() if self._market.is_co_optimized else ()
            self._cuts.add(per_award_mw, terms[group], constant[group], duals)
        return float(np.maximum(violation, 0).sum()) * price_unit
