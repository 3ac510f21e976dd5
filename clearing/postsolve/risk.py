"""What an answer sheds, and how likely and how costly that is."""

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...models.market import Market
from ...risk.value_at_risk import tail_risk
from ..redispatch import Redispatch
from ..result import ValueAtRisk
from ..second_stage import SecondStage
from ..stopping import NO_LIMIT, Deadline
from ..subproblems.decode import decode_redispatch


def firm_loads(market: Market) -> Ints:
    """Their positions among the units."""
    return np.flatnonzero(market.units.is_load)


def buses_at_risk(market: Market) -> Flags:
    """Those with load or a cap. An unsolvable state has no place of its own, so it counts at each."""
    is_capped = np.isin(np.arange(len(market.voll)), [cap.bus for cap in market.caps if cap.bus is not None])
    return (market.point.load_mw > 0) | (market.units.load_mw(len(market.voll)) > 0) | is_capped


def lost_load_cost(stage: SecondStage, redispatch: Redispatch) -> Floats:
    """By scenario. One that only more reserve makes solvable loses all load, or less would look safer."""
    market = stage.market
    cost = redispatch.deficit_mw @ market.voll + _firm_cut_cost(market, redispatch)
    cost = np.where(redispatch.is_short, cost, 0.0)
    for j in np.flatnonzero(~redispatch.is_solved & ~stage.residual_risk.unsolvable).tolist():
        cost[j] = _blackout_cost(market, j)
    return cost


def lost_load_cost_without_reserve(stage: SecondStage, deadline: Deadline = NO_LIMIT) -> Floats:
    market, subproblems = stage.market, stage.subproblems
    everyone, nothing = range(len(market.scenarios)), np.zeros(len(market.units))
    results = subproblems.evaluate(
        everyone, nothing, ~market.every_cap, "valuing the reserve", deadline=deadline
    )
    return lost_load_cost(stage, decode_redispatch(subproblems.moves, results))


def _blackout_cost(market: Market, scenario: int) -> float:
    units = market.units
    firm_cost = sum(units.curve[unit].change(units.dispatch_mw[unit], 0.0) for unit in firm_loads(market))
    return float(np.maximum(market.load_mw(market.scenarios[scenario]), 0) @ market.voll + firm_cost)


def _firm_cut_cost(market: Market, redispatch: Redispatch) -> Floats:
    """By scenario, at the loads' own bids. A load's own failure is no cut."""
    units, firm, cost = market.units, firm_loads(market), np.zeros(len(market.scenarios))
    change = redispatch.change_mw[:, firm].tocoo()
    for j, g, cut_mw in zip(change.row.tolist(), firm[change.col].tolist(), change.data, strict=True):
        if (g, 0) not in market.scenarios[j].ceilings_mw:
            cost[j] += units.curve[g].change(units.dispatch_mw[g], units.dispatch_mw[g] + cut_mw)
    return cost


def value_at_risk(
    probability: Floats, cost: Floats, cost_without_reserve: Floats | None, risk_level: float
) -> ValueAtRisk:
    var, cvar = tail_risk(cost, probability, risk_level)
    bare = None
    if cost_without_reserve is not None:
        bare, _ = tail_risk(cost_without_reserve, probability, risk_level)
    return ValueAtRisk(
        risk_level=risk_level,
        var=var,
        cvar=cvar,
        var_without_reserve=bare,
        reserve_value_at_risk=None if bare is None else bare - var,
    )
