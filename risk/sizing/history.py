"""What the past says about the method: a back-test, and the need period by period."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ...errors import InputError
from ..numbers import not_negative
from .checks import MIN_DAYS
from .distribution import Settings, fit_needs

TEST_ALPHAS = (0.1, 0.05, 0.01)  # large enough for some days to be expected
MIN_PERIODS = 3  # two points always correlate perfectly
NEEDS = ("power_mw", "energy_mwh")
_PERIODS = {  # pandas' name, and the days that make it comparable
    "year": ("Y", 270),
    "quarter": ("Q", 68),
    "month": ("M", 21),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class BackTest:
    test_from: date
    sizing_days: int
    test_days: int
    table: pd.DataFrame  # by α; a small p-value means more days exceeded than chance explains


def back_test(days: pd.DataFrame, settings: Settings, test_from: date | str | None) -> BackTest | None:
    """Size on the days before `test_from` and count the later days exceeded. By default, on halves."""
    dates = pd.DatetimeIndex(days.index)
    if test_from is None:
        split = len(days) // 2
        if split < MIN_DAYS:
            return None
    else:
        split = int((dates.date < _as_date(test_from)).sum())
        if not MIN_DAYS <= split < len(days):
            raise InputError(
                f"a back-test from {test_from} has {split} days to size on and {len(days) - split} to test "
                f"on, and needs {MIN_DAYS} and 1. The data run from {dates[0]:%Y-%m-%d} to "
                f"{dates[-1]:%Y-%m-%d}"
            )
    alphas = np.array(sorted({*TEST_ALPHAS, settings.alpha}, reverse=True))
    tested = len(days) - split
    table = pd.DataFrame({"days_expected": alphas * tested}, index=pd.Index(alphas, name="alpha"))
    for need in NEEDS:
        name, values = need.split("_")[0], days[need].to_numpy()
        fitted = fit_needs(values[:split], settings.kernel)
        table[need] = [fitted.reserve(alpha) for alpha in alphas]
        exceeded = (values[split:, None] > table[need].to_numpy()).sum(axis=0)
        table[f"{name}_days_exceeded"] = exceeded
        table[f"{name}_p_value"] = bdtrc(exceeded - 1, tested, alphas)
    return BackTest(test_from=dates.date[split], sizing_days=split, test_days=tested, table=table)


def size_periods(
    days: pd.DataFrame, settings: Settings, period: str | None, installed_mw: Mapping[str, float]
) -> pd.DataFrame:
    """Each period's own reserve beside its predictors. By default the longest of which there are three."""
    if period is not None and period not in _PERIODS:
        raise InputError(f"the period is {period!r}; choose {', '.join(_PERIODS)}")
    splits = [_split(days, length) for length in ([period] if period else _PERIODS)]
    named = [groups for groups in splits if groups.keys() & installed_mw.keys()]
    groups = next(iter(named or [groups for groups in splits if len(groups) >= MIN_PERIODS]), splits[-1])
    columns = ["days", *NEEDS, "peak_load_mw", "mean_load_mw", "peak_renewable_mw", "mean_renewable_mw"]
    rows = [
        [
            len(group),
            *(settings.reserve(group[need]) for need in NEEDS),
            *(group[name].max() if name.startswith("peak") else group[name].mean() for name in columns[3:]),
        ]
        for group in groups.values()
    ]
    table = pd.DataFrame(rows, columns=columns, index=pd.Index(list(groups), name="period"))
    if installed_mw:
        if set(installed_mw) != set(groups):
            raise InputError(
                f"installed capacity is given for {', '.join(installed_mw)}, but is needed for each period "
                f"with enough days and no other: {', '.join(groups) or 'there is none'}"
            )
        for name, capacity in installed_mw.items():
            not_negative(capacity, f"the installed capacity of {name}")
        table["installed_mw"] = [installed_mw[name] for name in groups]
    return table


def correlate(periods: pd.DataFrame) -> pd.DataFrame:
    """Pearson's coefficient of each predictor with each need. Empty with too few periods."""
    table = periods.drop(columns="days").astype(float).corr(min_periods=MIN_PERIODS)
    table = table.loc[~table.index.isin(NEEDS), list(NEEDS)].dropna(how="all")
    return table.set_axis(["with_power", "with_energy"], axis="columns").rename_axis("predictor")


def _split(days: pd.DataFrame, period: str) -> dict[str, pd.DataFrame]:
    code, least = _PERIODS[period]
    groups = days.groupby(pd.DatetimeIndex(days.index).to_period(code))
    return {str(name): group for name, group in groups if len(group) >= least}


def _as_date(day: date | str) -> date:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
    except ValueError:
        raise InputError(f"the back-test starts at {day!r}; write a date such as 2016-01-31") from None
