"""Turns what the scenarios say into cuts of the master."""

import numpy as np

from ...common.types import Flags, Floats
from ...models.market import Market
from ..subproblems.result import Cut, SubproblemResult
from ..subproblems.stages import SHORT_MW
from .master import FEASIBILITY, Point
from .pool import Key, Pool

_NOISE = 1e-9


def scale(market: Market, state: int) -> float:
    """The master counts weighted costs, in the market's price unit."""
    return float(market.weight[state]) / market.price_unit


def lost_output_mw(market: Market) -> Floats:
    """By state: how much total reserve it needs at the least, even on a copper plate."""
    units = market.units
    free_rise = float((np.minimum(units.free_ceiling_mw, units.max_mw) - units.dispatch_mw).sum())
    lost = []
    for scenario in market.scenarios:
        mw = sum(max(units.free_ceiling_mw[unit] - ceiling, 0) for unit, ceiling in scenario.ceilings_mw)
        if scenario.load_change is not None:
            mw += scenario.load_change.change_mw.sum()
        # A failed unit that had to consume stops doing so.
        lost.append(mw - free_rise + sum(min(units.max_mw[unit], 0) for unit, _ in scenario.ceilings_mw))
    return np.array([*lost, *(band.lost_mw for band in market.bands)], dtype=float)


def add_need(
    pool: Pool, market: Market, per_award_mw: Floats, binaries: dict[Key, float], need_mw: float
) -> None:
    """A cut that awards have to meet, unless binaries excuse them."""
    beyond_mw = need_mw - float(per_award_mw @ market.max_award_mw)
    if beyond_mw > SHORT_MW:
        # No award is enough, so some binary is 1. Saying that outright makes the MILP far tighter.
        pool.add(0 * per_award_mw, {key: min(mw / beyond_mw, 1) for key, mw in binaries.items()}, 1)
    elif beyond_mw > 0:
        need_mw -= beyond_mw  # rounding
    pool.add(per_award_mw, binaries, need_mw)


def add_standing_cuts(pool: Pool, market: Market, first_group: int) -> None:
    """The minimum total, and the bands, which need no LP."""
    total, voll = np.ones(len(market.units)), market.study.reliability.voll
    if market.study.reliability.min_reserve_mw > 0:
        add_need(pool, market, total, {}, market.study.reliability.min_reserve_mw)
    for k, band in enumerate(market.bands):
        state, cost = len(market.scenarios) + k, {Key("total", first_group + k): 1.0}
        price = scale(market, state) * voll
        pool.add(0 * total, cost, 0.0)
        pool.add(price * total, cost, price * band.lost_mw)
        for c, cap in enumerate(market.caps):
            if (need_mw := band.lost_mw - cap.above_mw) > 0:
                add_need(pool, market, total, {Key("binary", state, c): need_mw}, need_mw)


def add_quantile_cuts(pool: Pool, market: Market, lost_mw: Floats, forced: Flags, room: Floats) -> list[int]:
    """Total reserve covers every loss that a cap cannot excuse (Luedtke 2014, doi 10.1007/s10107-013-0684-6).

    They hold for the present caps only.
    """
    total, cuts = np.ones(len(market.units)), []
    for c, cap in enumerate(market.caps):
        if cap.kind == "bus" or np.isinf(cap.limit):
            continue
        states = np.flatnonzero((lost_mw > cap.above_mw) & ~forced[:, c])
        states = states[np.argsort(-lost_mw[states], kind="stable")]
        need_mw = np.append(np.minimum(lost_mw[states] - cap.above_mw, market.max_award_mw.sum()), 0.0)
        count = int(np.searchsorted(np.cumsum(market.probability[states]), room[c], side="right"))
        binaries = [Key("binary", int(j), c) for j in states[:count]]
        drops = need_mw[:count] - need_mw[1 : count + 1]
        cuts.append(
            pool.add(total, {key: d for key, d in zip(binaries, drops, strict=True) if d > 0}, need_mw[0])
        )
        for key, need in zip(binaries, need_mw, strict=False):
            cuts.append(pool.add(total, {key: need - need_mw[count]}, need))
    return cuts


def add_scenario_cuts(
    pool: Pool, market: Market, j: int, outcome: SubproblemResult, point: Point | None, tolerance: float
) -> float:
    """Add the cuts of one scenario that cut `point` off. Returns how far the point understates its cost."""
    weight, cost = scale(market, j), Key("cost", j)
    tolerance = max(tolerance / market.price_unit, 2 * FEASIBILITY)

    def binaries(plane: Cut, factor: float, big_m: float) -> dict[Key, float]:
        caps = np.flatnonzero(plane.per_binary > _NOISE).tolist()
        return {Key("binary", j, c): factor * min(plane.per_binary[c], big_m) for c in caps}

    def violation(value: float, terms: dict[Key, float]) -> float:
        if point is None:
            return np.inf
        return value - sum(coefficient * point.values.get(key, 0.0) for key, coefficient in terms.items())

    awards_mw = outcome.awards_mw if point is None else point.awards_mw
    if (plane := outcome.feasibility_cut) is not None:
        terms = binaries(plane, 1.0, plane.at(market.min_award_mw))
        if violation(plane.at(awards_mw), terms) > SHORT_MW / 20:
            add_need(pool, market, plane.per_award_mw, terms, plane.constant)

    free = outcome.optimality_cut
    costs = [(free, {cost: 1.0})]
    if (plane := outcome.no_shed_cut) is not None and costs_more_capped(market, outcome):
        # Once excused, it may say no more than the free plane does, at any award.
        steeper = np.maximum(free.per_award_mw - plane.per_award_mw, 0) @ market.max_award_mw
        big_m = max(plane.constant - free.constant + float(steeper), 0.0)
        costs.append((plane, {cost: 1.0} | binaries(plane, weight, big_m)))
    understated = 0.0
    for plane, terms in costs:
        by = violation(weight * plane.at(awards_mw), terms)
        if by > tolerance:
            pool.add(weight * plane.per_award_mw, terms, weight * plane.constant)
        understated = max(understated, by)
    return understated * market.price_unit


def costs_more_capped(market: Market, outcome: SubproblemResult) -> bool:
    if outcome.no_shed_cut is None:
        return False
    extra = outcome.no_shed_cut.at(outcome.awards_mw) - outcome.optimality_cut.at(outcome.awards_mw)
    return extra > 1e-7 * abs(outcome.cost) + 1e-6 * market.price_unit
