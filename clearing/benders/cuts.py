"""Writes one hour's cuts and flow limits into the master. docs/algorithm.md derives each cut's big-M."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...common.types import Floats, Ints
from ...models.algebra import pyo
from ...models.energy import intact_flow_bounds
from ...models.first_stage import rises
from ...models.market import Market
from ...models.tolerances import CUT_MW, MASTER_FEASIBILITY, NEGLIGIBLE, OVERLOAD_MW, SHORT_MW
from ...networks.flows import power_flow
from ..solvers.block_cuts import LINKING
from ..solvers.matrix import Matrix
from ..subproblems.result import Cut, Duals, SubproblemResult
from ..tuning import Tuning
from .pool import HourPoint, Key, Origin, Pool

Terms = Mapping[Key, float]
_LIFT_MARGIN = 1e-3  # so that a lifted cut does not tie with the one that holds when shedding is allowed


class FirstStage(Matrix):
    """`model` has a block `hour[t]` for each hour, filled by `add_first_stage`, and one objective."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.hours: list[Any] = list(model.hour.values())
        self._on = getattr(model, "on", {})

    def hour_of_column(self) -> Ints:
        """A start or a stop belongs to two hours, and so to none."""
        hour = np.full(len(self.variables), LINKING)
        for t, h in enumerate(self.hours):
            hour[list(map(self.column, h.component_data_objects(pyo.Var)))] = t
        for (_, t), variable in self._on.items():
            hour[self.column(variable)] = t
        return hour


class Cuts:
    """A cut reads `per_rise_mw @ rises + the sum of its terms >= at_least`.

    The master counts weighted costs, in `price_unit`.
    """

    def __init__(
        self, market: Market, hour: int, first_stage: FirstStage, pool: Pool, price_unit: float
    ) -> None:
        self._market, self.hour, self._pool, self.price_unit = market, hour, pool, price_unit
        self.rises = first_stage.affine(rises(first_stage.hours[hour], market))
        self._by_column = self.rises.matrix.T.tocsr()
        self._is_free = market.max_rise_mw > market.min_rise_mw

    def add(
        self,
        per_rise_mw: Floats,
        terms: Terms,
        at_least: float,
        duals: Sequence[tuple[float, Duals]] = (),
        per_load_mw: float = 0.0,
    ) -> int:
        origin = Origin(hour=self.hour, per_rise_mw=per_rise_mw, duals=duals, per_load_mw=per_load_mw)
        # Dropped as if those rises were at their largest, which keeps the cut valid.
        is_dropped = per_rise_mw < NEGLIGIBLE
        at_least -= float(per_rise_mw[is_dropped] @ self._market.max_rise_mw[is_dropped])
        per_rise_mw = np.where(is_dropped, 0, per_rise_mw)
        if usual := _usual(per_rise_mw[self._is_free]):
            is_usual = abs(per_rise_mw - usual) <= NEGLIGIBLE * usual
            per_rise_mw = np.where(is_usual, 0, per_rise_mw - usual)
            terms = {**terms, self._sum(): usual}
        return self.add_row(per_rise_mw, terms, at_least, origin)

    def _sum(self) -> Key:
        if (key := Key("sum", self.hour)) not in self._pool:
            self.add_row(np.ones(len(self._market.max_rise_mw)), {key: -1.0}, 0.0, None)
        return key

    def add_row(
        self,
        per_rise_mw: Floats,
        terms: Terms,
        at_least: float,
        origin: Origin | None,
        per_column: Mapping[int, float] = {},
    ) -> int:
        """Just as it is given. `per_column` has terms in the first stage's own variables."""
        by_column = self._by_column @ per_rise_mw
        by_column[list(per_column)] += list(per_column.values())
        columns = np.flatnonzero(by_column)
        return self._pool.add(
            np.append(columns, np.array([self._pool.column(key) for key in terms], dtype=int)),
            np.append(by_column[columns], list(terms.values())),
            at_least - float(per_rise_mw @ self.rises.constant),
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
            steeper = free.per_rise_mw(len(market.max_rise_mw)) - cut.per_rise_mw(len(market.max_rise_mw))
            most = np.maximum(steeper * market.max_rise_mw, steeper * market.min_rise_mw).sum()
            big_m = max(cut.constant - free.constant + float(most), 0.0)
            by = max(by, self._add_optimality_cut(j, cut, self._binaries(j, cut, big_m), point, tolerance))
        return by

    def costs_more_without_shedding(self, result: SubproblemResult) -> bool:
        if result.no_shed_cut is None:
            return False
        extra = result.no_shed_cut.at(result.rise_mw) - result.optimality_cut.at(result.rise_mw)
        return extra > 100 * NEGLIGIBLE * abs(result.cost) + 0.1 * self._market.absolute_gap

    def _add_optimality_cut(
        self, j: int, cut: Cut, binaries: Terms, point: HourPoint, tolerance: float
    ) -> float:
        weight = float(self._market.weight[j]) / self.price_unit
        terms = {Key("cost", self.hour, j): 1.0} | {key: weight * big_m for key, big_m in binaries.items()}
        violation = weight * cut.at(point.rise_mw) - sum(c * point.value(key) for key, c in terms.items())
        if violation > max(tolerance / self.price_unit, 2 * MASTER_FEASIBILITY):
            per_rise_mw = cut.per_rise_mw(len(self._market.max_rise_mw))
            self.add(weight * per_rise_mw, terms, weight * cut.constant, [(weight, cut.duals)])
        return max(violation, 0.0) * self.price_unit

    def _add_feasibility_cut(self, j: int, cut: Cut, point: HourPoint) -> None:
        per_rise_mw = cut.per_rise_mw(len(self._market.max_rise_mw))
        binaries = self._binaries(j, cut, self.big_m(per_rise_mw, cut.constant))
        if cut.at(point.rise_mw) - sum(mw * point.value(key) for key, mw in binaries.items()) > CUT_MW:
            most_mw = float(per_rise_mw @ self._market.max_rise_mw)
            need_mw = self._attainable(most_mw, binaries, cut.constant)
            self.add(per_rise_mw, binaries, need_mw, [(1.0, cut.duals)])

    def big_m(self, per_rise_mw: Floats, need_mw: float) -> float:
        """The most by which the first stage can fall short of a need."""
        market = self._market
        # A cut that a binary has lifted must not bind, or its dual would enter the energy prices.
        return max(need_mw - market.least_total(per_rise_mw), 0.0) + market.is_co_optimized * 100 * SHORT_MW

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
        self.add(np.zeros(len(self._market.max_rise_mw)), shares, 1)
        return need_mw


class FlowLimits:
    """Of the intact grid. Each joins a co-optimised master only once its dispatch violates it."""

    def __init__(
        self, market: Market, hour: int, first_stage: FirstStage, pool: Pool, tuning: Tuning
    ) -> None:
        self._hour, self._pool, self._tuning = hour, pool, tuning
        network, h = market.study.network, first_stage.hours[hour]
        self._grid, self._buses = power_flow(network), list(h.supply)
        self._supply = first_stage.affine(h.supply.values())
        net_load_mw = market.point.load_mw - market.point.dc_import_mw
        self._unsupplied_mw = self._grid.shifter_flow_mw - self._grid.response(net_load_mw)
        self._least_mw, self._most_mw = intact_flow_bounds(network)
        self._is_left_out = ~self._grid.topology.is_loop_tie  # whose flows are variables with bounds
        self._add_worst(market.point.flow_mw)

    def add_violated(self, values: Floats) -> bool:
        """True if the master's solution violates any."""
        injection_mw = np.zeros(self._grid.bus_count)
        injection_mw[self._buses] = self._supply.at(values)
        flow_mw = self._grid.response(injection_mw) + self._unsupplied_mw
        if is_violated := bool((self._excess_mw(flow_mw)[self._is_left_out] > OVERLOAD_MW).any()):
            self._add_worst(flow_mw)
        return is_violated

    def _excess_mw(self, flow_mw: Floats) -> Floats:
        return np.maximum(flow_mw - self._most_mw, self._least_mw - flow_mw)

    def _add_worst(self, flow_mw: Floats) -> None:
        excess_mw = self._excess_mw(flow_mw)
        near = np.flatnonzero(self._is_left_out & (excess_mw > (self._tuning.near_limit - 1) * abs(flow_mw)))
        for k in near[np.argsort(-excess_mw[near], kind="stable")[: self._tuning.new_flow_limits]].tolist():
            ptdf = self._grid.ptdf_row(k)[self._buses]
            by_column = ptdf @ self._supply.matrix
            columns = np.flatnonzero(abs(by_column) > NEGLIGIBLE / 100)
            fixed_mw = float(self._unsupplied_mw[k] + ptdf @ self._supply.constant)
            bounds = float(self._least_mw[k]) - fixed_mw, float(self._most_mw[k]) - fixed_mw
            origin = Origin(hour=self._hour, branch=k)
            self._pool.add(columns, by_column[columns], *bounds, origin=origin, is_permanent=True)
            self._is_left_out[k] = False


def _usual(coefficients: Floats) -> float:
    """The value that most of them share, or 0 if there is none."""
    if len(coefficients) < 8:
        return 0.0
    middle = float(np.partition(coefficients, len(coefficients) // 2)[len(coefficients) // 2])
    return middle if np.mean(abs(coefficients - middle) <= NEGLIGIBLE * middle) > 0.6 else 0.0
