"""From the LPs' columns and duals back to units, buses and prices."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.market import Market
from ...networks.flows import power_flow
from ...scenarios.scenario import Scenario
from ..redispatch import Redispatch
from .moves import Moves
from .result import Duals, SubproblemResult


def decode_redispatch(moves: Moves, results: Sequence[SubproblemResult]) -> Redispatch:
    market, buses = moves.market, moves.grid.bus_count
    is_solved = np.array([result.is_solved for result in results], dtype=bool)
    solved_only = sparse.diags_array(is_solved.astype(float))
    moved = solved_only @ _stacked([o.columns for o in results], [o.moved_mw for o in results], moves.count)

    def gather(kind: slice | Ints, targets: Ints, signs: Floats | float, size: int) -> sparse.csr_array:
        entries = (np.ones(len(targets)) * signs, (np.arange(len(targets)), targets))
        return sparse.csr_array(moved[:, kind] @ sparse.csr_array(entries, (len(targets), size)))

    of_units, ties = slice(0, moves.down.stop), len(moves.ties)
    change = gather(of_units, moves.unit, moves.sign[of_units], len(market.units))
    return Redispatch(
        lost_load_mw=decode_lost_load(moves, results),
        change_mw=sparse.csr_array(change + solved_only @ forced_change_mw(moves)),
        deficit_mw=gather(moves.shed, moves.shed_bus, 1.0, buses),
        curtailed_mw=gather(moves.curtail, moves.curtail_bus, 1.0, buses),
        tie_flow_mw=np.array([o.tie_flow_mw for o in results]).reshape(len(results), ties),
        cost=np.where(is_solved, [result.cost for result in results], 0.0),
        is_solved=is_solved,
    )


def decode_lost_load(moves: Moves, results: Sequence[SubproblemResult]) -> sparse.csr_array:
    """Result by bus. An unsolved scenario has none."""
    moved_mw = [r.moved_mw * moves.is_lost_load[r.columns] * r.is_solved for r in results]
    return sparse.csr_array(_stacked([r.columns for r in results], moved_mw, moves.count) @ moves.injection)


def forced_change_mw(moves: Moves) -> sparse.csr_array:
    """Scenario by unit: the change that a failure or a ceiling makes by itself."""
    market = moves.market
    scenario, unit, ceiling = market.units.ceiling_entries(market.scenarios)
    dispatch = market.units.dispatch_mw[unit]
    change = np.where(ceiling == 0, 0, np.minimum(dispatch, ceiling)) - dispatch
    return sparse.csr_array((change, (scenario, unit)), (len(market.scenarios), len(market.units)))


def decode_prices(moves: Moves, results: Sequence[SubproblemResult]) -> Floats:
    """Eq. 19, scenario by bus: the island's balance dual plus each binding branch's dual times its PTDF."""
    duals = _stacked([r.rows for r in results], [r.duals for r in results], len(moves.base))
    return _bus_prices(moves, duals)


def decode_load_slopes(moves: Moves, of_cuts: Sequence[Duals]) -> Floats:
    """Cut by bus: how far one more MW of load raises the cut."""
    market, duals = moves.market, _row_duals(moves, of_cuts)
    slope = _bus_prices(moves, duals)
    slope[:, moves.demand_bus] += duals[:, moves.demands].toarray()
    shedding = np.outer([d.is_cost for d in of_cuts], market.voll)
    shedding -= duals[:, moves.demands.stop :].sum(axis=1)[:, None]
    return np.array(
        [
            load_slope(market, d.scenario, float(d.is_cost), price, shedding_cost, d.enforced)
            for d, price, shedding_cost in zip(of_cuts, slope, shedding, strict=True)
        ]
    )


def load_slope(
    market: Market, scenario: Scenario, weight: float, price: Floats, shedding_cost: Floats, enforced: Flags
) -> Floats:
    """By bus: what one more MW of load costs a scenario with this weight, these prices and these caps.

    That is the price, but no more than shedding the MW would cost where that is allowed.
    """
    idle_price, shedding_cost = _idle_price(market, scenario), shedding_cost.copy()
    price = np.where(np.isnan(idle_price), price, weight * idle_price)
    for cap, is_enforced in zip(market.caps, enforced, strict=True):
        if is_enforced and cap.kind != "shortfall":
            shedding_cost[slice(None) if cap.bus is None else cap.bus] = np.inf
    return np.where(market.point.load_mw < 0, np.maximum(price, 0), np.minimum(price, shedding_cost))


def _idle_price(market: Market, scenario: Scenario) -> Floats:
    """By bus, in an island that is left with no load: the cost of its first MW. NaN elsewhere.

    Nothing runs there, so the dual of its balance can be any number below that cost.
    """
    units, load_mw = market.units, market.load_mw(scenario)
    island = power_flow(market.study.network).topology.islands_after(scenario.branches_out)
    demand_mw = np.maximum(load_mw, 0) + abs(market.point.dc_import_mw)
    demand_mw += (units.max_mw * ~units.supplies - units.floor_mw) @ abs(units.injection)
    price = np.full(len(island), np.nan)
    for idle in np.flatnonzero(np.bincount(island, demand_mw) == 0):
        inside = island == idle
        sellers = np.flatnonzero(inside[units.bus] & (units.max_mw > 0))
        costs = [units.curve[g].slope_above(0.0) for g in sellers]
        if not costs or load_mw[inside].any():  # a negative load has been curtailed, and returns for free
            costs.append(0.0)
        price[inside] = min(costs)
    return price


def decode_fixed_slopes(moves: Moves, of_cuts: Sequence[Duals]) -> Floats:
    """Cut by unit: how far one more MW of ceiling would lower the cut, where that ceiling is fixed."""
    market, units = moves.market, moves.market.units
    price = moves.prices(_row_duals(moves, of_cuts))[:, moves.first_up]
    slope = np.maximum(price - np.outer([d.is_cost for d in of_cuts], moves.slope_at(market.max_rise_mw)), 0)
    ceiling_mw = np.maximum(market.ceiling_mw(market.max_rise_mw), 0)
    for own, d in zip(slope, of_cuts, strict=True):
        own[[unit for unit, mw in units.ceilings_mw(d.scenario) if mw <= ceiling_mw[unit]]] = 0
    return (slope * (moves.follows_rise & (market.max_rise_mw <= market.min_rise_mw)))[:, : len(units)]


def _row_duals(moves: Moves, of_cuts: Sequence[Duals]) -> sparse.csr_array:
    return _stacked([d.rows for d in of_cuts], [d.values for d in of_cuts], len(moves.base))


def _bus_prices(moves: Moves, duals: sparse.csr_array) -> Floats:
    balance = duals[:, moves.islands].toarray()[:, moves.grid.topology.island]
    return balance + moves.grid.weighted_ptdf(duals[:, moves.branches])


def _stacked(positions: list[Ints], values: list[Floats], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, positions)])
    entries = (np.concatenate([np.zeros(0), *values]), np.concatenate([np.zeros(0, int), *positions]), starts)
    return sparse.csr_array(entries, (len(positions), width))
