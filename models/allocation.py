"""The whole reserve MILP, for both methods. Equation numbers are those of docs/model.md.

Units and buses are indexed by their ids, and scenarios by their 1-based place in the study's list.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from math import inf, isfinite
from typing import Any

import numpy as np

from ..networks.flows import PowerFlow, power_flow
from ..scenarios.scenario import Scenario
from .algebra import pyo
from .dc_flow import add_angle_rows, add_balance, add_ptdf_rows, injections
from .first_stage import add_first_stage, add_flow_limits, reference_cost
from .market import Cap, Market
from .tolerances import CAP_SCALE


def build_allocation(market: Market, unsolvable: Collection[int], tick: Callable[[int], None]) -> Any:
    """`unsolvable` holds the positions of scenarios with no feasible point. `tick` hears of each step."""
    m: Any = pyo.ConcreteModel(name="gridreserve")
    m.built_for = identify(market)
    m.first_stage = first = pyo.Block()
    add_first_stage(first, market)
    add_flow_limits(first, market)
    add_outages(m, first, market, unsolvable, tick)
    m.objective = pyo.Objective(expr=first.cost - reference_cost(market) + m.outage_cost)  # eq. 20 and 33
    return m


def add_outages(
    m: Any,
    first: Any,
    market: Market,
    unsolvable: Collection[int],
    tick: Callable[[int], None],
    *,
    in_angles: bool = False,
    only: Collection[int] | None = None,
) -> None:
    """The scenarios and the caps, on a first stage. A model that is just to be counted has `only` some."""
    caps = [cap for cap in market.caps if isfinite(cap.limit)]
    states = [j + 1 for j in range(len(market.probability)) if j not in unsolvable]
    m.may_shed = pyo.Var(states, [cap.key for cap in caps], domain=pyo.Binary)
    m.scenario = pyo.Block(states if only is None else list(only))
    add_awards(m, first, market)
    for j, s in m.scenario.items():
        tick(j)
        scenario = market.scenarios[j - 1]
        add_outputs(s, market, scenario, m.award, first)
        add_deficits(s, market, scenario, {cap: m.may_shed[j, cap.key] for cap in caps})
        add_network(s, market, scenario, in_angles)
        add_redispatch_cost(s, market)
    add_caps(m, market, caps, states, unsolvable)
    add_outage_cost(m, first, market)


def identify(market: Market) -> str:
    """Tells a model from one of another study or method."""
    size = f"{len(market.units)} units and {len(market.probability)} scenarios"
    return f"{market.study.name}, {market.method}{', co-optimised' * market.is_co_optimized}, with {size}"


def add_awards(m: Any, first: Any, market: Market) -> None:
    """The awards as variables. The dual of `offered` is what the scenarios gain from one more MW."""
    m.award = pyo.Var(market.units.key)
    m.total_reserve = pyo.Var()
    m.offered = pyo.Constraint(market.units.key, rule=lambda m, g: first.reserve[g] - m.award[g] == 0)
    m.total = pyo.Constraint(expr=m.total_reserve == pyo.quicksum(m.award.values()))


def add_outputs(s: Any, market: Market, scenario: Scenario, award: Any, first: Any) -> None:
    """Eq. 25: a unit may fall to its floor, and rise by its award as far as the scenario lets it."""
    units, ceilings = market.units, dict(market.units.ceilings_mw(scenario))
    s.output = pyo.Var(units.key)
    s.within_award, s.above_floor = pyo.Constraint(units.key), pyo.Constraint(first.floor.index_set())
    for g, key in enumerate(units.key):
        if ceilings.get(g) == 0:
            s.output[key].bounds = (0, 0)
            continue
        # Eq. 22 already keeps a producer under Pmax. Saying so twice would blur its reserve price.
        top = units.max_mw[g] if units.max_mw[g] < 0 else inf
        s.output[key].bounds = (float(units.floor_mw[g]), float(min(top, ceilings.get(g, inf))))
        s.within_award[key] = s.output[key] - award[key] - first.free_ceiling[key] <= 0
        if key in first.floor:
            s.above_floor[key] = s.output[key] - first.floor[key] >= 0


def add_deficits(s: Any, market: Market, scenario: Scenario, may_shed: dict[Cap, Any]) -> None:
    """Eq. 24 bounds a deficit by the load; eq. 6 and 9 allow it only where the cap's binary is 1."""
    ids = market.study.network.buses.id.tolist()
    load = dict(zip(ids, market.load_mw(scenario).tolist(), strict=True))
    most = dict(zip(ids, market.sheddable_mw(market.load_mw(scenario)).tolist(), strict=True))
    s.deficit = pyo.Var([b for b in ids if most[b] > 0], bounds=lambda _, b: (0, most[b]))
    s.curtailed = pyo.Var([b for b in ids if load[b] < 0], bounds=lambda _, b: (0, -load[b]))

    units, failed = market.units, dict(market.units.ceilings_mw(scenario))
    lost = [(b, s.deficit[b], most[b]) for b in s.deficit]  # bus, lost load and its upper bound
    for g in np.flatnonzero(units.is_load).tolist():
        if failed.get(g) != 0:
            dispatch = float(units.dispatch_mw[g])
            lost.append((ids[units.bus[g]], s.output[units.key[g]] - dispatch, -dispatch))
    s.indicator = pyo.ConstraintList()
    for cap, z in may_shed.items():
        covered = [(mw, top) for b, mw, top in lost if cap.bus is None or b == ids[cap.bus]]
        if cap.kind != "shortfall":
            for mw, top in covered:
                s.indicator.add(mw <= top * z)
        elif covered:
            total, top = (sum(each) for each in zip(*covered, strict=True))
            s.within_shortfall = pyo.Constraint(expr=total <= cap.above_mw + top * z)

    relief = defaultdict(list)
    for g in np.flatnonzero(units.relieves_load).tolist():
        relief[ids[units.bus[g]]].append(s.output[units.key[g]])
    s.within_load = pyo.Constraint(
        list(relief),
        rule=lambda s, b: pyo.quicksum(relief[b]) + (s.deficit[b] if most[b] > 0 else 0) <= most[b],
    )


def add_network(s: Any, market: Market, scenario: Scenario, in_angles: bool) -> None:
    """Eq. 23 balances each island, and eq. 26 limits the PTDF flows of the scenario's own topology."""
    network = market.study.network
    ids, rating = network.buses.id.tolist(), network.branches.outage_rating_mw
    grid = PowerFlow(network, scenario.branches_out) if scenario.branches_out else power_flow(network)
    terms = injections(s, market, grid, s.output, -rating, rating)
    for bus, b in enumerate(ids):
        if b in s.deficit:
            terms[bus].append(s.deficit[b])
        if b in s.curtailed:
            terms[bus].append(-s.curtailed[b])
    net_load_mw = market.load_mw(scenario) - market.point.dc_import_mw
    if in_angles:
        sums = {bus: pyo.quicksum(each) for bus, each in terms.items()}
        add_angle_rows(s, network, grid, sums, net_load_mw, -rating, rating)
        return
    s.supply = pyo.Var([ids[bus] for bus in terms])
    s.supplied = pyo.ConstraintList()
    for bus in terms:
        s.supplied.add(s.supply[ids[bus]] == pyo.quicksum(terms[bus]))
    supply = {bus: s.supply[ids[bus]] for bus in terms}
    add_balance(s, grid, supply, net_load_mw)
    add_ptdf_rows(s, network, grid, supply, net_load_mw, -rating, rating)


def add_redispatch_cost(s: Any, market: Market) -> None:
    """Eq. 14 and 27: a unit's convex cost lies above the line of each of its blocks. A deficit costs VOLL."""
    units = market.units
    s.move_cost = pyo.Var(units.key)
    s.cost_blocks = pyo.ConstraintList()
    for key, curve, dispatch in zip(units.key, units.curve, units.dispatch_mw.tolist(), strict=True):
        for edge, slope in zip(curve.edges_mw, curve.slopes, strict=False):
            s.cost_blocks.add(
                s.move_cost[key] >= curve.change(dispatch, edge) + slope * (s.output[key] - edge)
            )
    voll = dict(zip(market.study.network.buses.id.tolist(), market.voll.tolist(), strict=True))
    shed = pyo.quicksum(voll[b] * s.deficit[b] for b in s.deficit)
    s.cost = pyo.Expression(expr=pyo.quicksum(s.move_cost.values()) + shed)


def add_caps(m: Any, market: Market, caps: list[Cap], states: list[int], unsolvable: Collection[int]) -> None:
    """Eq. 4 and 7: the scenarios allowed to shed fit under the cap."""
    m.cap = pyo.Constraint([cap.key for cap in caps])
    for cap in caps:
        probabilities = market.probability
        budget = cap.budget - probabilities[list(unsolvable)].sum()
        shares = []
        for j in states:
            probability = float(probabilities[j - 1])
            if probability > budget:
                m.may_shed[j, cap.key].setub(0)
            elif probability > 0:
                shares.append(CAP_SCALE * probability / budget * m.may_shed[j, cap.key])
        if shares:
            m.cap[cap.key] = pyo.quicksum(shares) <= CAP_SCALE


def add_outage_cost(m: Any, first: Any, market: Market) -> None:
    """The weighted cost of every scenario.

    A scenario counts its cost from the reference dispatch, so the move from there to P0 is taken off.
    """
    weight = {j: float(market.weight[j - 1]) for j in m.scenario}
    outages = pyo.quicksum(weight[j] * s.cost for j, s in m.scenario.items())
    m.outage_cost = pyo.Expression(expr=outages - sum(weight.values()) * first.move_cost)
