"""Checks a schedule and its totals against the study. It shares no code with the model, on purpose.

Each hour's network, outages, cap and cost of outages have their own check, in `postsolve`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, groupby
from typing import Any

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...errors import CheckError
from ...models.hourly import ThermalUnit
from ...models.hourly_study import whole_bids
from ...models.study import Battery, Bid, Offer, Study
from .schedule import Schedule, StorageSchedule

_SLACK_MW = 1e-3
_START_COST_SHARE = 1e-9
_TOTAL_SHARE, _TOTAL_SLACK = 1e-6, 1e-3  # a total may be off by this share, and by so much money or MW

Fault = tuple[int, str]  # the hour's position, and what is wrong


def check_schedule(study: Study, first_hour: int, schedule: Schedule, start_costs: Floats) -> None:
    """`start_costs` is hour by generator, and NaN where none is stated.

    The study's units are as they were before `first_hour`. Hours count from 1.
    """
    generators, hours = study.network.generators, len(schedule.is_on)
    rows, hourly = slice(first_hour - 1, first_hour - 1 + hours), study.hourly
    assert hourly is not None

    min_mw, max_mw = _limits_mw(study, rows, hours)
    may_run = (max_mw != 0) | (min_mw != 0)
    if hourly.is_on is not None:
        may_run &= hourly.is_on[rows]
    units = {unit.generator: unit for unit in study.thermal_units}
    for g, key in enumerate(generators.id.tolist()):
        on, output, reserve = schedule.is_on[:, g], schedule.dispatch_mw[:, g], schedule.reserve_mw[:, g]
        unit = units.get(g, ThermalUnit(generator=g, must_run=True, is_on_before=True))
        hourly_mw = min_mw[:, g], max_mw[:, g] * may_run[:, g]
        faults = [
            *_status_faults(unit, on.tolist(), may_run[:, g].tolist()),
            *_limit_faults(on, output, reserve, min_mw[:, g], max_mw[:, g]),
            *_offline_faults(unit, on.tolist(), reserve, study.delivery_minutes),
            *_daily_faults(unit, hourly.time[rows], output),
            *_run_faults(unit, on.tolist(), may_run[:, g], start_costs[:, g]),
            *_ramp_faults(unit, float(generators.min_mw[g]), on.tolist(), output, reserve, hourly_mw),
        ]
        _raise_first(faults, first_hour, f"generator {key}")


def check_storage(study: Study, first_hour: int, storage: StorageSchedule, *, is_last: bool) -> None:
    """The study's batteries are as they were before `first_hour`. `is_last` asks for their final energy."""
    for k, battery in enumerate(study.storage):
        own = StorageSchedule(**{name: values[:, k] for name, values in vars(storage).items()})
        faults = [*_battery_faults(battery, own)]
        final_mwh = own.initial_mwh[0] if battery.is_cyclic else battery.final_mwh
        if is_last and own.energy_mwh[-1] < final_mwh - _SLACK_MW:
            faults.append((len(own.energy_mwh) - 1, "ends below its final energy"))
        _raise_first(faults, first_hour, f"battery {battery.name}")


def _limits_mw(study: Study, rows: slice, hours: int) -> tuple[Floats, Floats]:
    """Hour by generator: Pmin and Pmax."""
    hourly, generators = study.hourly, study.network.generators
    assert hourly is not None
    max_mw = np.tile(generators.max_mw, (hours, 1)) if hourly.max_mw is None else hourly.max_mw[rows]
    return np.minimum(generators.min_mw if hourly.min_mw is None else hourly.min_mw[rows], max_mw), max_mw


def _raise_first(faults: Sequence[Fault], first_hour: int, subject: str) -> None:
    if faults:
        t, fault = min(faults)
        raise CheckError(f"the schedule failed its check: in hour {first_hour + t}, {subject} {fault}")


def _where(is_wrong: np.ndarray, fault: str) -> Iterator[Fault]:
    return ((t, fault) for t in np.flatnonzero(is_wrong).tolist())


def _hours_off(unit: ThermalUnit, on: list[bool]) -> list[int]:
    """By hour: for how long it had been off before."""
    first = 0 if unit.is_on_before else unit.hours_before
    return list(accumulate(on[:-1], lambda hours, is_on: 0 if is_on else hours + 1, initial=first))


def _status_faults(unit: ThermalUnit, on: list[bool], may_run: list[bool]) -> Iterator[Fault]:
    """After an outage, a unit that must run still keeps its minimum down time."""
    for t, hours_off in enumerate(_hours_off(unit, on)):
        if on[t] and not may_run[t]:
            yield t, "is on, but is out of service"
        if unit.must_run and may_run[t] and not on[t] and not 0 < hours_off < unit.min_down_hours:
            yield t, "is off, but must run"


def _limit_faults(
    on: np.ndarray, output: Floats, reserve: Floats, min_mw: Floats, max_mw: Floats
) -> Iterator[Fault]:
    yield from _where(~np.isfinite(output + reserve), "has an output or a reserve that is no number")
    yield from _where(reserve < -_SLACK_MW, "holds negative reserve")
    yield from _where(~on & (abs(output) > _SLACK_MW), "is off, but has output")
    yield from _where(on & (output < min_mw - _SLACK_MW), "runs below its minimum output")
    is_over = np.maximum(output, 0) + reserve > np.maximum(max_mw, 0) + _SLACK_MW
    yield from _where(is_over, "has output and reserve above its maximum output")


def _offline_faults(unit: ThermalUnit, on: list[bool], reserve: Floats, minutes: float) -> Iterator[Fault]:
    """A unit that is off holds reserve only if it could start in this hour, and within the response time."""
    for t, hours_off in enumerate(_hours_off(unit, on)):
        if not on[t] and reserve[t] > _SLACK_MW:
            if unit.start_minutes > minutes or np.isinf(unit.start_minutes):
                yield t, "is off, but holds reserve"
            elif hours_off < max(unit.min_down_hours, 1):
                yield t, "holds offline reserve within its minimum down time"


def _daily_faults(unit: ThermalUnit, time: pd.Index, output: Floats) -> Iterator[Fault]:
    if np.isinf(unit.daily_mwh):
        return
    days = [each.date() if isinstance(each, pd.Timestamp) else (each - 1) // 24 for each in time]
    given_mwh = {days[0]: unit.given_today_mwh}
    for t, day in enumerate(days):
        given_mwh[day] = given_mwh.get(day, 0.0) + output[t]
        if given_mwh[day] > unit.daily_mwh + _SLACK_MW:
            yield t, "passes its daily energy"


def _battery_faults(battery: Battery, own: StorageSchedule) -> Iterator[Fault]:
    """An hour in which it both charged and discharged would lose more than its net dispatch explains."""
    start, end, output, reserve = own.initial_mwh, own.energy_mwh, own.dispatch_mw, own.reserve_mw
    charge, discharge, least = np.maximum(-output, 0), np.maximum(output, 0), np.minimum(start, end)
    left = np.append(start[0] if battery.is_cyclic else battery.initial_mwh, end[:-1])
    gained = battery.charge_efficiency * charge - discharge / battery.discharge_efficiency
    drawn = battery.duration_hours * (np.maximum(output + reserve, 0) - discharge)
    excess = {
        "starts with other energy than it had left": abs(start - left),
        "breaks its energy balance": abs(start * (1 - battery.standing_loss) + gained - end),
        "is below its least energy": battery.min_mwh - least,
        "is above its capacity": np.maximum(start * (1 - battery.standing_loss), end) - battery.energy_mwh,
        "charges above its rating": charge - battery.charge_mw,
        "has output and reserve above its rating": output + reserve - battery.discharge_mw,
        "holds negative reserve": -reserve,
        "holds reserve with no offer": reserve * (battery.reserve_price is None),
        "lacks the energy behind its reserve": drawn / battery.discharge_efficiency + battery.min_mwh - least,
    }
    for fault, amount in excess.items():
        yield from _where(~(amount <= _SLACK_MW), fault)


def _run_faults(
    unit: ThermalUnit, on: list[bool], may_run: np.ndarray, claimed_costs: Floats
) -> Iterator[Fault]:
    """Each run of hours on or off is long enough or ends in an outage. A start pays for its time off."""
    runs = [(state, len(list(run))) for state, run in groupby([unit.is_on_before, *on])]
    costs, t = np.zeros(len(on)), -1
    for state, length in runs[:-1]:
        lasted = length + (unit.hours_before - 1 if t < 0 else 0)
        t += length
        if state and may_run[t] and lasted < unit.min_up_hours:
            yield t, f"stops after {lasted} of the {unit.min_up_hours} hours that it must stay on"
        if not state and lasted < unit.min_down_hours:
            yield t, f"starts after {lasted} of the {unit.min_down_hours} hours that it must stay off"
        for hours_off, cost in [*((0, coldest) for _, coldest in unit.start_costs[-1:]), *unit.start_costs]:
            if not state and lasted >= hours_off:
                costs[t] = cost
    yield from _where(abs(claimed_costs - costs) > _START_COST_SHARE * costs, "has the wrong start cost")


def _ramp_faults(
    unit: ThermalUnit,
    min_mw: float,
    on: list[bool],
    output: Floats,
    reserve: Floats,
    hourly_mw: tuple[Floats, Floats],
) -> Iterator[Fault]:
    """Reserve counts as output that the unit must be able to reach. A ramp from 0 starts at Pmin.

    A unit may always fall to the hour's Pmax, which is 0 in an outage, and rise again to its own Pmin.
    """
    before = unit.is_on_before, unit.output_before_mw, unit.reserve_before_mw
    now = list(zip(on, output.tolist(), reserve.tolist(), strict=True))
    for t, (is_on, mw, holds_mw) in enumerate(now):
        was_on, was_mw, held_mw = now[t - 1] if t else before
        least_mw, most_mw = min(hourly_mw[0][t], min_mw), hourly_mw[1][t]
        if is_on and not was_on:
            if mw + holds_mw > min(unit.start_limit_mw, min_mw + unit.ramp_up_mw) + _SLACK_MW:
                yield t, "starts above its start limit"
        elif not was_on or was_mw is None or not most_mw:
            continue
        elif not is_on:
            if (
                was_mw + held_mw > unit.stop_limit_mw + _SLACK_MW
                or was_mw > min_mw + unit.ramp_down_mw + _SLACK_MW
            ):
                yield t, "stops from above its stop limit"
        elif mw + holds_mw > max(was_mw + unit.ramp_up_mw, least_mw) + _SLACK_MW:
            yield t, "ramps up too fast"
        elif mw < min(was_mw - unit.ramp_down_mw, most_mw) - _SLACK_MW:
            yield t, "ramps down too fast"


def check_totals(
    study: Study,
    first_hour: int,
    schedule: Schedule,
    storage: StorageSchedule,
    interruptible_mw: Floats,
    stated: Sequence[Mapping[str, Any]],
) -> None:
    """`stated` has each hour's totals and DC flows by name. The study is as it was before `first_hour`."""
    rows = slice(first_hour - 1, first_hour - 1 + len(stated))
    total_mw = sum(mw.sum(axis=1) for mw in (schedule.reserve_mw, storage.reserve_mw, interruptible_mw))
    online_mw = total_mw - (schedule.reserve_mw * ~schedule.is_on).sum(axis=1)
    is_short = online_mw < study.spinning_share * total_mw - _SLACK_MW
    _raise_first([*_where(is_short, "is below its share")], first_hour, "the spinning reserve")
    supply_mw = schedule.dispatch_mw.sum(axis=1) + storage.dispatch_mw.sum(axis=1)
    totals = {
        "energy_cost": _energy_costs(study, rows, schedule, storage),
        "stop_cost": _stop_costs(study, schedule),
        "reserve_cost": _reserve_costs(study, rows, schedule, storage, interruptible_mw),
        "total_reserve_mw": total_mw,
        "shed_mw": _demand_mw(study, rows, np.array([hour["dc_flows_mw"] for hour in stated])) - supply_mw,
    }
    for name, counted in totals.items():
        is_right = (
            abs([hour[name] for hour in stated] - counted) <= _TOTAL_SHARE * abs(counted) + _TOTAL_SLACK
        )
        for t in np.flatnonzero(~is_right).tolist():
            fault = f"is stated as {stated[t][name]:,.9g}, but is {counted[t]:,.9g}"
            _raise_first([(t, fault)], first_hour, name)


def _demand_mw(study: Study, rows: slice, dc_flow_mw: Floats) -> Floats:
    """By hour: the load and the losses of the DC lines."""
    hourly, buses, lines = study.hourly, study.network.buses, study.network.dc_lines
    assert hourly is not None
    load_mw = buses.load_mw.sum() if hourly.load_mw is None else hourly.load_mw[rows].sum(axis=1)
    load_mw = load_mw if hourly.load_factor is None else buses.load_mw.sum() * hourly.load_factor[rows]
    above_schedule_mw = abs(dc_flow_mw) - np.abs([line.flow_mw for line in lines])
    return load_mw - buses.dc_import_mw.sum() + above_schedule_mw @ [line.loss_per_mw for line in lines]


def _energy_costs(study: Study, rows: slice, schedule: Schedule, storage: StorageSchedule) -> Floats:
    hourly, is_on = study.hourly, schedule.is_on
    assert hourly is not None
    min_mw, max_mw = _limits_mw(study, rows, len(is_on))
    costs = np.maximum(storage.dispatch_mw, 0) @ [battery.discharge_cost for battery in study.storage]
    for g, bid in enumerate(whole_bids(study)):
        output_mw, shift = schedule.dispatch_mw[:, g], _shift(hourly.energy_price, rows, g, bid.prices[0])
        costs += is_on[:, g] * (_energy_cost(bid, output_mw, min_mw[:, g], max_mw[:, g]) + shift * output_mw)
    return costs


def _stop_costs(study: Study, schedule: Schedule) -> Floats:
    costs = np.zeros(len(schedule.is_on))
    for unit in study.thermal_units:
        on = np.append(unit.is_on_before, schedule.is_on[:, unit.generator])
        costs += unit.stop_cost * (on[:-1] & ~on[1:])
    return costs


def _reserve_costs(
    study: Study, rows: slice, schedule: Schedule, storage: StorageSchedule, interruptible_mw: Floats
) -> Floats:
    assert study.hourly is not None
    costs = interruptible_mw @ [demand.price for demand in study.interruptible]
    costs += storage.reserve_mw @ [battery.reserve_price or 0.0 for battery in study.storage]
    online_mw, offline_price = schedule.reserve_mw * schedule.is_on, np.zeros(schedule.is_on.shape)
    for offer in study.offers:
        g, shift = offer.generator, _shift(study.hourly.reserve_price, rows, offer.generator, offer.prices[0])
        costs += _reserve_cost(offer, online_mw[:, g]) + shift * online_mw[:, g]
        offline_price[:, g] = (offer.prices[0] + shift) / 2
    for unit in (unit for unit in study.thermal_units if unit.offline_price is not None):
        offline_price[:, unit.generator] = unit.offline_price
    return costs + (offline_price * (schedule.reserve_mw - online_mw)).sum(axis=1)


def _shift(prices: Floats | None, rows: slice, g: int, first_price: float) -> Floats | float:
    """By hour: what an hourly price adds to each block of a unit."""
    return 0.0 if prices is None else np.nan_to_num(prices[rows, g] - first_price)


def _energy_cost(bid: Bid, output_mw: Floats, min_mw: Floats, max_mw: Floats) -> Floats:
    """Beyond the bid's range its outer blocks run on. So does a quadratic, but no higher polynomial."""
    edges = np.array(bid.edges_mw)
    low, high = np.append(-np.inf, edges[1:-1]), np.append(edges[1:-1], np.inf)
    by_blocks = (np.clip(output_mw[:, None], low, high) - np.clip(edges[0], low, high)) @ bid.prices
    curve = np.polynomial.Polynomial(bid.polynomial or [0.0])
    is_curved = bool(bid.polynomial) and np.allclose(np.diff(curve(edges)), np.diff(edges) * bid.prices)
    runs_on = (len(bid.polynomial) <= 3) | ((edges[0] <= min_mw) & (max_mw <= edges[-1]))
    return bid.cost_at_min + np.where(is_curved & runs_on, curve(output_mw) - curve(edges[0]), by_blocks)


def _reserve_cost(offer: Offer, reserve_mw: Floats) -> Floats:
    starts_mw = np.cumsum([0.0, *offer.widths_mw[:-1]])
    return np.clip(reserve_mw[:, None] - starts_mw, 0, offer.widths_mw) @ offer.prices
