"""The energy prices after each outage."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW
from ..answer import Answer
from ..redispatch import Redispatch
from ..stopping import Deadline, OutOfTime
from ..subproblems.decode import decode_prices
from ..subproblems.result import SubproblemResult
from ..subproblems.solver import SubproblemSolver

_REPRICED = 250  # scenarios, those in which reserve is worth most
# The traces of the pricing run: well above the LPs' tolerances, and well below any block of a bid.
_TRACE_MW, _TRACE_SHARE = 0.002, (1e-6, 1e-4)  # in all, but within these shares of the load
_UNIT_TRACE_MW = 1e-5
_LEAST_DUAL = 1e-3  # in price units; a smaller one comes from the tie-breaks


class OutagePrices:
    """They are *rough* if the deadline has ended the pricing run. The search's own duals then stay."""

    def __init__(
        self, subproblems: SubproblemSolver, answer: Answer, redispatch: Redispatch, deadline: Deadline
    ) -> None:
        self._market = market = answer.market
        self._moves, self._deficit_mw = subproblems.moves, redispatch.lost_load_mw
        self._lowest = self._highest = answer.results
        self.is_rough, cap = False, market.study.price_cap
        try:
            if market.method == "ex-post":
                self._lowest, self._highest = _pricing_run(subproblems, answer, redispatch, deadline)
        except OutOfTime:
            self.is_rough = True
        self._voll = np.minimum(_highest_voll(market), np.inf if cap is None else cap)
        self._firm_mw = market.units.load_mw(len(market.voll))

    def after(self, scenarios: Sequence[int], highest: bool = False) -> Floats:
        """Scenario by bus. An island that serves no load has none, but VOLL where it sheds.

        Where a range of prices clears a scenario, this is its lowest, unless the `highest` is asked for.
        """
        market = self._market
        if market.method == "ex-ante":
            return np.tile(market.point.energy_price, (len(scenarios), 1))
        # A dual passes VOLL only where all load is shed, and one more MW of load would be shed there too.
        results = self._highest if highest else self._lowest
        prices = np.minimum(decode_prices(self._moves, [results[j] for j in scenarios]), self._voll)
        deficit_mw = self._deficit_mw[list(scenarios)].toarray()
        for price, j, deficit in zip(prices, scenarios, deficit_mw, strict=True):
            scenario = market.scenarios[j]
            island = self._moves.grid.topology.islands_after(scenario.branches_out)
            if island.any() or deficit.any():
                load_mw = np.maximum(market.load_mw(scenario), 0) + self._firm_mw
                served = np.bincount(island, load_mw - deficit)
                dark = np.flatnonzero((served <= DEFICIT_MW)[island])
                price[dark] = np.where(deficit[dark] > DEFICIT_MW, self._voll[dark], np.nan)
        return prices

    def of_branches(self) -> tuple[Floats, list[list[int]]]:
        """By branch: what one more MW of its rating after an outage saves in expectation, at these awards.

        Also the listed scenarios in which that rating binds, by their part in the saving.
        """
        market, count = self._market, self._moves.branches.stop
        found = [
            (-abs(dual) * market.probability[j], k, j)
            for j, result in enumerate(self._lowest)
            if result.is_solved
            for k, dual in zip(result.rows.tolist(), result.duals.tolist(), strict=True)
            if k < count and abs(dual) > _LEAST_DUAL * market.price_unit
            if k not in market.scenarios[j].branches_out
        ]
        saving, binding = np.zeros(count), [[] for _ in range(count)]
        for less, k, j in sorted(found):
            saving[k] -= less
            binding[k].append(j)
        return saving, binding


def _pricing_run(
    subproblems: SubproblemSolver, answer: Answer, redispatch: Redispatch, deadline: Deadline
) -> tuple[list[SubproblemResult], list[SubproblemResult]]:
    """The results whose duals are the lowest and the highest prices. Here load may always be shed at VOLL.

    Where an outage leaves a unit or a branch exactly at its limit, a range of prices clears it, often up to
    VOLL. A trace less load picks the saving from one MW less, and a trace more the cost of one MW more.
    """
    market = subproblems.moves.market

    def repriced(scenarios: list[int], known: list[SubproblemResult], sign: int) -> list[SubproblemResult]:
        def solve(part: Sequence[int]) -> list[SubproblemResult]:
            less_load_mw = sign * _trace_of_load_mw(market, redispatch, list(part), at_units=sign > 0)
            own = [known[j] for j in part]
            return subproblems.priced_with_less_load(part, own, answer.awards_mw, less_load_mw, deadline)

        priced = (each for part in subproblems.map(solve, subproblems.batches(scenarios)) for each in part)
        new = dict(zip(scenarios, priced, strict=True))
        return [new.get(j, result) for j, result in enumerate(known)]

    scenarios = _to_reprice(subproblems, answer, redispatch)
    lowest = repriced(scenarios, answer.results, 1)
    # Where nothing has to move, no award is near its end.
    return lowest, repriced([j for j in scenarios if len(answer.results[j].columns)], lowest, -1)


def _to_reprice(subproblems: SubproblemSolver, answer: Answer, redispatch: Redispatch) -> list[int]:
    """On a large grid, all scenarios would take as long as several full passes of the search."""
    results, awarded, high = answer.results, answer.awards_mw > 0, answer.market.voll.min() / 2
    cuts = (result.optimality_cut for result in results)
    value = np.array([cut.slopes[awarded[cut.units]].max(initial=0) for cut in cuts])
    chosen = set(np.argsort(-value, kind="stable")[:_REPRICED].tolist())
    chosen.update(j for j, result in enumerate(results) if result.no_shed_cut is not None)
    # A price near VOLL is suspect where nothing is shed. No price is above the sum of the duals.
    served = np.flatnonzero(redispatch.lost_load_mw.sum(axis=1) <= DEFICIT_MW).tolist()
    for part in subproblems.batches([j for j in served if abs(results[j].duals).sum() >= high]):
        prices = decode_prices(subproblems.moves, [results[j] for j in part])
        chosen.update(compress(part, abs(prices).max(axis=1) >= high))
    return sorted(j for j in chosen if results[j].is_solved)


def _trace_of_load_mw(market: Market, redispatch: Redispatch, scenarios: list[int], at_units: bool) -> Floats:
    """Scenario by bus: a share of the load served, and far less at running units, which may have none."""
    units, lost_mw = market.units, redispatch.lost_load_mw[scenarios].toarray()
    load_mw = np.array([market.load_mw(market.scenarios[j]) for j in scenarios])
    served_mw = np.maximum(load_mw, 0) + market.units.load_mw(len(market.voll)) - lost_mw
    total_mw = np.maximum(served_mw.sum(axis=1, keepdims=True), DEFICIT_MW)
    trace_mw = served_mw * np.clip(_TRACE_MW / total_mw, *_TRACE_SHARE)
    output_mw = units.dispatch_mw + redispatch.change_mw[scenarios].toarray()
    np.add.at(trace_mw.T, units.bus, np.clip(output_mw, 0, _UNIT_TRACE_MW * at_units).T)
    # However small a deficit is, half of it stays, and so does its price.
    shed_mw = lost_mw.sum(axis=1, keepdims=True)
    most_mw = np.where(shed_mw > DEFICIT_MW, shed_mw / 2, np.inf)
    return trace_mw / np.maximum(trace_mw.sum(axis=1, keepdims=True) / most_mw, 1)


def _highest_voll(market: Market) -> Floats:
    """By bus. A firm load's VOLL is its highest bid, and a bus with no load takes the highest of all."""
    voll = np.where(market.point.load_mw > 0, market.voll, -np.inf)
    for unit in np.flatnonzero(market.units.is_load).tolist():
        bus = market.units.bus[unit]
        voll[bus] = max(voll[bus], market.units.curve[unit].slopes[-1])
    return np.where(np.isinf(voll), max(voll.max(), market.voll.max()), voll)
