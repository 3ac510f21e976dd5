"""LOLP, LOLE, EENS and LOLF of a set of units against an hourly load."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats
from ..errors import InputError
from .copt import BOUND_FAILS, CapacityTable, capacity_table
from .units import Unit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Adequacy(Shown):
    """Totals are over the load series, so they are per year if the series is a year."""

    lolp: float
    lole_hours: float
    lole_days: float | None  # from the daily peaks; None unless the series is whole days
    eens_mwh: float
    lolf: float | None  # None unless every unit has rates
    lolf_from_units: float | None
    lolf_from_load: float
    lole_hours_bounds: tuple[float, float] | None  # where a capacity step leaves an error
    eens_mwh_bounds: tuple[float, float] | None
    load_mw: Floats  # by hour, as are the next two
    hourly_lolp: Floats
    hourly_shortfall_mw: Floats
    table: CapacityTable

    def _shown(self) -> dict[str, Any]:
        return vars(self) | {"hours": self.hours}

    @property
    def hours(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "load_mw": self.load_mw,
                "lolp": self.hourly_lolp,
                "expected_shortfall_mw": self.hourly_shortfall_mw,
            },
            index=pd.RangeIndex(1, len(self.load_mw) + 1, name="hour"),
        )


def assess_adequacy(units: Iterable[Unit], load_mw: ArrayLike, step_mw: float | None = None) -> Adequacy:
    """Load is lost when the available capacity is below it. `load_mw` has one value an hour."""
    load = hourly_series(load_mw, "the load")
    table = capacity_table(units, step_mw)
    levels = table.levels_below(load)
    lolp, shortfall_mw = table.shortfall_from(levels, load)
    from_units, from_load = None, entries_by_load(lolp)
    if table.crossing_per_hour is not None:
        from_units = float(table.crossing_per_hour[levels[levels > 0] - 1].sum())
    lole_bounds, eens_bounds = _bounds(table, load) if table.error_mw else (None, None)
    return Adequacy(
        lolp=float(lolp.mean()),
        lole_hours=float(lolp.sum()),
        lole_days=None if len(load) % 24 else float(lolp.reshape(-1, 24).max(axis=1).sum()),
        eens_mwh=float(shortfall_mw.sum()),
        lolf=None if from_units is None else from_units + from_load,
        lolf_from_units=from_units,
        lolf_from_load=from_load,
        lole_hours_bounds=lole_bounds,
        eens_mwh_bounds=eens_bounds,
        load_mw=load,
        hourly_lolp=lolp,
        hourly_shortfall_mw=shortfall_mw,
        table=table,
    )


def hourly_series(values: ArrayLike, what: str) -> Floats:
    series = np.array(values, dtype=float, ndmin=1)
    if series.ndim != 1 or not series.size:
        raise InputError(f"{what} must be one series of hourly values")
    if not np.isfinite(series).all():
        raise InputError(f"{what} has no number for hour {np.argmin(np.isfinite(series)) + 1}")
    return series


def entries_by_load(hourly_lolp: Floats) -> float:
    """How often a rise in load starts a loss of load. The last hour precedes the first."""
    return float(np.maximum(np.diff(hourly_lolp, prepend=hourly_lolp[-1]), 0.0).sum())


def _bounds(table: CapacityTable, load: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
    """LOLE and EENS with the load moved either way by the most that the step can move the capacity."""
    (least_lolp, least_mw), (most_lolp, most_mw) = (
        table.shortfall_from(table.levels_below(moved), moved)
        for moved in (load - table.error_mw, load + table.error_mw)
    )
    slack_hours, slack_mwh = BOUND_FAILS * len(load), BOUND_FAILS * float(np.abs(load).sum())
    return (
        (max(float(least_lolp.sum()) - slack_hours, 0.0), float(most_lolp.sum()) + slack_hours),
        (max(float(least_mw.sum()) - slack_mwh, 0.0), float(most_mw.sum()) + slack_mwh),
    )
