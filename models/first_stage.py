"""What is decided before any outage: the awards, and in a co-optimised market the dispatch too.

The whole MILP, the Benders master and each hour of a commitment all start from this block. The scenarios see
only its `ceiling` and `floor`. Equation numbers are those of docs/model.md. Resources are indexed by key.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..networks.flows import power_flow
from .algebra import bound_while_on, pyo
from .constraints import add_own_constraints
from .costs import block_cost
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
    add_demand_curve(h, market)
    add_spinning_share(h, market)
    add_fixed_limits(h, market)
    if market.is_co_optimized:
        add_dispatch(h, market, is_on)
    h.ceiling = pyo.Expression(market.units.key, rule=lambda h, g: h.free_ceiling[g] + h.reserve[g])
    if market.study.reliability.cover_largest_unit:
        cover_largest_unit(h, market)
    add_own_constraints(h, market, is_on)
    h.cost = pyo.Expression(expr=h.reserve_cost + h.shortage_cost + h.energy_cost)


def rises(h: Any, market: Market) -> list[Any]:
    """The expressions of a `rise_mw`, which `Market` explains."""
    units = market.units
    ceilings = [
        h.ceiling[key] - mw for key, mw in zip(units.key, units.free_ceiling_mw.tolist(), strict=True)
    ]
    return ceilings + [float(units.floor_mw[g]) - h.floor[units.key[g]] for g in units.moving_floors]


def add_offers(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """Eq. 22: an award is the sum of the offer steps taken. A unit that is off holds none."""
    steps, keys = market.steps, market.units.key
    h.step = pyo.Var(range(len(steps)))
    h.step_while_on = pyo.ConstraintList()
    taken = defaultdict(list)
    for step, unit, least, most in zip(
        h.step.values(), steps.unit, steps.min_mw.tolist(), steps.width_mw.tolist(), strict=True
    ):
        bound_while_on(step, least, most, is_on.get(keys[unit]), h.step_while_on)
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


def add_demand_curve(h: Any, market: Market) -> None:
    """What the total reserve leaves of the curve costs its value. The last step, the cheapest, goes first."""
    end_mw, width_mw, value = (each.tolist() for each in market.demand_steps)
    h.shortage_cost = pyo.Expression(expr=0.0)
    if end_mw:
        h.shortage = pyo.Var(range(len(end_mw)), bounds=lambda _, k: (0, width_mw[k]))
        h.demanded = pyo.Constraint(expr=h.total_reserve + pyo.quicksum(h.shortage.values()) >= end_mw[-1])
        h.shortage_cost.expr = pyo.quicksum(price * h.shortage[k] for k, price in enumerate(value))


def add_spinning_share(h: Any, market: Market) -> None:
    """At least this share of the reserve is online."""
    if market.study.spinning_share and not market.units.is_online.all():
        weighted = zip(market.spinning_weight.tolist(), h.reserve.values(), strict=True)
        h.spinning = pyo.Constraint(
            expr=pyo.quicksum(w * reserve for w, reserve in weighted) + h.nothing >= 0
        )


def cover_largest_unit(h: Any, market: Market) -> None:
    """The other units' reserve covers each unit's output, since its own reserve is lost with it."""
    keys = [row.key for row in market.units.rows if row.supplies]
    h.largest_loss = pyo.Var()
    h.is_largest = pyo.Constraint(keys, rule=lambda h, key: h.largest_loss - h.ceiling[key] >= 0)
    h.covers_largest = pyo.Constraint(
        expr=h.total_reserve - h.largest_loss >= -market.study.reliability.uncovered_mw
    )


def add_fixed_limits(h: Any, market: Market) -> None:
    """As the energy market left them. In a co-optimised market, each kind's own rows replace them."""
    units = market.units
    ceilings = dict(zip(units.key, units.free_ceiling_mw.tolist(), strict=True))
    floors = {units.key[g]: float(units.floor_mw[g]) for g in units.moving_floors}
    h.free_ceiling = pyo.Expression(units.key, initialize=ceilings)
    h.floor = pyo.Expression(list(floors), initialize=floors)  # the other floors are constants
    h.energy_cost = pyo.Expression(expr=0.0)
    h.move_cost = pyo.Expression(expr=0.0)


def add_dispatch(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """Each resource stays within its range and its kind's own rows. Each island balances."""
    units, network = market.units, market.study.network
    lowest_mw = np.where(units.may_be_off, 0, units.lowest_dispatch_mw).tolist()
    ranges_mw = zip(lowest_mw, units.highest_dispatch_mw.tolist(), strict=True)
    h.dispatch = pyo.Var(units.key, bounds=dict(zip(units.key, ranges_mw, strict=True)))
    for kind in dict.fromkeys(map(type, units.rows)):
        kind.add_first_stage(h, units, is_on)
    grid = power_flow(network)
    terms = injections(h, market, grid, h.dispatch, *intact_flow_bounds(network))
    h.supply = pyo.Expression(sorted(terms), rule=lambda _, bus: pyo.quicksum(terms[bus]))
    add_balance(h, grid, dict(h.supply.items()), market.point.load_mw - market.point.dc_import_mw)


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
    at_reference = sum(map(block_cost, market.units.bid, market.units.dispatch_mw.tolist()))
    return at_reference - market.extra_energy_cost
