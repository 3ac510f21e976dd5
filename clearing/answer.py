"""What either algorithm hands back, before it is checked and tabulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.types import Floats
from ..models.market import SYSTEM, Market
from .stopping import StopReason
from .subproblems.result import SubproblemResult
from .subproblems.stages import SHORT_MW


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    awards_mw: Floats  # by unit
    reserve_price: Floats  # by unit; NaN where there is none
    results: list[SubproblemResult]  # by scenario
    objective: float


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """With no answer and no reason for stopping, the caps cannot be met."""

    answer: Answer | None
    bound: float
    stop_reason: StopReason | None = None  # why the search ended before it had closed the gap


def band_shortfall_mw(market: Market, awards_mw: Floats) -> list[float]:
    return [max(band.lost_mw - float(awards_mw.sum()), 0.0) for band in market.bands]


def total_cost(market: Market, awards_mw: Floats, scenario_cost: Sequence[float] | Floats) -> float:
    band_cost = [market.study.reliability.voll * short for short in band_shortfall_mw(market, awards_mw)]
    return float(market.reserve_cost(awards_mw).sum() + market.weight @ np.append(scenario_cost, band_cost))


def make_answer(
    market: Market, awards_mw: Floats, reserve_price: Floats, results: list[SubproblemResult]
) -> Answer:
    objective = total_cost(
        market, awards_mw, [outcome.cost if outcome.is_solved else 0.0 for outcome in results]
    )
    return Answer(awards_mw=awards_mw, reserve_price=reserve_price, results=results, objective=objective)


def shedding(market: Market, answer: Answer) -> list[int]:
    """The scenarios and bands that the system cap has to excuse."""
    is_short = [not outcome.is_solved or outcome.breaks[SYSTEM] for outcome in answer.results]
    is_short += [mw > SHORT_MW for mw in band_shortfall_mw(market, answer.awards_mw)]
    return np.flatnonzero(is_short).tolist()


def without_idle_awards(market: Market, answer: Answer) -> Answer:
    """A free offer is awarded only as far as some scenario, a band or the minimum total uses it."""
    awards_mw = answer.awards_mw.copy()
    free = np.flatnonzero((awards_mw > 0) & (market.reserve_cost(awards_mw) == 0))
    if not len(free):
        return answer
    needed_mw = market.min_award_mw.copy()
    for outcome in answer.results:
        if outcome.is_solved:
            np.maximum.at(needed_mw, outcome.needs_units, outcome.needs_mw)
    spare_mw = awards_mw.sum() - max(
        [market.study.reliability.min_reserve_mw, *(b.lost_mw for b in market.bands)]
    )
    for unit in free:
        idle_mw = max(min(awards_mw[unit] - needed_mw[unit], spare_mw), 0)
        awards_mw[unit] -= idle_mw
        spare_mw -= idle_mw
    return replace(answer, awards_mw=awards_mw)
