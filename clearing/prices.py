"""The first stage's values and prices, from the LP that is left once the binaries are fixed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..common.types import Flags, Floats
from ..models.algebra import pyo
from ..models.constraints import award_weights
from ..models.market import Market
from ..networks.flows import PowerFlow, power_flow
from ..networks.network import Network
from .answer import FirstStageSolution


def read_first_stage(
    h: Any,
    market: Market,
    enforced: Flags,
    dual: Callable[[Any], float],
    flow_dual: Floats,
    ceiling_value: Floats,
    load_value: Floats,
) -> FirstStageSolution:
    """`h` is a solved first-stage block, and `dual` gives the duals of its rows.

    `ceiling_value` is what the outages gain from one more MW of each unit's ceiling. `load_value` is what
    they lose by one more MW of load at each bus.
    """
    units, point = market.units, market.point
    minimums = [dual(h.minimum[z]) if z in h.minimum else 0.0 for z in h.minimum.index_set()]
    total_price, zone_price = minimums[0], np.array(minimums[1:], dtype=float)
    reserve_price = ceiling_value + total_price + zone_price @ market.zone_units
    if hasattr(h, "demanded"):
        reserve_price += dual(h.demanded)
    own_dual = np.array([dual(row) for row in h.own.values()], dtype=float)
    reserve_price += own_dual @ award_weights(market)
    if hasattr(h, "spinning"):
        reserve_price += dual(h.spinning) * market.spinning_weight
    if hasattr(h, "covers_largest"):  # a unit's own award also adds to its loss
        own = [dual(h.is_largest[key]) if key in h.is_largest else 0.0 for key in units.key]
        reserve_price += dual(h.covers_largest) - np.array(own)
    taken_mw = np.clip([step.value or 0.0 for step in h.step.values()], 0, market.steps.width_mw)
    dispatch_mw, flow_mw, energy_price = units.dispatch_mw, point.flow_mw, point.energy_price
    if market.is_co_optimized:
        grid = power_flow(market.study.network)
        lowest_mw = np.where(units.may_be_off, 0, units.lowest_dispatch_mw)
        dispatch_mw = np.clip([p.value for p in h.dispatch.values()], lowest_mw, units.highest_dispatch_mw)
        injection_mw = point.dc_import_mw - point.load_mw
        injection_mw[list(h.supply)] += [pyo.value(supply) for supply in h.supply.values()]
        flow_mw = grid.response(injection_mw) + grid.shifter_flow_mw
        flow_mw[list(h.tie_flow)] = [flow.value or 0.0 for flow in h.tie_flow.values()]
        energy_price = bus_prices(h, grid, dual, flow_dual) + load_value
        energy_price[np.isnan(point.energy_price)] = np.nan
    return FirstStageSolution(
        dispatch_mw=dispatch_mw[: len(point.dispatch_mw)],
        storage_mw=units.by_record("storage", dispatch_mw),
        stored_mwh=np.array([b.before.value for b in getattr(h, "battery", {}).values()], dtype=float),
        dc_flow_mw=units.by_record("dc_line", dispatch_mw),
        flow_mw=flow_mw,
        awards_mw=market.by_unit(taken_mw),
        enforced=enforced,
        energy_price=energy_price,
        risk_price=load_value,
        shadow_price=abs(flow_dual),
        reserve_price=np.maximum(reserve_price, 0),
        zone_price=np.maximum(zone_price, 0),
        constraint_dual=own_dual / [each.scale for each in market.study.constraints] + 0.0,
    )


def load_rises(network: Network, has_price: Flags) -> Floats:
    """Island by bus: one more MW of load, spread evenly. Where prices are not unique, they are its cost."""
    island = power_flow(network).topology.island
    inside = (island == np.unique(island[has_price])[:, None]) & has_price
    return inside / inside.sum(axis=1, keepdims=True)


def row_rises(block: Any, network: Network, grid: PowerFlow, load_mw: Floats) -> dict[Any, float]:
    """By row of a block's balances and flow limits: how far this much more load moves its limits."""
    rises = {row: float(load_mw @ (grid.topology.island == i)) for i, row in block.balance.items()}
    if (limits := block.component("flow_limit")) is not None:
        flows = zip(network.branches.id.tolist(), grid.response(load_mw).tolist(), strict=True)
        rises |= {limits[k]: mw for k, mw in flows if k in limits}
    return rises


def bus_prices(block: Any, grid: PowerFlow, dual: Callable[[Any], float], flow_dual: Floats) -> Floats:
    """Eq. 19: the island's balance dual, plus each binding branch's dual times its PTDF."""
    by_island = np.zeros(len(grid.topology.reference))
    by_island[list(block.balance)] = [dual(row) for row in block.balance.values()]
    return by_island[grid.topology.island] + grid.weighted_ptdf(sparse.csr_array(flow_dual[None]))[0]
