"""Actuals that cannot belong to these forecasts: those on another clock, or in another unit."""

import numpy as np

from ....common.types import Floats
from ....errors import InputError
from ....models.hourly import hour_name
from ....models.renewables import ROOFTOP_SUN, SUN
from ....scenarios.errors import LOAD
from ...wording import how_many
from .record import Record

_MOST_SHIFT_HOURS = 14
_FEWEST_HOURS = 20
_SEASON_HOURS = 28 * 24  # summer time shifts only a part of the year
_WEEK_HOURS = 7 * 24
_MOST_RATIO = 10


def check_against(record: Record, forecast_mw: Floats) -> None:
    """`forecast_mw` is by the record's hour and site, and NaN where there is none."""
    sites, actual_mw = record.sites, record.actuals.mw
    for at, kind in enumerate(sites.kind_names):
        own = sites.by_kind[:, at] > 0
        totals_mw = actual_mw[:, own].sum(axis=1), forecast_mw[:, own].sum(axis=1)
        file = record.files[own.argmax()]
        _check_size(*totals_mw, kind, file)
        if kind in (LOAD, SUN, ROOFTOP_SUN):  # the wind has no daily shape to show a shift
            _check_clock(*totals_mw, record, kind, file)


def _check_size(actual_mw: Floats, forecast_mw: Floats, kind: str, file: str) -> None:
    both = ~np.isnan(actual_mw + forecast_mw)
    if both.sum() < (1 if kind == LOAD else _WEEK_HOURS):
        return
    actual, forecast = abs(actual_mw[both]).mean(), abs(forecast_mw[both]).mean()
    if max(actual, forecast) > _MOST_RATIO * min(actual, forecast) > 0:
        raise InputError(
            f"the actual {kind or 'output'} averages {actual:,.4g} MW, and its forecast {forecast:,.4g} MW. "
            "Check that both are in MW, and that this is the actual value and not the error",
            file,
        )


def _check_clock(actual_mw: Floats, forecast_mw: Floats, record: Record, kind: str, file: str) -> None:
    count = len(actual_mw)
    seasons = [slice(at, at + _SEASON_HOURS) for at in range(0, count - _SEASON_HOURS + 1, _SEASON_HOURS)]
    for hours in (slice(0, count), *seasons):
        found = _better_shift(actual_mw[hours], forecast_mw[hours])
        if found is None:
            continue
        late, spread_mw, shifted_mw = found
        is_whole = hours.stop - hours.start == count
        when = "" if is_whole else f" in the four weeks from {hour_name(record.time, hours.start)}"
        raise InputError(
            f"the actuals are shifted{when}: they run {how_many(abs(late), 'hour')} "
            f"{'later' if late > 0 else 'earlier'} than the forecasts. The error of the {kind} has a "
            f"standard deviation of {spread_mw:,.3g} MW, and of {shifted_mw:,.3g} MW without the shift. "
            "If the time zone or summer time differs, set actual.clock and actual.timezone. "
            'If a stamp ends its interval, set actual.stamps = "end"',
            file,
        )


def _better_shift(actual_mw: Floats, forecast_mw: Floats) -> tuple[int, float, float] | None:
    """The best one that at least halves the error, and the error's spread before and after it."""
    padded_mw, found = np.pad(forecast_mw, _MOST_SHIFT_HOURS, constant_values=np.nan), []
    for late in sorted(range(-_MOST_SHIFT_HOURS, _MOST_SHIFT_HOURS + 1), key=abs)[1:]:
        shifted_mw = padded_mw[_MOST_SHIFT_HOURS - late :][: len(forecast_mw)]
        if (both := ~np.isnan(actual_mw + forecast_mw + shifted_mw)).sum() >= _FEWEST_HOURS:
            before, after = ((actual_mw - mw)[both].std().round(3) for mw in (forecast_mw, shifted_mw))
            found += [(late, before, after)] if before > 0 and 2 * after <= before else []
    return min(found, key=lambda each: each[2], default=None)
