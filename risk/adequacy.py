"""LOLP, LOLE, EENS and LOLF of a set of units against a load over time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats, Ints
from ..errors import InputError
from .copt import BOUND_FAILS, CapacityTable, capacity_table
from .units import Unit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Adequacy(Shown):
    """Totals are over the load series, so they are per year if the series is a year."""

    lolp: float
    lole_hours: float
    lole_days: float | None  # from the daily peaks; None if the days are not known
    eens_mwh: float
    lolf: float | None  # None unless every unit has rates
    lolf_from_units: float | None
    lolf_from_load: float
    lole_hours_bounds: tuple[float, float] | None  # where a capacity step leaves an error
    eens_mwh_bounds: tuple[float, float] | None
    load_mw: Floats  # by step, as are the next two
    hourly_lolp: Floats
    hourly_shortfall_mw: Floats
    table: CapacityTable
    step_hours: float = 1.0

    def _shown(self) -> dict[str, Any]:
        return vars(self) | {"hours": self.hours}

    @property
    def hours(self) -> pd.DataFrame:
        """A row for each step. Quarters of the first hour are 1, 1.25, 1.5 and 1.75."""
        steps = pd.RangeIndex(len(self.load_mw), name="hour")
        return pd.DataFrame(
            {
                "load_mw": self.load_mw,
                "lolp": self.hourly_lolp,
                "expected_shortfall_mw": self.hourly_shortfall_mw,
            },
            index=1 + (steps if self.step_hours == 1 else steps * self.step_hours),
        )


def assess_adequacy(units: Iterable[Unit], load_mw: ArrayLike, step_mw: float | None = None) -> Adequacy:
    """Load is lost when the available capacity is below it.

    `load_mw` has one value an hour, unless it is a Series whose index of times shows a shorter step.
    """
    load, step_hours = hourly_series(load_mw, "the load"), step_hours_of(load_mw)
    table = capacity_table(units, step_mw)
    levels = table.levels_below(load)
    lolp, shortfall_mw = table.shortfall_from(levels, load)
    from_units, from_load = None, entries_by_load(lolp)
    if table.crossing_per_hour is not None:
        from_units = float(table.crossing_per_hour[levels[levels > 0] - 1].sum()) * step_hours
    lole_bounds, eens_bounds = _bounds(table, load, step_hours) if table.error_mw else (None, None)
    days = _days(load_mw, step_hours)
    return Adequacy(
        lolp=float(lolp.mean()),
        lole_hours=float(lolp.sum()) * step_hours,
        lole_days=None if days is None else float(np.asarray(pd.Series(lolp).groupby(days).max()).sum()),
        eens_mwh=float(shortfall_mw.sum()) * step_hours,
        lolf=None if from_units is None else from_units + from_load,
        lolf_from_units=from_units,
        lolf_from_load=from_load,
        lole_hours_bounds=lole_bounds,
        eens_mwh_bounds=eens_bounds,
        load_mw=load,
        hourly_lolp=lolp,
        hourly_shortfall_mw=shortfall_mw,
        table=table,
        step_hours=step_hours,
    )


def hourly_series(values: ArrayLike, what: str) -> Floats:
    series = np.array(values, dtype=float, ndmin=1)
    if series.ndim != 1 or not series.size:
        raise InputError(f"{what} must be one series of hourly values")
    if not np.isfinite(series).all():
        raise InputError(f"{what} has no number for hour {np.argmin(np.isfinite(series)) + 1}")
    return series


def step_hours_of(load_mw: ArrayLike) -> float:
    """The usual step of a Series with an index of times. Values further apart are single hours."""
    times = getattr(load_mw, "index", None)
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex) or times.nunique() < 2:
        return 1.0
    return min(times.unique().sort_values().to_series().diff().mode().iloc[0] / pd.Timedelta(hours=1), 1.0)


def _days(load_mw: ArrayLike, step_hours: float) -> Ints | None:
    """Each value's local calendar day. A series that tells no time of day has to be whole days."""
    times = getattr(load_mw, "index", None)
    if not getattr(load_mw, "attrs", {}).get("has_local_days", True):
        return None
    if isinstance(times, pd.DatetimeIndex):
        return pd.factorize(times.tz_localize(None).to_numpy().astype("datetime64[D]"))[0]
    if isinstance(times, pd.TimedeltaIndex) and times.min() != pd.Timedelta(0):
        return np.asarray(times.days)
    count, per_day = np.size(load_mw), round(24 / step_hours)
    return None if count % per_day else np.arange(count) // per_day


def entries_by_load(hourly_lolp: Floats) -> float:
    """How often a rise in load starts a loss of load. The last hour precedes the first."""
    return float(np.maximum(np.diff(hourly_lolp, prepend=hourly_lolp[-1]), 0.0).sum())


def _bounds(
    table: CapacityTable, load: Floats, step_hours: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """LOLE and EENS with the load moved either way by the most that the step can move the capacity."""
    (least_lolp, least_mw), (most_lolp, most_mw) = (
        table.shortfall_from(table.levels_below(moved), moved)
        for moved in (load - table.error_mw, load + table.error_mw)
    )

    def between(least: Floats, most: Floats, slack: float) -> tuple[float, float]:
        return max(float(least.sum()) - slack, 0.0) * step_hours, (float(most.sum()) + slack) * step_hours

    return (
        between(least_lolp, most_lolp, BOUND_FAILS * len(load)),
        between(least_mw, most_mw, BOUND_FAILS * float(np.abs(load).sum())),
    )
