"""What is decided before any outage: the awards, and in a co-optimised market the dispatch too.

The whole MILP, the Benders master and each hour of a commitment all start from this block. The scenarios see
it only through `ceiling`. Equation numbers are those of docs/model.md, and units are indexed by their keys.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..networks.flows import power_flow
from .algebra import pyo
from .costs import Curve, redispatch_curve
from .dc_flow import add_balance, add_ptdf_rows, injections
from .energy import intact_flow_bounds
from .market import Market


def build_first_stage(market: Market) -> Any:
    """One hour alone, as the Benders loop takes it."""
    m: Any = pyo.ConcreteModel(name="first stage")
    m.hour = pyo.Block([0])
    add_first_stage(m.hour[0], market)
    m.objective = pyo.Objective(expr=m.hour[0].cost - reference_cost(market))
    return m


def add_first_stage(h: Any, market: Market, is_on: Mapping[int | str, Any] | None = None) -> None:
    """`is_on` has a binary for each unit that may be off. The intact flow limits are left to the caller."""
    is_on = is_on or {}
    h.nothing = pyo.Var(bounds=(0, 0))  # keeps an empty sum a row
    add_offers(h, market, is_on)
    add_minimums(h, market)
    if market.is_co_optimized:
        add_dispatch(h, market, is_on)
        add_energy_cost(h, market, is_on)
        add_headroom(h, market, is_on)
    else:
        fix_dispatch(h, market)
    h.ceiling = pyo.Expression(market.units.key, rule=lambda h, g: h.free_ceiling[g] + h.reserve[g])
    h.cost = pyo.Expression(expr=h.reserve_cost + h.energy_cost)


def add_offers(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """Eq. 22: an award is the sum of the offer steps taken. A unit that is off holds none."""
    steps, keys = market.steps, market.units.key
    h.step = pyo.Var(range(len(steps)))
    h.step_while_on = pyo.ConstraintList()
    taken = defaultdict(list)
    for step, unit, least, most in zip(
        h.step.values(), steps.unit, steps.min_mw.tolist(), steps.width_mw.tolist(), strict=True
    ):
        _bound(step, least, most, is_on.get(keys[unit]), h.step_while_on)
        taken[keys[unit]].append(step)
    h.reserve = pyo.Expression(keys, rule=lambda _, g: pyo.quicksum(taken[g]))
    h.total_reserve = pyo.Expression(expr=pyo.quicksum(h.step.values()) + h.nothing)
    h.reserve_cost = pyo.Expression(
        expr=pyo.quicksum(p * h.step[i] for i, p in enumerate(steps.price.tolist()))
    )


def add_minimums(h: Any, market: Market) -> None:
    """Row 0 is the minimum total, and the rows from 1 are the zones'. A minimum of 0 has no row."""
    study, keys = market.study, market.units.key
    h.minimum = pyo.Constraint(range(len(study.zones) + 1))
    if study.reliability.min_reserve_mw > 0:
        h.minimum[0] = h.total_reserve >= study.reliability.min_reserve_mw
    for z, (zone, inside) in enumerate(zip(study.zones, market.zone_units, strict=True), 1):
        if zone.min_mw > 0:
            held = pyo.quicksum(h.reserve[keys[g]] for g in np.flatnonzero(inside))
            h.minimum[z] = held + h.nothing >= zone.min_mw


def fix_dispatch(h: Any, market: Market) -> None:
    """The sequential market: the energy market has been cleared before."""
    units = market.units
    h.free_ceiling = pyo.Expression(
        units.key, initialize=dict(zip(units.key, units.free_ceiling_mw.tolist(), strict=True))
    )
    h.energy_cost = pyo.Expression(expr=0.0)
    h.move_cost = pyo.Expression(expr=0.0)


def add_dispatch(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """A unit's dispatch is its minimum and the bid blocks that it runs. Each island balances."""
    units, network = market.units, market.study.network
    h.dispatch = pyo.Var(units.key)
    h.output = pyo.Var(
        [(key, k) for key, bid in zip(units.key, units.bid, strict=True) for k in range(len(bid.prices))]
    )
    h.output_while_on = pyo.ConstraintList()
    h.dispatched = pyo.Constraint(units.key)
    for g, (key, bid) in enumerate(zip(units.key, units.bid, strict=True)):
        lowest = 0.0 if key in is_on else float(units.lowest_dispatch_mw[g])
        h.dispatch[key].bounds = (lowest, float(units.highest_dispatch_mw[g]))
        blocks = [h.output[key, k] for k in range(len(bid.prices))]
        for block, (low, high) in zip(blocks, pairwise(bid.edges_mw), strict=True):
            _bound(block, 0.0, high - low, is_on.get(key), h.output_while_on)
        h.dispatched[key] = h.dispatch[key] == bid.edges_mw[0] * is_on.get(key, 1) + pyo.quicksum(blocks)
    produces = dict(zip(units.key, ~units.is_consumer, strict=True))
    h.free_ceiling = pyo.Expression(units.key, rule=lambda h, g: h.dispatch[g] if produces[g] else 0.0)

    grid = power_flow(network)
    terms = injections(h, market, grid, h.dispatch, *intact_flow_bounds(network))
    h.supply = pyo.Expression(sorted(terms), rule=lambda _, bus: pyo.quicksum(terms[bus]))
    add_balance(h, grid, dict(h.supply.items()), market.point.load_mw - market.point.dc_import_mw)


def add_energy_cost(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """E(P0) by the bids, and Σ c(P0) - c(reference) by the slopes that price a redispatch."""
    units, prices = market.units, np.nan_to_num(market.energy_only.energy_price[market.units.bus]).tolist()
    energy, moved = [], []
    for g, (key, bid) in enumerate(zip(units.key, units.bid, strict=True)):
        on, blocks = is_on.get(key, 1), [h.output[key, k] for k in range(len(bid.prices))]
        energy += [
            bid.cost_at_min * on,
            *(price * block for price, block in zip(bid.prices, blocks, strict=True)),
        ]
        if units.kind[g] == "generator":
            curve = redispatch_curve(bid, prices[g], market.method)
            moved += [
                curve.change(0.0, bid.edges_mw[0]) * on,
                -curve.change(0.0, float(units.dispatch_mw[g])),
            ]
            moved += [
                curve.slope_above(low) * block for low, block in zip(bid.edges_mw, blocks, strict=False)
            ]
    h.energy_cost = pyo.Expression(expr=pyo.quicksum(energy))
    h.move_cost = pyo.Expression(expr=pyo.quicksum(moved))


def add_headroom(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """Eq. 22: dispatch and award together stay within Pmax."""
    units = market.units
    h.headroom = pyo.Constraint(units.key)
    for g in np.unique(market.steps.unit[~units.is_consumer[market.steps.unit]]).tolist():
        key = units.key[g]
        h.headroom[key] = h.dispatch[key] + h.reserve[key] <= float(units.max_mw[g]) * is_on.get(key, 1)


def add_flow_limits(h: Any, market: Market) -> None:
    """All limits of the intact grid at once. The Benders master adds only those that it violates."""
    if market.is_co_optimized:
        network, net_load_mw = market.study.network, market.point.load_mw - market.point.dc_import_mw
        supply = dict(h.supply.items())
        add_ptdf_rows(h, network, power_flow(network), supply, net_load_mw, *intact_flow_bounds(network))


def reference_cost(market: Market) -> float:
    """E*: what `energy_cost` is in the energy market alone."""
    if not market.is_co_optimized:
        return 0.0
    at_reference = sum(
        bid.cost_at_min + Curve(bid.edges_mw, bid.prices).change(bid.edges_mw[0], mw)
        for bid, mw in zip(market.units.bid, market.units.dispatch_mw.tolist(), strict=True)
    )
    return at_reference - market.extra_energy_cost


def _bound(variable: Any, least: float, most: float, is_on: Any, rows: Any) -> None:
    """Between `least` and `most`, or 0 while its unit is off."""
    variable.bounds = (least if is_on is None else 0.0, most)
    if is_on is not None:
        rows.add(variable <= most * is_on)
        if least > 0:
            rows.add(variable >= least * is_on)
