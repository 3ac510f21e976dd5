"""What either algorithm hands back, before it is checked and tabulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.types import Flags, Floats
from ..models.constraints import award_rows
from ..models.market import Market
from .second_stage import SecondStage
from .stopping import StopReason
from .subproblems.result import SubproblemResult


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstStageSolution:
    """What one hour's market has decided before any outage, and its prices. A missing price is NaN."""

    dispatch_mw: Floats  # by generator
    storage_mw: Floats  # by battery
    stored_mwh: Floats  # by battery, at the start of the hour
    dc_flow_mw: Floats
    flow_mw: Floats
    awards_mw: Floats  # by unit
    enforced: Flags  # state by cap: may not shed
    energy_price: Floats  # by bus
    risk_price: Floats  # its part from the outages and the caps
    shadow_price: Floats  # by branch
    reserve_price: Floats  # by unit
    zone_price: Floats
    constraint_dual: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """How an algorithm's search ended."""

    bound: float
    stop_reason: StopReason | None = None
    solutions: Sequence[FirstStageSolution] = ()  # by period
    model: Any = None  # the first stage, with their values
    objective: float = np.inf
    period_costs: Sequence[float] = ()  # of energy, reserve and outages
    results: Sequence[list[SubproblemResult]] = ()  # by period and scenario, if known at the solution
    is_provisional: bool = False  # the results are possible at the solution, but may not be the cheapest


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    market: Market  # with its dispatch fixed
    awards_mw: Floats  # by unit
    reserve_price: Floats  # by unit; NaN where there is none
    results: list[SubproblemResult]  # by scenario
    objective: float
    zone_price: Floats
    constraint_dual: Floats | None = None
    is_provisional: bool = False
    stage: SecondStage | None = None  # that found the results, and is kept for the next steps

    @classmethod
    def of(cls, market: Market, awards_mw: Floats, results: list[SubproblemResult]) -> "Answer":
        """With no prices."""
        return cls(
            market=market,
            awards_mw=awards_mw,
            reserve_price=np.full(len(awards_mw), np.nan),
            results=results,
            objective=first_stage_cost(market, awards_mw) + outage_cost(market, results),
            zone_price=np.full(len(market.study.zones), np.nan),
        )

    def priced_as(self, source: "FirstStageSolution | Answer") -> "Answer":
        return replace(
            self,
            reserve_price=source.reserve_price,
            zone_price=source.zone_price,
            constraint_dual=source.constraint_dual,
        )


def first_stage_cost(market: Market, awards_mw: Floats) -> float:
    reserve_cost = float(market.reserve_cost(awards_mw).sum())
    return market.extra_energy_cost + reserve_cost + market.shortage_cost(awards_mw)


def total_cost(market: Market, awards_mw: Floats, scenario_cost: Floats) -> float:
    return first_stage_cost(market, awards_mw) + float(market.weight @ scenario_cost)


def outage_cost(market: Market, results: Sequence[SubproblemResult]) -> float:
    return float(market.weight @ [result.cost if result.is_solved else 0.0 for result in results])


def needed_awards_mw(market: Market, results: Sequence[SubproblemResult]) -> Floats:
    """The least awards under which all these redispatches stay possible."""
    needed_mw = market.min_rise_mw.copy()
    for result in results:
        if result.is_solved:
            np.maximum.at(needed_mw, result.needs_units, result.needs_mw)
            if market.is_co_optimized:  # a unit that did not rise may still have run up to its ceiling
                np.maximum(needed_mw, np.minimum(result.rise_mw, 0), out=needed_mw)
    return needed_mw


def _trimmed(market: Market, awards_mw: Floats, needed_mw: Floats, units: Sequence[int]) -> Floats:
    """These units' awards, in this order, cut to what a scenario, a minimum or a constraint needs."""
    awards_mw = awards_mw.copy()
    total_mw = market.demand_steps[0].max(initial=market.study.reliability.min_reserve_mw)
    own, at_least = award_rows(market)
    weights = np.vstack([np.ones(len(awards_mw)), market.spinning_weight, market.zone_units, own])
    spare_mw = weights @ awards_mw - [total_mw, 0.0, *(zone.min_mw for zone in market.study.zones), *at_least]
    for unit in units:
        counts = weights[:, unit] > 0
        idle_mw = max(min(awards_mw[unit] - needed_mw[unit], *(spare_mw[counts] / weights[counts, unit])), 0)
        awards_mw[unit] -= idle_mw
        spare_mw -= weights[:, unit] * idle_mw
    return awards_mw


def without_idle_awards(answer: Answer) -> Answer:
    """A free offer is awarded only as far as it is needed."""
    market, awards_mw = answer.market, answer.awards_mw
    free = np.flatnonzero((awards_mw > 0) & (market.reserve_cost(awards_mw) == 0)).tolist()
    if not free or market.copt:  # whose states need them too
        return answer
    needed_mw = needed_awards_mw(market, answer.results)
    return replace(answer, awards_mw=_trimmed(market, awards_mw, needed_mw, free))
