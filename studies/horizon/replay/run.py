"""Replays planned hours in order: those of a committed window, or one independent hour."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....clearing.commitment.markets import has_range
from ....clearing.commitment.schedule import Schedule
from ....clearing.commitment.window import ClearedWindow
from ....clearing.options import Options, Progress
from ....clearing.result import Result
from ....common.types import Floats
from ....models.hourly import calendar_days
from ....models.hourly_study import study_at
from ....models.study import Study
from ..rows import ReplayedHour, Row
from ..state import after_row, begun, schedule_of
from .dispatch import Plan
from .figures import replay_hour


def replay_window(
    real: Study,
    planned: Study,
    first: int,
    window: ClearedWindow,
    rows: Sequence[Row],
    options: Options,
    progress: Progress,
) -> Iterator[ReplayedHour]:
    """`first` is a row of the hourly data. Both studies are as that hour finds them."""
    assert planned.hourly is not None
    kept, ahead, real = schedule_of(rows), window.look_ahead, begun(real, rows[0])
    whole = {name: np.vstack([values, getattr(ahead, name)]) for name, values in vars(kept).items()}
    days, top_price = calendar_days(planned.hourly.time[first:][: len(whole["is_on"])]), _top_price(rows)
    for t, row in enumerate(rows):
        progress(f"replaying hour {first + t + 1}")
        plan = Plan(
            schedule=Schedule(**{name: values[t:] for name, values in whole.items()}),
            own_min_mw=planned.network.generators.min_mw,
            next_max_mw=_max_mw(planned, first + t + 1) if t + 1 < len(days) else None,
            hours_left_today=int(np.count_nonzero(days[t + 1 :] == days[t])),
            energy_mwh=_energy_mwh(row),
            top_price=top_price,
        )
        actual, forecast = study_at(real, first + t), study_at(planned, first + t)
        hour = replay_hour(actual, forecast, window.hours[t], window.results[t], row, plan, options)
        real = after_row(real, first + t, replace(row, replay=hour), replayed=True)
        planned = after_row(planned, first + t, row)
        yield hour


def replay_alone(
    actual: Study, forecast: Study, served: Study, cleared: Result, row: Row, options: Options
) -> ReplayedHour:
    """No other hour binds it, and the units that the plan has on are running."""
    is_on, dispatch_mw = served.running & has_range(served), cleared.generators["dispatch_mw"].to_numpy()
    units = tuple(replace(unit, is_on_before=bool(is_on[unit.generator])) for unit in served.thermal_units)
    plan = Plan(
        schedule=Schedule(is_on=is_on[None], dispatch_mw=dispatch_mw[None], reserve_mw=0 * dispatch_mw[None]),
        own_min_mw=actual.network.generators.min_mw,
        next_max_mw=None,
        hours_left_today=0,
        energy_mwh=_energy_mwh(row),
        top_price=_top_price([row]),
    )
    forecast = replace(forecast, thermal_units=served.thermal_units)
    return replay_hour(replace(actual, thermal_units=units), forecast, served, cleared, row, plan, options)


def _top_price(rows: Sequence[Row]) -> Floats:
    return np.nan_to_num([row.bus_prices for row in rows]).max(axis=0, initial=0.0)


def _energy_mwh(row: Row) -> Floats:
    return np.array([battery.energy_mwh for battery in row.storage])


def _max_mw(study: Study, t: int) -> Floats:
    """By generator, and 0 for one that is out."""
    hourly = study.hourly
    assert hourly is not None
    max_mw = study.hourly_limits_mw[1][t]
    return max_mw if hourly.is_on is None else max_mw * hourly.is_on[t]
