"""Checks a schedule and its totals against the study. It shares no code with the model, on purpose.

Each hour's network, outages, cap and cost of outages have their own check, in `postsolve`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ...common.types import Floats
from ...errors import CheckError
from ...models.hourly import ThermalUnit
from ...models.hourly_study import whole_bids
from ...models.study import Bid, Offer, Study
from .schedule import Schedule

_SLACK_MW = 1e-3
_SLACK_SHARE = 1e-9  # of a cost

Fault = tuple[int, str]  # the hour's position, and what is wrong
_SHARE, _SLACK = 1e-6, 1e-3  # a total may be off by this share of itself, and by so much money or MW


def check_schedule(study: Study, first_hour: int, schedule: Schedule, start_costs: Floats) -> None:
    """`start_costs` is hour by generator, and NaN where none is stated.

    The study's units are as they were before `first_hour`. Hours count from 1.
    """
    generators, hours = study.network.generators, len(schedule.is_on)
    rows, hourly = slice(first_hour - 1, first_hour - 1 + hours), study.hourly
    assert hourly is not None

    def by_hour(values: np.ndarray | None, otherwise: np.ndarray) -> np.ndarray:
        return np.tile(otherwise, (hours, 1)) if values is None else values[rows]

    max_mw = by_hour(hourly.max_mw, generators.max_mw)
    min_mw = np.minimum(by_hour(hourly.min_mw, generators.min_mw), max_mw)
    may_run = by_hour(hourly.is_on, np.ones(len(generators), dtype=bool)) & ((max_mw != 0) | (min_mw != 0))
    units = {unit.generator: unit for unit in study.thermal_units}
    for g, key in enumerate(generators.id.tolist()):
        on, output, reserve = schedule.is_on[:, g], schedule.dispatch_mw[:, g], schedule.reserve_mw[:, g]
        unit = units.get(g, ThermalUnit(generator=g, must_run=True, is_on_before=True))
        hourly_mw = min_mw[:, g], max_mw[:, g] * may_run[:, g]
        faults = [
            *_status_faults(unit, on.tolist(), may_run[:, g].tolist()),
            *_limit_faults(on, output, reserve, min_mw[:, g], max_mw[:, g]),
            *_run_faults(unit, on.tolist(), may_run[:, g], start_costs[:, g]),
            *_ramp_faults(unit, float(generators.min_mw[g]), on.tolist(), output, reserve, hourly_mw),
        ]
        if faults:
            t, fault = min(faults)
            raise CheckError(
                f"the schedule failed its check: in hour {first_hour + t}, generator {key} {fault}"
            )


def _where(is_wrong: np.ndarray, fault: str) -> Iterator[Fault]:
    return ((t, fault) for t in np.flatnonzero(is_wrong).tolist())


def _status_faults(unit: ThermalUnit, on: list[bool], may_run: list[bool]) -> Iterator[Fault]:
    """After an outage, a unit that must run still keeps its minimum down time."""
    hours_off = 0 if unit.is_on_before else unit.hours_before
    for t, (is_on, is_in_service) in enumerate(zip(on, may_run, strict=True)):
        if is_on and not is_in_service:
            yield t, "is on, but is out of service"
        if unit.must_run and is_in_service and not is_on and not 0 < hours_off < unit.min_down_hours:
            yield t, "is off, but must run"
        hours_off = 0 if is_on else hours_off + 1


def _limit_faults(
    on: np.ndarray, output: Floats, reserve: Floats, min_mw: Floats, max_mw: Floats
) -> Iterator[Fault]:
    yield from _where(~np.isfinite(output + reserve), "has an output or a reserve that is no number")
    yield from _where(reserve < -_SLACK_MW, "holds negative reserve")
    yield from _where(~on & (abs(output) > _SLACK_MW), "is off, but has output")
    yield from _where(~on & (reserve > _SLACK_MW), "is off, but holds reserve")
    yield from _where(on & (output < min_mw - _SLACK_MW), "runs below its minimum output")
    is_over = np.maximum(output, 0) + reserve > np.maximum(max_mw, 0) + _SLACK_MW
    yield from _where(on & is_over, "has output and reserve above its maximum output")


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
    yield from _where(abs(claimed_costs - costs) > _SLACK_SHARE * costs, "has the wrong start cost")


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
    for t, ((was_on, was_mw, held_mw), (is_on, mw, holds_mw)) in enumerate(
        zip([before, *now], now, strict=False)
    ):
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
    interruptible_mw: Floats,
    stated: Sequence[Mapping[str, Any]],
) -> None:
    """`stated` has each hour's totals by name. The study's units are as they were before `first_hour`."""
    for name, counted in _totals(study, first_hour, schedule, interruptible_mw).items():
        is_right = abs([hour[name] for hour in stated] - counted) <= _SHARE * abs(counted) + _SLACK
        if not is_right.all():
            t = int(is_right.argmin())
            raise CheckError(
                f"the schedule failed its check: in hour {first_hour + t}, {name} is stated as "
                f"{stated[t][name]:,.9g}, but is {counted[t]:,.9g}"
            )


def _totals(study: Study, first_hour: int, schedule: Schedule, interruptible_mw: Floats) -> dict[str, Floats]:
    hourly, generators, is_on = study.hourly, study.network.generators, schedule.is_on
    assert hourly is not None
    rows = slice(first_hour - 1, first_hour - 1 + len(is_on))
    max_mw = np.tile(generators.max_mw, (len(is_on), 1)) if hourly.max_mw is None else hourly.max_mw[rows]
    min_mw = np.minimum(generators.min_mw if hourly.min_mw is None else hourly.min_mw[rows], max_mw)
    energy, stops = np.zeros(len(is_on)), np.zeros(len(is_on))
    for g, bid in enumerate(whole_bids(study)):
        energy += is_on[:, g] * _energy_cost(bid, schedule.dispatch_mw[:, g], min_mw[:, g], max_mw[:, g])
    for unit in study.thermal_units:
        on = np.append(unit.is_on_before, is_on[:, unit.generator])
        stops += unit.stop_cost * (on[:-1] & ~on[1:])
    reserve = interruptible_mw @ np.array([demand.price for demand in study.interruptible], dtype=float)
    for offer in study.offers:
        reserve += _reserve_cost(offer, schedule.reserve_mw[:, offer.generator])
    totals = {
        "energy_cost": energy,
        "stop_cost": stops,
        "reserve_cost": reserve,
        "total_reserve_mw": schedule.reserve_mw.sum(axis=1) + interruptible_mw.sum(axis=1),
    }
    buses = study.network.buses
    if study.dc_lines == "dispatched" and any(line.loss_per_mw for line in study.network.dc_lines):
        return totals  # the schedule does not hold their losses
    load_mw = buses.load_mw.sum() if hourly.load_mw is None else hourly.load_mw[rows].sum(axis=1)
    load_mw = load_mw if hourly.load_factor is None else buses.load_mw.sum() * hourly.load_factor[rows]
    return totals | {"shed_mw": load_mw - buses.dc_import_mw.sum() - schedule.dispatch_mw.sum(axis=1)}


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
