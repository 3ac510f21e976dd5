"""The cuts that the easy scenarios share.

Every plane that a scenario has given is kept. A group's cut sums each member's highest plane at the master's
point, so it says as much as a cut for each scenario would, and takes no LP.
"""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.market import Market
from ..subproblems.result import Cut, SubproblemResult
from .master import FEASIBILITY, Point
from .pool import Key, Pool

_GROUPS = 16
_KEPT = 5  # planes of one scenario


class Groups:
    def __init__(self, market: Market, lost_mw: Floats, pool: Pool) -> None:
        self._pool, self._price_unit, count = pool, market.price_unit, len(market.scenarios)
        self._scale = market.weight / market.price_unit
        # Scenarios that lose about the same output bend at about the same awards, so they share a cut well.
        by_loss = np.argsort(lost_mw[:count], kind="stable")
        loses = lost_mw[by_loss] > max(lost_mw.min(initial=0), 0)
        parts = [part for kind in (loses, ~loses) for part in np.array_split(by_loss[kind], _GROUPS // 2)]
        parts = [part for part in parts if len(part)]
        self.count = len(parts)
        self._group: Ints = np.zeros(count, dtype=int)
        for group, members in enumerate(parts):
            self._group[members] = group
        self._latest: dict[int, Cut] = {}
        self._last_cost = np.full(count, -np.inf)
        self._given: Ints = np.zeros(count, dtype=int)
        # A layer holds one plane of each scenario, weighted. Its memory is touched only as planes arrive.
        self._constant = np.full((_KEPT, count), -np.inf)
        self._per_award = np.zeros((_KEPT, count, len(market.units)))

    def remember(self, results: Mapping[int, SubproblemResult]) -> None:
        for j, outcome in results.items():
            if self._latest.get(j) is not (plane := outcome.optimality_cut):
                self._last_cost[j] = self._scale[j] * plane.at(outcome.awards_mw) * self._price_unit
                self._latest[j], layer = plane, self._given[j] % _KEPT
                self._constant[layer, j] = self._scale[j] * plane.constant
                self._per_award[layer, j] = self._scale[j] * plane.per_award_mw
                self._given[j] += 1

    def expected(self, awards_mw: Floats) -> Floats:
        """By scenario, the weighted cost that its planes foresee."""
        return self._values(awards_mw).max(axis=0) * self._price_unit

    def foreseen_savings(self, awards_mw: Floats) -> Floats:
        """By scenario, how far the planes put its weighted cost below what it was when last solved."""
        return np.subtract(
            self._last_cost, self.expected(awards_mw), out=np.zeros(len(self._given)), where=self._given > 0
        )

    def _values(self, awards_mw: Floats) -> Floats:
        layers, awarded = int(np.clip(self._given.max(initial=0), 1, _KEPT)), np.flatnonzero(awards_mw)
        return self._constant[:layers] - self._per_award[:layers, :, awarded] @ awards_mw[awarded]

    def cut(self, awards_mw: Floats, hard: Collection[int], point: Point | None, tolerance: float) -> float:
        """A group's total covers the cost variables of its hard scenarios and the planes of the rest.

        Adds the cuts that `point` violates, or all without one. Returns how far it understates the totals.
        """
        is_easy = self._given > 0
        is_easy[list(hard)] = False
        easy, values = np.flatnonzero(is_easy), self._values(awards_mw)
        best = values[:, easy].argmax(axis=0) * len(is_easy) + easy
        members = sparse.csr_array(
            (np.ones(len(easy)), (self._group[easy], best)), (self.count, self._constant.size)
        )
        constant, value = members @ self._constant.ravel(), members[:, : values.size] @ values.ravel()

        terms = [{Key("total", group): 1.0} for group in range(self.count)]
        for j in sorted(hard):
            terms[self._group[j]][Key("cost", j)] = -1.0
        violation = np.full(self.count, np.inf)
        if point is not None:
            violation = value - [sum(c * point.values[key] for key, c in of.items()) for of in terms]
        wanted = np.flatnonzero(
            violation > max(tolerance / self._price_unit / max(self.count, 1), 2 * FEASIBILITY)
        )
        flat = self._per_award.reshape(self._constant.size, self._per_award.shape[2])
        for group, per_award_mw in zip(wanted, members[wanted] @ flat, strict=True):
            self._pool.add(per_award_mw, terms[group], constant[group])
        return float(np.maximum(violation, 0).sum()) * self._price_unit
