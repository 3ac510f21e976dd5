"""Each hour's market as a commitment sees it, before it is known which units are on."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf, sqrt

import numpy as np

from ...common.types import Flags, Floats
from ...errors import NoAnswerError
from ...models.costs import Curve, is_curved, recut, unit_cost
from ...models.forecast_errors import rule_mw, without_errors
from ...models.hourly_study import study_at, with_commitment, with_generators, with_limits
from ...models.market import Market, form_market, has_many_error_states
from ...models.study import Bid, Method, OperatingPoint, Reliability, Study
from ...risk.rules import Rule
from ...scenarios.scenario import ScenarioSet
from ...scenarios.unlisted import FEW_STATES
from ..all_states.estimator import Estimator
from ..all_states.joint_estimator import JointEstimator
from ..energy.point import operating_point
from ..options import Options
from ..problem import Problem
from ..shedding import unserved_load, with_shedding, without_load
from ..stopping import NO_LIMIT, Deadline
from .schedule import after_hour

_NO_OUTAGES = ScenarioSet(elements=(), listed=(), intact_probability=1.0, unlisted_probability=0.0)
_BLOCKS_SHARE_OF_GAP = 0.1
_MOST_BLOCKS = 32
_MOST_LISTED = 1100  # states with errors, in a window whose units are still to be chosen
_INNER_SHARE = 0.7
_MARGIN = 1e-6  # per MWh


def with_must_run_waits(study: Study, hours: range) -> Study:
    """After an outage, a unit that must run is off until its minimum down time has passed."""
    hourly, (_, max_mw) = study.hourly, study.hourly_limits_mw
    assert hourly is not None
    may_run = np.ones(max_mw.shape, dtype=bool)
    may_run &= hourly.is_on if hourly.is_on is not None else True
    for unit in (unit for unit in study.thermal_units if unit.must_run):
        for t in hours:
            is_ready = unit.is_on_before or unit.hours_before >= unit.min_down_hours
            may_run[t, unit.generator] &= is_ready and max_mw[t, unit.generator] > 0
            unit = after_hour(unit, bool(may_run[t, unit.generator]), 0.0, 0.0)
    return replace(study, hourly=replace(hourly, is_on=may_run))


def hour_study(study: Study, t: int, rule: Rule | None) -> Study:
    """Co-optimised. A rule takes the place of the outages and their caps."""
    hour = replace(study_at(study, t), co_optimize=True)
    hour = with_commitment(hour, has_range(hour))
    if rule is None:
        return hour
    required_mw = rule_mw(rule, hour)
    covers_largest = bool(rule.largest_units) or hour.reliability.cover_largest_unit
    return without_outages(hour, max(hour.reliability.min_reserve_mw, required_mw), covers_largest)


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
    with suppress(NoAnswerError):
        return _reference_point(hour, NO_LIMIT).energy_price
    return _reference_point(
        without_load(hour, unserved_load(_with_last_resort(hour)).mw), NO_LIMIT
    ).energy_price


def with_storage_prices(study: Study, hours: range) -> Study:
    """A battery that has no energy price gets the mean reference price of its bus in these hours."""
    if all(battery.energy_price is not None for battery in study.storage):
        return study
    prices = []
    for t in hours:
        with suppress(NoAnswerError):  # the search says why
            prices.append(reference_prices(study, t))
    price = np.nan_to_num(np.mean(prices or [np.zeros(len(study.network.buses))], axis=0)).tolist()
    storage = (replace(b, energy_price=price[b.bus]) if b.energy_price is None else b for b in study.storage)
    return replace(study, storage=tuple(storage))


def _reference_point(hour: Study, deadline: Deadline) -> OperatingPoint:
    """The batteries stand at 0, unless the hour cannot be served without them."""
    try:
        return operating_point(hour, deadline)
    except NoAnswerError:
        if not hour.storage:
            raise
    point, count = operating_point(_with_last_resort(hour), deadline), len(hour.bids)
    return replace(point, dispatch_mw=point.dispatch_mw[:count], storage_mw=point.dispatch_mw[count:])


def _with_last_resort(hour: Study) -> Study:
    """Each battery is a generator that bids below all others for its charge, and above for its discharge."""
    prices = [0.0, *(price for bid in hour.active_bids for price in bid.prices)]
    extremes = (min(prices) - _MARGIN, max(prices) + _MARGIN)
    bids = [Bid(edges_mw=(-b.charge_mw, 0.0, b.discharge_mw), prices=extremes) for b in hour.storage]
    return replace(with_generators(hour, np.array([b.bus for b in hour.storage], int), bids), storage=())


def without_outages(study: Study, min_reserve_mw: float, covers_largest: bool = False) -> Study:
    reliability = Reliability(
        voll=study.reliability.voll,
        min_reserve_mw=min_reserve_mw,
        all_states=False,
        cover_largest_unit=covers_largest,
    )
    return replace(without_errors(study), scenarios=_NO_OUTAGES, reliability=reliability, demand_curve=())


def load_alone(hour: Study) -> Study:
    """With no reserve to hold, and with its shedding as the only cost of energy."""
    # The model still holds the units that must run, so that a fault can be traced to one of them.
    units = tuple(replace(unit, must_run=False, start_minutes=inf) for unit in hour.thermal_units)
    return replace(with_shedding(without_outages(hour, 0.0)), zones=(), thermal_units=units)


def hour_market(hour: Study, method: Method, gap: float, deadline: Deadline) -> Market:
    """Around the energy market in which a unit may be partly on."""
    hour = _with_blocks(hour, gap)
    return _form(hour, replace(_reference_point(_partly_on(hour), deadline), bids=hour.active_bids), method)


def with_few_states(problem: Problem, options: Options) -> Problem:
    """Under caps over all states: with the unlisted states as scenarios, if the window has few.

    With errors and many states, a COPT stands for them, under limits that leave the clearing some room.
    """
    is_large = sum(len(period.scenarios) for period in problem.periods) > _MOST_LISTED
    if any(each.errors and (is_large or has_many_error_states(each)) for each in problem.hours):
        return problem.with_periods([_with_copt(period, options) for period in problem.periods])
    estimators = [Estimator(period, options, 1, lambda _: None) for period in problem.periods]
    sampled = [each for each in estimators if each.can_sample]
    if (
        not problem.hours[0].reliability.all_states
        or sum(each.unlisted.count for each in sampled) > FEW_STATES
    ):
        return problem
    pairs = zip(estimators, problem.periods, strict=True)
    return problem.with_periods([each.first_approximation.applied_to(period) for each, period in pairs])


def _with_copt(period: Market, options: Options) -> Market:
    if period.study.errors is None:
        return period
    first = JointEstimator(period, options, 1, lambda _: None).first_approximation
    return first.applied_to(period).with_limits(_INNER_SHARE * period.limits)


def most_overstated(hour: Study, market: Market) -> float:
    """The most by which the market's cost of any schedule can lie above the hour's true cost.

    Its blocks lie above a polynomial, and redispatch in a state that it leaves out may save money.
    """
    by_blocks = sum(map(_block_error, hour.active_bids, market.study.active_bids))
    if not hour.reliability.all_states or len(market.scenarios) > len(hour.scenarios.listed):
        return by_blocks
    most_saved = sum(float(np.diff(curve.edges_mw) @ np.abs(curve.slopes)) for curve in market.units.curve)
    return by_blocks + hour.scenarios.unlisted_probability * most_saved


def _form(hour: Study, point: OperatingPoint, method: Method) -> Market:
    committed = {unit.generator for unit in hour.thermal_units}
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
