"""What one hour hands to the next: the units' status, the water used today, and the stored energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np

from ...clearing.commitment.check import check_schedule, check_storage, check_totals
from ...clearing.commitment.schedule import Schedule, StorageSchedule, after_hour
from ...models.hourly import ThermalUnit, calendar_days
from ...models.study import Battery, Study
from .rows import Row


@dataclass(frozen=True)
class State:
    thermal_units: tuple[ThermalUnit, ...]
    storage: tuple[Battery, ...]

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(study.thermal_units, study.storage)

    def applied_to(self, study: Study) -> Study:
        return replace(study, **vars(self))


def after_row(study: Study, at: int, row: Row, *, replayed: bool = False) -> Study:
    """As the plan of row `at` of the hourly data leaves it, or its replay."""
    assert study.hourly is not None and row.units is not None
    hour = row.replay if replayed and row.replay else row.units
    reserve_mw = row.units.reserve_mw if hour is row.units else [0.0] * len(hour.is_on)
    keeps_day = len(set(calendar_days(study.hourly.time[at : at + 2]))) == 1

    def after(unit: ThermalUnit) -> ThermalUnit:
        g = unit.generator
        given_mwh = unit.given_today_mwh + hour.dispatch_mw[g] if keeps_day and unit.daily_mwh < inf else 0.0
        unit = after_hour(unit, hour.is_on[g], hour.dispatch_mw[g], reserve_mw[g])
        return replace(unit, given_today_mwh=given_mwh)

    energy_mwh = (
        row.replay.energy_mwh if replayed and row.replay else [each.energy_mwh for each in row.storage]
    )
    storage = zip(begun(study, row).storage, energy_mwh, strict=True)
    return replace(
        study,
        thermal_units=tuple(map(after, study.thermal_units)),
        storage=tuple(replace(b, initial_mwh=min(max(mwh, b.min_mwh), b.energy_mwh)) for b, mwh in storage),
    )


def after_rows(study: Study, at: int, rows: Sequence[Row], *, replayed: bool = False) -> Study:
    for t, row in enumerate(rows, at):
        study = after_row(study, t, row, replayed=replayed)
    return study


def begun(study: Study, row: Row) -> Study:
    """Each cyclic battery starts with the energy that this first hour chose, and has to end with it."""
    storage = (
        replace(b, is_cyclic=False, initial_mwh=own.initial_mwh, final_mwh=own.initial_mwh)
        if b.is_cyclic
        else b
        for b, own in zip(study.storage, row.storage, strict=True)
    )
    return replace(study, storage=tuple(storage))


def schedule_of(rows: Sequence[Row]) -> Schedule:
    return Schedule(**{name: _by_hour(rows, name) for name in ("is_on", "dispatch_mw", "reserve_mw")})


def check_rows(study: Study, first_hour: int, rows: Sequence[Row], *, is_last: bool = False) -> None:
    """The study is as it was before `first_hour`, which counts from 1. `is_last`: the rows end a window."""
    schedule = schedule_of(rows)
    # The hours of 0.2.0 priced some starts and curves otherwise, and stand as they were stored.
    is_stored = np.array([row.units is not None and row.units.stop_cost is None for row in rows])
    start_costs = np.where(is_stored[:, None], np.nan, _by_hour(rows, "start_cost"))
    check_schedule(study, first_hour, schedule, start_costs)
    if is_stored.any():
        return
    storage = StorageSchedule(
        **{
            name: np.array([[getattr(each, name) for each in row.storage] for row in rows])
            for name in ("initial_mwh", "energy_mwh", "dispatch_mw", "reserve_mw")
        }
    )
    check_storage(study, first_hour, storage, is_last=is_last and not rows[-1].misses_cap)
    check_totals(study, first_hour, schedule, storage, _by_hour(rows, "interruptible_mw"), [*map(vars, rows)])


def _by_hour(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([getattr(row.units, name) for row in rows])
