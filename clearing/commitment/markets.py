"""Each hour's market as a commitment sees it, before it is known which units are on."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf, sqrt

import numpy as np

from ...common.types import Flags, Floats
from ...models.costs import Curve, is_curved, recut, unit_cost
from ...models.hourly_study import study_at, with_commitment, with_limits
from ...models.market import Cap, Market, OperatingPoint, form_market
from ...models.study import Bid, Method, Reliability, ShortfallCap, Study
from ...risk.rules import Rule
from ...scenarios.scenario import ScenarioSet
from ..all_states.estimator import Estimator
from ..energy.point import operating_point
from ..options import Options
from ..shedding import unserved_load, without_load
from ..stopping import NO_LIMIT, Deadline
from .schedule import after_hour

_NO_OUTAGES = ScenarioSet(elements=(), listed=(), intact_probability=1.0, unlisted_probability=0.0)
_BLOCKS_SHARE_OF_GAP = 0.1
_MOST_BLOCKS = 32
_MOST_UNLISTED_STATES = 100  # in all hours of a window. Each is a binary, and more make the proof slow


def with_must_run_waits(study: Study, hours: range) -> Study:
    """After an outage, a unit that must run is off until its minimum down time has passed."""
    hourly, generators = study.hourly, study.network.generators
    assert hourly is not None
    may_run = np.ones((len(hourly.time), len(generators)), dtype=bool)
    may_run &= hourly.is_on if hourly.is_on is not None else True
    for unit in (unit for unit in study.thermal_units if unit.must_run):
        for t in hours:
            max_mw = (generators.max_mw if hourly.max_mw is None else hourly.max_mw[t])[unit.generator]
            is_ready = unit.is_on_before or unit.hours_before >= unit.min_down_hours
            may_run[t, unit.generator] &= is_ready and max_mw > 0
            unit = after_hour(unit, bool(may_run[t, unit.generator]), 0.0, 0.0)
    return replace(study, hourly=replace(hourly, is_on=may_run))


def hour_study(study: Study, t: int, rule: Rule | None) -> Study:
    """Co-optimised. A rule takes the place of the outages and their caps."""
    hour = replace(study_at(study, t), co_optimize=True)
    hour = with_commitment(hour, has_range(hour))
    if rule is None:
        return hour
    required_mw = rule.reserve_mw(0.0, float(hour.network.buses.load_mw.clip(min=0).sum()))
    return with_least_reserve(without_outages(hour, hour.reliability.min_reserve_mw), required_mw)


def has_range(hour: Study) -> Flags:
    """By generator. One whose Pmin and Pmax are both 0 is off."""
    min_mw, max_mw = hour.limits_mw
    return (max_mw != 0) | (min_mw != 0)


def reference_prices(study: Study, t: int) -> Floats:
    """By bus: the slopes of ex-ante redispatch, from the energy market in which a unit may be partly on.

    They depend on no commitment, not even a given one, and on no gap. So all schedules are priced alike.
    """
    if study.hourly and study.hourly.is_on is not None:
        study = replace(study, hourly=replace(study.hourly, is_on=study.hourly.is_on | _may_stop(study)))
    hour = _partly_on(_with_blocks(study_at(study, t), 0.0))
    return operating_point(without_load(hour, unserved_load(hour).mw), NO_LIMIT).energy_price


def with_least_reserve(study: Study, least_mw: float) -> Study:
    least_mw = max(least_mw, study.reliability.min_reserve_mw)
    return replace(study, reliability=replace(study.reliability, min_reserve_mw=least_mw))


def without_outages(study: Study, min_reserve_mw: float) -> Study:
    reliability = Reliability(voll=study.reliability.voll, min_reserve_mw=min_reserve_mw, all_states=False)
    return replace(study, scenarios=_NO_OUTAGES, reliability=reliability)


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
    """Around the energy market in which a unit may be partly on."""
    hour = _with_blocks(hour, gap)
    return _form(hour, replace(operating_point(_partly_on(hour), deadline), bids=hour.active_bids), method)


def with_few_states(market: Market, hour_count: int, options: Options) -> Market:
    """Under a cap over all states: with the unlisted states as scenarios, if there are few."""
    estimator = Estimator(market, options, 1, lambda _: None)
    if not (market.study.reliability.all_states and estimator.can_sample and estimator.lists_all(0)):
        return market
    is_few = estimator.unlisted.count * hour_count <= _MOST_UNLISTED_STATES
    return estimator.first_approximation.applied_to(market) if is_few else market


def most_overstated(hour: Study, market: Market) -> float:
    """The most by which the market's cost of any schedule can lie above the hour's true cost.

    Its blocks lie above a polynomial, and redispatch in a state that it leaves out may save money.
    """
    by_blocks = sum(map(_block_error, hour.active_bids, market.study.active_bids))
    if not hour.reliability.all_states or len(market.scenarios) > len(hour.scenarios.listed):
        return by_blocks
    most_saved = sum(float(np.diff(curve.edges_mw) @ np.abs(curve.slopes)) for curve in market.units.curve)
    return by_blocks + hour.scenarios.unlisted_probability * most_saved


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


def _may_stop(study: Study) -> Flags:
    free = [unit.generator for unit in study.thermal_units if not unit.must_run]
    return np.isin(np.arange(len(study.network.generators)), free)


def _partly_on(hour: Study) -> Study:
    generators, may_stop = hour.network.generators, _may_stop(hour)
    bids = tuple(_convex_hull(bid) if free else bid for bid, free in zip(hour.bids, may_stop, strict=True))
    return with_limits(replace(hour, bids=bids), np.where(may_stop, 0, generators.min_mw), generators.max_mw)


def _with_blocks(hour: Study, gap: float) -> Study:
    return replace(hour, bids=tuple(_as_blocks(bid, gap) for bid in hour.bids))


def _block_error(bid: Bid, blocks: Bid) -> float:
    """The most by which the blocks overstate a polynomial cost, per hour.

    A quadratic's largest error is in the middle of a block, and that of any convex cost is at most twice it.
    """
    middles_mw = [(low + high) / 2 for low, high in pairwise(blocks.edges_mw)] if bid.polynomial else []
    error = max((unit_cost(blocks, mw) - unit_cost(bid, mw) for mw in middles_mw), default=0.0)
    return 2 * error if len(bid.polynomial) > 3 else error


def _as_blocks(bid: Bid, gap: float) -> Bid:
    """A polynomial as equal blocks, enough to keep their error, which goes as 1 / count², below the gap."""
    if is_curved(bid):
        low_mw, high_mw = bid.edges_mw[0], bid.edges_mw[-1]
        error = _block_error(bid, replace(recut(bid, (low_mw, high_mw)), polynomial=()))
        allowed = _BLOCKS_SHARE_OF_GAP * gap * abs(unit_cost(bid, high_mw))
        count = ceil(sqrt(error / allowed)) if 0 < error < allowed * _MOST_BLOCKS**2 else _MOST_BLOCKS
        bid = recut(bid, np.linspace(low_mw, high_mw, count + 1 if error > 0 else 2).tolist())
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
