"""A scenario's share in the co-optimised energy prices."""

from math import inf

import numpy as np

from ..common.types import Flags, Floats
from ..networks.flows import power_flow
from ..scenarios.scenario import Scenario
from .market import Market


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
            shedding_cost[slice(None) if cap.bus is None else cap.bus] = inf
    return np.where(market.point.load_mw < 0, np.maximum(price, 0), np.minimum(price, shedding_cost))


def _idle_price(market: Market, scenario: Scenario) -> Floats:
    """By bus, in an island that is left with no load: the cost of its first MW. NaN elsewhere.

    Nothing runs there, so the dual of its balance can be any number below that cost.
    """
    units, load_mw = market.units, market.load_mw(scenario)
    island = power_flow(market.study.network).topology.islands_after(scenario.branches_out)
    demand_mw = np.maximum(load_mw, 0) + abs(market.point.dc_import_mw)
    demand_mw -= np.bincount(units.bus, units.floor_mw, len(island))
    price = np.full(len(island), np.nan)
    for idle in np.flatnonzero(np.bincount(island, demand_mw) == 0):
        inside = island == idle
        sellers = np.flatnonzero(inside[units.bus] & (units.max_mw > 0))
        costs = [units.curve[g].slope_above(0.0) for g in sellers]
        if not costs or load_mw[inside].any():  # a negative load has been curtailed, and returns for free
            costs.append(0.0)
        price[inside] = min(costs)
    return price
