"""Each hour's market as a commitment sees it, before it is known which units are on."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf, sqrt

import numpy as np

from ...common.types import Floats
from ...models.costs import Curve, is_curved, secant_bid, unit_cost
from ...models.hourly_study import study_at, with_limits
from ...models.market import Cap, Market, OperatingPoint, form_market
from ...models.study import Bid, Method, Reliability, ShortfallCap, Study
from ...risk.rules import Rule
from ...scenarios.scenario import ScenarioSet
from ..energy.point import operating_point
from ..stopping import Deadline

_NO_OUTAGES = ScenarioSet(elements=(), listed=(), intact_probability=1.0, unlisted_probability=0.0)
_BLOCKS_SHARE_OF_GAP = 0.1
_MOST_BLOCKS = 32


def hour_study(study: Study, t: int, rule: Rule | None) -> Study:
    """Co-optimised. A rule takes the place of the outages and their caps."""
    hour = replace(study_at(study, t), co_optimize=True)
    if rule is None:
        return hour
    required_mw = rule.reserve_mw(0.0, float(hour.network.buses.load_mw.clip(min=0).sum()))
    return with_least_reserve(without_outages(hour, hour.reliability.min_reserve_mw), required_mw)


def with_least_reserve(study: Study, least_mw: float) -> Study:
    least_mw = max(least_mw, study.reliability.min_reserve_mw)
    return replace(study, reliability=replace(study.reliability, min_reserve_mw=least_mw))


def without_outages(study: Study, min_reserve_mw: float) -> Study:
    reliability = Reliability(voll=study.reliability.voll, min_reserve_mw=min_reserve_mw)
    return replace(study, scenarios=_NO_OUTAGES, copt_bands=0, reliability=reliability)


def with_caps(study: Study, caps: Iterable[Cap]) -> Study:
    """With these limits in place of its own."""
    reliability = study.reliability
    for cap in caps:
        if cap.bus is not None:
            bus = int(study.network.buses.id[cap.bus])
            reliability = replace(reliability, bus_lolp={**reliability.bus_lolp, bus: cap.limit})
        elif cap.kind == "shortfall":
            shortfall_cap = ShortfallCap(above_mw=cap.above_mw, probability=cap.limit)
            reliability = replace(reliability, shortfall_cap=shortfall_cap)
        elif cap.limit < inf:
            reliability = replace(reliability, lolp=cap.limit)
    return replace(study, reliability=reliability)


def hour_market(hour: Study, method: Method, gap: float, deadline: Deadline) -> Market:
    """Around the energy market in which a unit may be partly on, whose prices are the ex-ante slopes."""
    hour = replace(hour, bids=tuple(_as_blocks(bid, gap) for bid in hour.bids))
    generators = hour.network.generators
    may_stop = np.zeros(len(generators), dtype=bool)
    may_stop[[unit.generator for unit in hour.thermal_units if not unit.must_run]] = True
    bids = tuple(_convex_hull(bid) if free else bid for bid, free in zip(hour.bids, may_stop, strict=True))
    relaxed = with_limits(
        replace(hour, bids=bids), np.where(may_stop, 0, generators.min_mw), generators.max_mw
    )
    return _form(hour, replace(operating_point(relaxed, deadline), bids=hour.bids), method)


def without_risk(market: Market, with_reserve: bool) -> Market:
    """With no outages, and without its minimums of reserve too if they are not wanted."""
    study = market.study
    study = without_outages(study, study.reliability.min_reserve_mw if with_reserve else 0.0)
    return _form(study if with_reserve else replace(study, zones=()), market.point, market.method)


def raised_caps(market: Market, least_probability: Floats) -> Market:
    caps = (
        replace(cap, limit=min(least, 1.0)) if least > cap.budget else cap
        for cap, least in zip(market.caps, least_probability.tolist(), strict=True)
    )
    return replace(market, caps=tuple(caps))


def unmet_caps(wanted: Market, attained: Market) -> str:
    """Empty if none had to be raised."""
    return "; ".join(
        f"{cap.label} is {cap.limit:.6g}, but the least that a commitment attains is {least.limit:.6g}"
        for cap, least in zip(wanted.caps, attained.caps, strict=True)
        if least.limit > cap.limit
    )


def _form(hour: Study, point: OperatingPoint, method: Method) -> Market:
    committed = [unit.generator for unit in hour.thermal_units]
    return form_market(hour, point, method, co_optimize=True, committed=committed)


def block_error(bid: Bid, blocks: Bid) -> float:
    """About the most by which the blocks overstate a polynomial cost, per hour."""
    middles_mw = [(low + high) / 2 for low, high in pairwise(blocks.edges_mw)] if bid.polynomial else []
    return max((unit_cost(blocks, mw) - unit_cost(bid, mw) for mw in middles_mw), default=0.0)


def _as_blocks(bid: Bid, gap: float) -> Bid:
    """A polynomial as equal blocks, enough to keep their error, which goes as 1 / count², below the gap."""
    if is_curved(bid):
        low_mw, high_mw = bid.edges_mw[0], bid.edges_mw[-1]
        error = block_error(bid, replace(secant_bid(bid.polynomial, (low_mw, high_mw)), polynomial=()))
        allowed = _BLOCKS_SHARE_OF_GAP * gap * abs(unit_cost(bid, high_mw))
        count = ceil(sqrt(error / allowed)) if 0 < error < allowed * _MOST_BLOCKS**2 else _MOST_BLOCKS
        bid = secant_bid(bid.polynomial, np.linspace(low_mw, high_mw, count + 1 if error > 0 else 2).tolist())
    return replace(bid, polynomial=())


def _convex_hull(bid: Bid) -> Bid:
    """From 0 MW at no cost: a first block at the unit's least average cost, and then its own blocks."""
    curve, low_mw = Curve(bid.edges_mw, bid.prices), bid.edges_mw[0]
    edges = [(at, mw) for at, mw in enumerate(bid.edges_mw) if mw > 0]
    if not edges:
        return bid
    average, at = min(((bid.cost_at_min + curve.change(low_mw, mw)) / mw, at) for at, mw in edges)
    prices = tuple(max(price, average) for price in (average, *bid.prices[at:]))
    return Bid(edges_mw=(0.0, *bid.edges_mw[at:]), prices=prices)
