"""Unit commitment: each hour's market, linked by starts, stops, minimum times and ramps.

This is the three-binary formulation that PGLib-UC documents, and the numbers in brackets are its equations.
Output counts from 0 here, and from Pmin there. Hour -1 is the state before the first hour.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .algebra import pyo
from .cap_rows import add_implied_rows
from .first_stage import add_first_stage, reference_cost
from .hourly import ThermalUnit
from .market import Market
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

    @property
    def hours(self) -> range:
        return range(len(self.on))


def build_commitment(study: Study, markets: Sequence[Market], cover_largest_unit: bool = False) -> Any:
    """One co-optimised market for each hour. The Benders loop adds the flow limits, outages and caps."""
    hours, units, keys = range(len(markets)), study.thermal_units, study.network.generators.id.tolist()
    unit_keys = [keys[unit.generator] for unit in units]
    m: Any = pyo.ConcreteModel(name="commitment")
    m.on = pyo.Var(unit_keys, hours, domain=pyo.Binary)
    m.start = pyo.Var(unit_keys, hours, domain=pyo.Binary)
    m.stop = pyo.Var(unit_keys, hours, domain=pyo.Binary)
    m.hour = pyo.Block(hours)
    for t, market in enumerate(markets):
        is_on = {key: m.on[key, t] for key in unit_keys}
        add_first_stage(m.hour[t], market, is_on)
        add_implied_rows(m.hour[t], market, is_on)
        m.hour[t].output_while_on.deactivate()  # each unit's `limit` says this more tightly
        if cover_largest_unit:
            _cover_largest_unit(m.hour[t])

    m.unit = pyo.Block(unit_keys)
    for key, unit in zip(unit_keys, units, strict=True):
        track = _track(m, study, markets, key, unit)
        _add_logic(m.unit[key], track)
        _add_minimum_times(m.unit[key], track)
        _add_start_and_stop_limits(m.unit[key], track)
        _add_ramps(m.unit[key], track)
        _add_start_costs(m.unit[key], track)

    hourly_cost = pyo.quicksum(m.hour[t].cost for t in hours)
    m.objective = pyo.Objective(expr=hourly_cost + pyo.quicksum(m.unit[k].start_cost for k in unit_keys))
    return m


def minimise_cap_excess(m: Any, markets: Sequence[Market]) -> None:
    """Let every cap be passed, and minimise the sum of the excess. The cost only breaks ties.

    The objective is 1 plus that sum in likeliest outages, so that a relative gap is a share of one outage.
    """
    for h, market in zip(m.hour.values(), markets, strict=True):
        h.implied.deactivate()
        h.cap_excess = pyo.Var([c for c, cap in enumerate(market.caps) if cap.limit < inf], bounds=(0, 1))
    excess = pyo.quicksum(each for h in m.hour.values() for each in h.cap_excess.values())
    likeliest = max(float(market.probability.max(initial=0)) for market in markets) or 1.0
    usual_cost = sum(abs(reference_cost(market)) + market.price_unit for market in markets)
    scale = _EXCESS_SCALE * markets[0].price_unit
    m.objective.expr = scale * (1 + excess / likeliest + _COST_SHARE * m.objective.expr / usual_cost)


def _track(m: Any, study: Study, markets: Sequence[Market], key: int, unit: ThermalUnit) -> _Track:
    hours, limits = range(len(markets)), [market.study.network.generators for market in markets]
    own_min_mw = float(study.network.generators.min_mw[unit.generator])
    return _Track(
        unit=unit,
        first_mw=unit.first_mw(own_min_mw),
        last_mw=unit.last_mw(own_min_mw),
        min_mw=[float(each.min_mw[unit.generator]) for each in limits],
        max_mw=[float(each.max_mw[unit.generator]) for each in limits],
        on=[m.on[key, t] for t in hours],
        start=[m.start[key, t] for t in hours],
        stop=[m.stop[key, t] for t in hours],
        output=[m.hour[t].dispatch[key] for t in hours],
        ceiling=[m.hour[t].ceiling[key] for t in hours],
        parts=[_parts(m.hour[t], markets[t], key, unit.generator) for t in hours],
    )


def _parts(h: Any, market: Market, key: int, g: int) -> list[_Part]:
    edges_mw, steps = market.units.bid[g].edges_mw, market.steps
    blocks = [_Part(h.output[key, k], low, high - low) for k, (low, high) in enumerate(pairwise(edges_mw))]
    own = np.flatnonzero(steps.unit == g).tolist()
    return blocks + [_Part(h.step[i], edges_mw[0], float(steps.width_mw[i])) for i in own]


def _cover_largest_unit(h: Any) -> None:
    """The total reserve is at least every unit's output."""
    h.largest_output = pyo.Var()
    h.is_largest = pyo.Constraint(list(h.dispatch), rule=lambda h, key: h.dispatch[key] <= h.largest_output)
    h.covers_largest = pyo.Constraint(expr=pyo.quicksum(h.reserve.values()) >= h.largest_output)


def _add_logic(b: Any, track: _Track) -> None:
    """(6), (11), (12). A unit with a Pmax of 0 is out of service, even if it must run otherwise."""
    on, was_on = track.on, [int(track.unit.is_on_before), *track.on]
    b.logic = pyo.Constraint(
        track.hours, rule=lambda _, t: on[t] - was_on[t] == track.start[t] - track.stop[t]
    )
    for t in track.hours:
        is_available = track.max_mw[t] > 0
        on[t].bounds = int(is_available and track.unit.must_run), int(is_available)


def _add_minimum_times(b: Any, track: _Track) -> None:
    """(4), (5), (13), (14): a unit is on if it started lately, and off if it stopped lately."""
    unit = track.unit

    def lately(changes: list[Any], t: int, hours: int, changed_before: bool) -> Any:
        hours = max(hours, 1)
        before = changed_before and t + unit.hours_before < hours
        return sum(changes[max(t - hours + 1, 0) : t + 1]) + int(before)

    def min_up(_: Any, t: int) -> Any:
        return lately(track.start, t, unit.min_up_hours, unit.is_on_before) <= track.on[t]

    def min_down(_: Any, t: int) -> Any:
        return lately(track.stop, t, unit.min_down_hours, not unit.is_on_before) <= 1 - track.on[t]

    b.min_up = pyo.Constraint(track.hours, rule=min_up)
    b.min_down = pyo.Constraint(track.hours, rule=min_down)


def _add_start_and_stop_limits(b: Any, track: _Track) -> None:
    """(10), (17), (18), and the same for each block and step, which makes the relaxation tighter.

    Where a unit cannot run for just one hour, one tighter row holds both limits.
    """
    unit, stops_next = track.unit, [*track.stop[1:], 0]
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
    if before_mw > track.last_mw or before_mw + unit.reserve_before_mw > unit.stop_limit_mw:
        track.stop[0].setub(0)


def _add_ramps(b: Any, track: _Track) -> None:
    """(8), (9), (19), (20), with the limit of a start or a stop in place of the ramp in those hours."""
    unit, before_mw = track.unit, track.unit.output_before_mw
    b.ramp_up, b.ramp_down = pyo.ConstraintList(), pyo.ConstraintList()
    for t in track.hours:
        if t:
            earlier, least_mw, most_mw = track.output[t - 1], track.min_mw[t - 1], track.max_mw[t - 1]
        elif unit.is_on_before and before_mw is not None:
            earlier = least_mw = most_mw = before_mw
        else:
            continue
        start, stop, stays_on = track.start[t], track.stop[t], track.on[t] - track.start[t]
        if unit.ramp_up_mw < track.max_mw[t] - least_mw:
            changing = min(track.first_mw, track.max_mw[t]) * start - least_mw * stop
            b.ramp_up.add(track.ceiling[t] - earlier <= unit.ramp_up_mw * stays_on + changing)
        if unit.ramp_down_mw < most_mw - track.min_mw[t] or track.last_mw < min(unit.stop_limit_mw, most_mw):
            last_mw = min(track.last_mw, most_mw) if t else most_mw
            changing = last_mw * stop - track.min_mw[t] * start
            b.ramp_down.add(earlier - track.output[t] <= unit.ramp_down_mw * stays_on + changing)


def _add_start_costs(b: Any, track: _Track) -> None:
    """(7), (15), (16): every start is a cold one, less a saving if the unit stopped recently enough."""
    unit = track.unit
    cold_cost = unit.start_costs[-1][1] if unit.start_costs else 0.0
    stops = dict(enumerate(track.stop)) | ({} if unit.is_on_before else {-unit.hours_before: 1})
    recent_stops, saving = {}, {}
    for s, ((least_hours, cost), (colder_hours, _)) in enumerate(pairwise(unit.start_costs)):
        hours_off = range(least_hours if s else max(unit.min_down_hours, 1), colder_hours)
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
    saved = pyo.quicksum(amount * b.warm_start[kind] for kind, amount in saving.items())
    b.start_cost = pyo.Expression(expr=cold_cost * sum(track.start) - saved)
