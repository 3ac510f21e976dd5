"""Unit commitment: each hour's market, linked by starts, stops, minimum times and ramps.

This is the three-binary formulation that PGLib-UC documents, and the numbers in brackets are its equations.
Output counts from 0 here, and from Pmin there. Hour -1 is the state before the first hour.

An outage or a derating, which is an hour's lower Pmax, overrides the unit's ramps and its minimum up time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..common.types import Flags, Floats, Ints
from .algebra import pyo
from .first_stage import add_first_stage, reference_cost
from .hourly import ThermalUnit
from .market import Market
from .resources.batteries import link_batteries
from .study import Study

_ROUNDING_MW = 1e-5
_COST_SHARE = 0.01  # of the likeliest outage: what the usual cost of a window weighs against an excess
_EXCESS_SCALE = 1e4  # lifts that objective well above the solvers' tolerances


class _Part(NamedTuple):
    """A bid block or an offer step. It can only be used at a ceiling above `from_mw`."""

    variable: Any
    from_mw: float
    width_mw: float


@dataclass(frozen=True, kw_only=True)
class _Track:
    """One unit's limits and variables, each by hour."""

    unit: ThermalUnit
    own_min_mw: float  # its Pmin where no hourly limit replaces that
    first_mw: float  # the highest ceiling in the hour of starting
    last_mw: float  # the highest output in the hour before stopping
    min_mw: list[float]
    max_mw: list[float]
    on: list[Any]
    start: list[Any]
    stop: list[Any]
    output: list[Any]
    ceiling: list[Any]  # output plus reserve
    parts: list[list[_Part]]  # of the ceiling
    offline: list[Any]  # the share that is taken of its offer while it is off

    @property
    def hours(self) -> range:
        return range(len(self.on))

    def is_out(self, t: int) -> bool:
        return self.max_mw[t] <= 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Commitment:
    """What ties a window's hours together. The study's units are as the first hour finds them."""

    study: Study
    limits_mw: Sequence[tuple[Floats, Floats]]  # by hour: Pmin and Pmax of the generators that may run
    day: Ints  # by hour: a number for its calendar day
    is_on: Flags | None = None  # hour by generator, once the units are chosen
    is_relaxed: bool = False  # every binary may lie between 0 and 1, for prices


def build_commitment(commitment: Commitment, markets: Sequence[Market]) -> Any:
    """One co-optimised market for each hour. The Benders loop adds the flow limits, outages and caps."""
    study, is_chosen = commitment.study, commitment.is_on is not None
    hours, units, keys = range(len(markets)), study.thermal_units, study.network.generators.id.tolist()
    unit_keys = [keys[unit.generator] for unit in units]
    m: Any = pyo.ConcreteModel(name="commitment")
    m.on = pyo.Var(unit_keys, hours, domain=pyo.Binary)
    m.start = pyo.Var(unit_keys, hours, domain=pyo.Binary)
    m.stop = pyo.Var(unit_keys, hours, domain=pyo.Binary)
    m.hour = pyo.Block(hours)
    for t, market in enumerate(markets):
        is_on = {} if is_chosen else {key: m.on[key, t] for key in unit_keys}
        add_first_stage(m.hour[t], market, is_on)
        m.hour[t].output_while_on.deactivate()  # each unit's `limit` says this more tightly
    link_batteries(m, study.storage)

    m.unit = pyo.Block(unit_keys)
    for key, unit in zip(unit_keys, units, strict=True):
        track = _track(m, commitment, markets, key, unit)
        if commitment.is_on is None:
            _add_logic(m.unit[key], track)
            _add_minimum_times(m.unit[key], track)
            _add_switching_costs(m.unit[key], track)
        else:
            _fix(track, commitment.is_on[:, unit.generator].tolist())
        _add_start_and_stop_limits(m.unit[key], track)
        _add_ramps_up(m.unit[key], track)
        _add_ramps_down(m.unit[key], track)
        _add_daily_energy(m.unit[key], track, commitment.day)

    for variable in m.component_data_objects(pyo.Var) if commitment.is_relaxed else ():
        if variable.is_binary():
            variable.domain = pyo.UnitInterval

    cost = pyo.quicksum(m.hour[t].cost for t in hours) + m.shortfall_cost
    if is_chosen:  # so that a gap is a share of the cost of reliability, as for one hour
        m.objective = pyo.Objective(expr=cost - sum(map(reference_cost, markets)))
    else:
        m.objective = pyo.Objective(
            expr=cost + pyo.quicksum(b.start_cost + b.stop_cost for b in m.unit.values())
        )
    return m


def minimise_cap_excess(m: Any, markets: Sequence[Market]) -> None:
    """Let every cap be passed, and minimise the sum of the excess. The cost only breaks ties.

    The objective is 1 plus that sum in likeliest outages, so that a relative gap is a share of one outage.
    """
    for h, market in zip(m.hour.values(), markets, strict=True):
        h.cap_excess = pyo.Var([c for c, cap in enumerate(market.caps) if cap.limit < inf], bounds=(0, 1))
    excess = pyo.quicksum(each for h in m.hour.values() for each in h.cap_excess.values())
    likeliest = max(float(market.probability.max(initial=0)) for market in markets) or 1.0
    usual_cost = sum(abs(reference_cost(market)) + market.price_unit for market in markets)
    scale = _EXCESS_SCALE * markets[0].price_unit
    m.objective.expr = scale * (1 + excess / likeliest + _COST_SHARE * m.objective.expr / usual_cost)


def minimise_missing_reserve(m: Any, scale: float) -> None:
    """Let every reserve requirement be missed, and minimise the sum of the MW that are missing.

    An hour's `missing` is indexed as its `minimum` is, and `uncovered_loss` belongs to the largest unit.
    """
    for h in m.hour.values():
        h.missing = pyo.Var(list(h.minimum), bounds=(0, None))
        h.uncovered_loss = pyo.Var(bounds=(0, None))
        rows = [(row, h.missing[z]) for z, row in h.minimum.items()]
        rows += [(h.covers_largest, h.uncovered_loss)] if hasattr(h, "covers_largest") else []
        for row, missing in rows:
            row.set_value(row.body + missing >= row.lower)
    m.objective.expr = scale * sum(h.uncovered_loss + sum(h.missing.values()) for h in m.hour.values())


def _track(m: Any, commitment: Commitment, markets: Sequence[Market], key: int, unit: ThermalUnit) -> _Track:
    hours, limits = range(len(markets)), commitment.limits_mw
    own_min_mw = float(commitment.study.network.generators.min_mw[unit.generator])
    return _Track(
        unit=unit,
        own_min_mw=own_min_mw,
        first_mw=unit.first_mw(own_min_mw),
        last_mw=unit.last_mw(own_min_mw),
        min_mw=[float(min_mw[unit.generator]) for min_mw, _ in limits],
        max_mw=[float(max_mw[unit.generator]) for _, max_mw in limits],
        on=[m.on[key, t] for t in hours],
        start=[m.start[key, t] for t in hours],
        stop=[m.stop[key, t] for t in hours],
        output=[m.hour[t].dispatch[key] for t in hours],
        ceiling=[m.hour[t].ceiling[key] for t in hours],
        parts=[
            _parts(m.hour[t], markets[t], key, unit.generator) if commitment.is_on is None else []
            for t in hours
        ],
        offline=[_offline_share(m.hour[t], markets[t], f"offline{key}") for t in hours],
    )


def _offline_share(h: Any, market: Market, key: str) -> Any:
    if key not in h.reserve or h.reserve[key].is_fixed():
        return 0
    return h.reserve[key] / float(market.units.max_mw[market.units.key.index(key)])


def _parts(h: Any, market: Market, key: int, g: int) -> list[_Part]:
    edges_mw, steps = market.units.bid[g].edges_mw, market.steps
    blocks = [_Part(h.output[key, k], low, high - low) for k, (low, high) in enumerate(pairwise(edges_mw))]
    own = np.flatnonzero(steps.unit == g).tolist()
    return blocks + [_Part(h.step[i], edges_mw[0], float(steps.width_mw[i])) for i in own]


def _fix(track: _Track, is_on: list[bool]) -> None:
    for t, (was_on, on) in enumerate(pairwise([track.unit.is_on_before, *is_on])):
        for variables, value in ((track.on, on), (track.start, on > was_on), (track.stop, on < was_on)):
            variables[t].fix(int(value))


def _add_logic(b: Any, track: _Track) -> None:
    """(6), (11), (12). A unit with a Pmax of 0 is out of service, even if it must run otherwise."""
    on, was_on = track.on, [int(track.unit.is_on_before), *track.on]
    b.logic = pyo.Constraint(
        track.hours, rule=lambda _, t: on[t] - was_on[t] == track.start[t] - track.stop[t]
    )
    for t in track.hours:
        is_available = not track.is_out(t)
        on[t].bounds = int(is_available and track.unit.must_run), int(is_available)


def _add_minimum_times(b: Any, track: _Track) -> None:
    """(4), (5), (13), (14): a unit is on if it started lately, with no outage since; off if it stopped.

    It holds offline reserve only while it is off and free to start.
    """
    unit = track.unit

    def lately(changes: list[Any], t: int, hours: int, changed_before: bool) -> Any:
        hours = max(hours, 1)
        before = changed_before and t + unit.hours_before < hours
        return sum(changes[max(t - hours + 1, 0) : t + 1]) + int(before)

    def min_up(_: Any, t: int) -> Any:
        hours = next((t - at for at in range(t, -1, -1) if track.is_out(at)), inf)
        return lately(track.start, t, int(min(unit.min_up_hours, hours)), unit.is_on_before) <= track.on[t]

    def min_down(_: Any, t: int) -> Any:
        stopped = lately(track.stop, t, unit.min_down_hours, not unit.is_on_before)
        return stopped + track.offline[t] <= 1 - track.on[t]

    b.min_up = pyo.Constraint(track.hours, rule=min_up)
    b.min_down = pyo.Constraint(track.hours, rule=min_down)


def _add_start_and_stop_limits(b: Any, track: _Track) -> None:
    """(10), (17), (18), and the same for each block and step, which makes the relaxation tighter.

    Where a unit cannot run for just one hour, one tighter row holds both limits.
    """
    unit, stops_next = track.unit, [*(0 if track.is_out(t) else track.stop[t] for t in track.hours[1:]), 0]
    b.limit = pyo.ConstraintList()
    for t, max_mw in enumerate(track.max_mw):
        for used, from_mw, width_mw in [_Part(track.ceiling[t], 0.0, max_mw), *track.parts[t]]:
            starting_mw, stopping_mw = (
                min(max(from_mw + width_mw - limit_mw, 0), width_mw)
                for limit_mw in (track.first_mw, unit.stop_limit_mw)
            )
            starting, stopping = starting_mw * track.start[t], stopping_mw * stops_next[t]
            is_one_row = unit.min_up_hours > 1 or not (starting_mw and stopping_mw)
            for withheld in [starting + stopping] if is_one_row else [starting, stopping]:
                b.limit.add(used <= width_mw * track.on[t] - withheld)
    before_mw = (unit.output_before_mw or 0) - _ROUNDING_MW
    is_too_high = before_mw > track.last_mw or before_mw + unit.reserve_before_mw > unit.stop_limit_mw
    if is_too_high and not track.is_out(0):
        track.stop[0].setub(0)


def _earlier_outputs(track: _Track) -> Iterator[tuple[int, Any, float, float]]:
    """Each hour in which ramps bind, with the output before it, and the least and most that this can be."""
    before_mw = track.unit.output_before_mw
    for t in track.hours:
        if track.is_out(t):
            continue
        if t:
            yield t, track.output[t - 1], track.min_mw[t - 1], track.max_mw[t - 1]
        elif track.unit.is_on_before and before_mw is not None:
            yield t, before_mw, before_mw, before_mw


def _add_ramps_up(b: Any, track: _Track) -> None:
    """(8), (19), with the start limit in the hour of a start. After a derating a unit can regain its Pmin."""
    b.ramp_up = pyo.ConstraintList()
    for t, earlier, least_mw, most_mw in _earlier_outputs(track):
        ramp_mw = max(track.unit.ramp_up_mw, min(track.min_mw[t], track.own_min_mw) - most_mw)
        if ramp_mw < track.max_mw[t] - least_mw:
            changing = min(track.first_mw, track.max_mw[t]) * track.start[t] - least_mw * track.stop[t]
            b.ramp_up.add(track.ceiling[t] - earlier <= ramp_mw * (track.on[t] - track.start[t]) + changing)


def _add_ramps_down(b: Any, track: _Track) -> None:
    """(9), (20), with the stop limit in the hour before a stop.

    A derating may force a unit down faster than its ramp, but no further than to its new Pmax.
    """
    unit, ramp_mw = track.unit, track.unit.ramp_down_mw
    steps = list(_earlier_outputs(track))
    beyond_ramp_mw = {t: mw for t, _, _, most_mw in steps if (mw := most_mw - track.max_mw[t] - ramp_mw) > 0}
    b.is_forced_down = pyo.Var(list(beyond_ramp_mw), domain=pyo.Binary)
    b.ramp_down = pyo.ConstraintList()
    for t, earlier, _, most_mw in steps:
        if ramp_mw < most_mw - track.min_mw[t] or track.last_mw < min(unit.stop_limit_mw, most_mw):
            last_mw = min(track.last_mw, most_mw) if t else most_mw
            stays_on = track.on[t] - track.start[t]
            fall = ramp_mw * stays_on + last_mw * track.stop[t] - track.min_mw[t] * track.start[t]
            if t in beyond_ramp_mw:
                fall += beyond_ramp_mw[t] * b.is_forced_down[t]
                b.ramp_down.add(track.output[t] >= track.max_mw[t] * b.is_forced_down[t])
            b.ramp_down.add(earlier - track.output[t] <= fall)


def _add_daily_energy(b: Any, track: _Track, day: Ints) -> None:
    """The first day's limit is less what the unit has given before the window."""
    unit, b.daily = track.unit, pyo.ConstraintList()
    for each in np.unique(day) if unit.daily_mwh < inf else ():
        left_mwh = max(unit.daily_mwh - unit.given_today_mwh * (each == day[0]), 0.0)
        b.daily.add(sum(track.output[t] for t in np.flatnonzero(day == each)) <= float(left_mwh))


def _add_switching_costs(b: Any, track: _Track) -> None:
    """(7), (15), (16): every start is a cold one, less a saving if the unit stopped recently enough."""
    unit = track.unit
    cold_cost = unit.cold_start_cost
    stops = dict(enumerate(track.stop)) | ({} if unit.is_on_before else {-unit.hours_before: 1})
    recent_stops, saving = {}, {}
    for s, ((least_hours, cost), (colder_hours, _)) in enumerate(pairwise(unit.start_costs)):
        hours_off = range(max(least_hours, unit.min_down_hours, 1), colder_hours)
        for t in track.hours:
            if cost < cold_cost and (found := [stop for at, stop in stops.items() if t - at in hours_off]):
                recent_stops[s, t], saving[s, t] = found, cold_cost - cost

    b.warm_start = pyo.Var(list(saving), bounds=(0, 1))
    b.is_warm = pyo.Constraint(
        list(saving), rule=lambda b, s, t: b.warm_start[s, t] <= sum(recent_stops[s, t])
    )
    b.one_kind = pyo.ConstraintList()
    for t in track.hours:
        if kinds := [b.warm_start[s, t] for s in range(len(unit.start_costs)) if (s, t) in saving]:
            b.one_kind.add(sum(kinds) <= track.start[t])
            # A restart before the first lag is a cold one, whatever stop came earlier.
            for hours in range(max(unit.min_down_hours, 1), unit.start_costs[0][0]):
                b.one_kind.add(sum(kinds) + stops.get(t - hours, 0) <= 1)
    saved = pyo.quicksum(amount * b.warm_start[kind] for kind, amount in saving.items())
    b.start_cost = pyo.Expression(expr=cold_cost * sum(track.start) - saved)
    b.stop_cost = pyo.Expression(expr=unit.stop_cost * sum(track.stop))
