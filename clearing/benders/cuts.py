"""Writes one hour's cuts into the master. docs/algorithm.md derives each, with its big-M."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...common.types import Flags, Floats
from ...models.market import Market
from ...models.tolerances import CUT_MW, MASTER_FEASIBILITY, NEGLIGIBLE, SHORT_MW
from ..subproblems.result import Cut, Duals, SubproblemResult
from .compiled import FirstStage
from .point import HourPoint
from .pool import Key, Origin, Pool

Terms = Mapping[Key, float]
_LIFT_MARGIN = 1e-3  # so that a lifted cut does not tie with the one that holds when shedding is allowed


class Cuts:
    """A cut reads `per_award_mw @ awards + the sum of its terms >= at_least`.

    The master counts weighted costs, in `price_unit`.
    """

    def __init__(
        self, market: Market, hour: int, first_stage: FirstStage, pool: Pool, price_unit: float
    ) -> None:
        self._market, self.hour, self._pool, self.price_unit = market, hour, pool, price_unit
        h, units = first_stage.hours[hour], market.units
        references = zip(units.key, units.free_ceiling_mw.tolist(), strict=True)
        self.awards = first_stage.affine(h.ceiling[key] - mw for key, mw in references)
        self._by_column = self.awards.matrix.T.tocsr()
        self._is_free = market.max_award_mw > market.min_award_mw

    def add(
        self,
        per_award_mw: Floats,
        terms: Terms,
        at_least: float,
        duals: Sequence[tuple[float, Duals]] = (),
        per_load_mw: float = 0.0,
    ) -> int:
        origin = Origin(hour=self.hour, per_award_mw=per_award_mw, duals=duals, per_load_mw=per_load_mw)
        # Dropped as if those awards were at their largest, which keeps the cut valid.
        is_dropped = per_award_mw < NEGLIGIBLE
        at_least -= float(per_award_mw[is_dropped] @ self._market.max_award_mw[is_dropped])
        per_award_mw = np.where(is_dropped, 0, per_award_mw)
        if usual := _usual(per_award_mw[self._is_free]):
            is_usual = abs(per_award_mw - usual) <= NEGLIGIBLE * usual
            per_award_mw = np.where(is_usual, 0, per_award_mw - usual)
            terms = {**terms, self._sum(): usual}
        return self._add_row(per_award_mw, terms, at_least, origin)

    def _sum(self) -> Key:
        if (key := Key("sum", self.hour)) not in self._pool:
            self._add_row(np.ones(len(self._market.units)), {key: -1.0}, 0.0, None)
        return key

    def _add_row(self, per_award_mw: Floats, terms: Terms, at_least: float, origin: Origin | None) -> int:
        by_column = self._by_column @ per_award_mw
        columns = np.flatnonzero(by_column)
        return self._pool.add(
            np.append(columns, np.array([self._pool.column(key) for key in terms], dtype=int)),
            np.append(by_column[columns], list(terms.values())),
            at_least - float(per_award_mw @ self.awards.constant),
            origin=origin,
            is_permanent=origin is None,
        )

    def may_shed(self, state: int, cap: int) -> Key:
        return Key("may_shed", self.hour, state, cap)

    def add_scenario_cuts(
        self, j: int, result: SubproblemResult, point: HourPoint, tolerance: float
    ) -> float:
        """Add the cuts of one scenario that cut `point` off. Returns how far it underestimates the cost."""
        if result.feasibility_cut is not None:
            self._add_feasibility_cut(j, result.feasibility_cut, point)
        by = self._add_optimality_cut(j, result.optimality_cut, {}, point, tolerance)
        if (cut := result.no_shed_cut) is not None and self.costs_more_without_shedding(result):
            # Once the scenario may shed, this may say no more than the optimality cut does, at any award.
            market, free = self._market, result.optimality_cut
            steeper = free.per_award_mw(len(market.units)) - cut.per_award_mw(len(market.units))
            most = np.maximum(steeper * market.max_award_mw, steeper * market.min_award_mw).sum()
            big_m = max(cut.constant - free.constant + float(most), 0.0)
            by = max(by, self._add_optimality_cut(j, cut, self._binaries(j, cut, big_m), point, tolerance))
        return by

    def costs_more_without_shedding(self, result: SubproblemResult) -> bool:
        if result.no_shed_cut is None:
            return False
        extra = result.no_shed_cut.at(result.awards_mw) - result.optimality_cut.at(result.awards_mw)
        return extra > 100 * NEGLIGIBLE * abs(result.cost) + 0.1 * self._market.absolute_gap

    def _add_optimality_cut(
        self, j: int, cut: Cut, binaries: Terms, point: HourPoint, tolerance: float
    ) -> float:
        weight = float(self._market.weight[j]) / self.price_unit
        terms = {Key("cost", self.hour, j): 1.0} | {key: weight * big_m for key, big_m in binaries.items()}
        violation = weight * cut.at(point.awards_mw) - sum(c * point.value(key) for key, c in terms.items())
        if violation > max(tolerance / self.price_unit, 2 * MASTER_FEASIBILITY):
            per_award_mw = cut.per_award_mw(len(self._market.units))
            self.add(weight * per_award_mw, terms, weight * cut.constant, [(weight, cut.duals)])
        return max(violation, 0.0) * self.price_unit

    def _add_feasibility_cut(self, j: int, cut: Cut, point: HourPoint) -> None:
        per_award_mw = cut.per_award_mw(len(self._market.units))
        binaries = self._binaries(j, cut, self._big_m(per_award_mw, cut.constant))
        if cut.at(point.awards_mw) - sum(mw * point.value(key) for key, mw in binaries.items()) > CUT_MW:
            most_mw = float(per_award_mw @ self._market.max_award_mw)
            need_mw = self._attainable(most_mw, binaries, cut.constant)
            self.add(per_award_mw, binaries, need_mw, [(1.0, cut.duals)])

    def _big_m(self, per_award_mw: Floats, need_mw: float) -> float:
        """The most by which the first stage can fall short of a need."""
        market = self._market
        # A cut that a binary has lifted must not bind, or its dual would enter the energy prices.
        return max(need_mw - market.least_total(per_award_mw), 0.0) + market.is_co_optimized * 100 * SHORT_MW

    def _binaries(self, j: int, cut: Cut, big_m: float) -> dict[Key, float]:
        caps = np.flatnonzero(cut.per_binary > NEGLIGIBLE).tolist()
        margin = 1 + self._market.is_co_optimized * _LIFT_MARGIN
        return {self.may_shed(j, c): margin * min(float(cut.per_binary[c]), big_m) for c in caps}

    def _attainable(self, most_mw: float, binaries: Terms, need_mw: float) -> float:
        """The need, less any rounding that puts it just beyond the most that awards can give."""
        beyond_mw = need_mw - float(most_mw)
        if beyond_mw <= SHORT_MW:
            return need_mw - max(beyond_mw, 0)
        # No award is enough, so some binary is 1. Saying that outright makes the MILP far tighter.
        shares = {key: min(mw / beyond_mw, 1) for key, mw in binaries.items()}
        self.add(np.zeros(len(self._market.units)), shares, 1)
        return need_mw

    def add_least_awards(self, least_mw: Floats) -> list[int]:
        """These rows are not valid cuts, so they have to be retired."""
        units = np.arange(len(least_mw))
        raised = np.flatnonzero(least_mw > self._market.min_award_mw)
        least_mw = np.minimum(least_mw, self._market.max_award_mw)
        return [self.add((units == unit) * 1.0, {}, float(least_mw[unit])) for unit in raised]

    def add_capacity_cuts(self, scenarios: Sequence[int]) -> None:
        """Even on a copper plate, the units that survive have to cover the load."""
        market, lost_mw = self._market, lost_output_mw(self._market)
        for j in scenarios:
            ceilings, survives = market.scenarios[j].ceilings_mw, np.ones(len(market.units))
            if any(mw > 0 for _, mw in ceilings):
                continue
            survives[[unit for unit, _ in ceilings]] = 0
            for c, cap in enumerate(market.caps):
                need_mw = float(lost_mw[j]) - cap.above_mw
                if cap.kind != "bus" and np.isfinite(cap.limit):
                    binary = {self.may_shed(j, c): self._big_m(survives, need_mw)}
                    self._pool.keep(self.add(survives, binary, need_mw, per_load_mw=1.0))

    def add_quantile_cuts(self, market: Market, lost_mw: Floats, forced: Flags, room: Floats) -> list[int]:
        """Total reserve covers every loss that a cap has no room for.

        These cuts (Luedtke 2014, doi 10.1007/s10107-013-0684-6) hold for the present caps only.
        """
        rows, ones = [], np.ones(len(market.units))
        least_mw, (relief_mw, per_award, is_tight) = min(market.least_total(ones), 0.0), self._relief()
        for c, cap in enumerate(market.caps):
            if cap.kind == "bus" or np.isinf(room[c]):
                continue
            states = np.flatnonzero((lost_mw > cap.above_mw) & ~forced[:, c] & is_tight)
            states = states[np.argsort(-lost_mw[states], kind="stable")]
            need_mw = np.append(
                np.minimum(lost_mw[states] - cap.above_mw, market.max_award_mw.sum()), least_mw
            )
            count = int(np.searchsorted(np.cumsum(market.probability[states]), room[c], side="right"))
            failing = np.zeros(len(ones), dtype=bool)
            for j in states[: count + 1]:
                failing[[unit for unit, _ in market.scenarios[j].ceilings_mw]] = True
            weights, need_mw = np.where(failing, per_award, ones), need_mw - relief_mw[failing].sum()
            binaries = [self.may_shed(int(j), c) for j in states[:count]]
            drops = {key: d for key, d in zip(binaries, -np.diff(need_mw), strict=False) if d > 0}
            rows.append(self.add(weights, drops, need_mw[0], per_load_mw=1.0))
            for key, need in zip(binaries, need_mw, strict=False):
                rows.append(self.add(weights, {key: need - need_mw[count]}, need, per_load_mw=1.0))
        return rows

    def _relief(self) -> tuple[Floats, Floats, Flags]:
        """A unit that is backed off loses less when it fails: at most the chord of `max(-award, 0)` less.

        Returns the chord at an award of 0 and one plus its slope, by unit, and by state if it is exact.
        """
        market = self._market
        low_mw, high_mw = np.minimum(market.min_award_mw, 0), np.maximum(market.max_award_mw, 0)
        slope = np.divide(low_mw, high_mw - low_mw, out=np.zeros(len(low_mw)), where=low_mw < 0)
        relief_mw = -slope * high_mw
        is_tight = [all(relief_mw[g] <= SHORT_MW for g, _ in s.ceilings_mw) for s in market.scenarios]
        return relief_mw, 1 + slope, np.array(is_tight, dtype=bool)


def lost_output_mw(market: Market) -> Floats:
    """By state: how much total reserve it needs at the least, even on a copper plate."""
    units = market.units
    may_rise = units.kind != "firm_load"
    free_rise = float((np.minimum(units.free_ceiling_mw, units.max_mw) - units.dispatch_mw) @ may_rise)
    lost = []
    for scenario in market.scenarios:
        mw = sum(max(units.free_ceiling_mw[unit] - ceiling, 0) for unit, ceiling in scenario.ceilings_mw)
        if scenario.load_change is not None:
            mw += scenario.load_change.change_mw.sum()
        # A failed unit that had to consume stops doing so.
        mw += sum(
            min(units.max_mw[g] if may_rise[g] else units.dispatch_mw[g], 0) for g, _ in scenario.ceilings_mw
        )
        lost.append(mw - free_rise)
    return np.array(lost, dtype=float)


def _usual(coefficients: Floats) -> float:
    """The value that most of them share, or 0 if there is none."""
    if len(coefficients) < 8:
        return 0.0
    middle = float(np.partition(coefficients, len(coefficients) // 2)[len(coefficients) // 2])
    return middle if np.mean(abs(coefficients - middle) <= NEGLIGIBLE * middle) > 0.6 else 0.0
