"""Actual series on the study's own clock, each at its own step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd

import numpy as np
import pandas as pd

from ....common.types import Floats, Ints
from ....errors import InputError
from ....models.hourly import Hourly
from ....models.study import Study
from ....scenarios.errors import Actuals, Sites
from ...series.times.stamps import HOUR_S


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps:
    """One file's series."""

    mw: Floats  # step by site; NaN in a gap
    start: pd.Timestamp | None  # None for a file with no dates
    step_s: int
    file: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    sites: Sites
    time: pd.Index  # the hours
    mw: Floats  # by hour, part of the hour and site. A longer step fills several parts
    step_s: Ints  # by site
    files: tuple[str, ...]  # by site

    @cached_property
    def actuals(self) -> Actuals:
        known = np.count_nonzero(~np.isnan(self.mw), axis=1)
        mean_mw = np.nansum(self.mw, axis=1, dtype=float) / np.where(known, known, np.nan)
        return Actuals(sites=self.sites, time=self.time, mw=mean_mw.round(6))


Reader = Callable[[list[str]], Record]  # it adds its notices to the list


@dataclass(frozen=True, eq=False)
class Published:
    """A test system's own forecasts, and the way to their actuals."""

    forecasts: Hourly
    # From the study with those forecasts, the study as it is, and its notices. None if there are no actuals.
    find_reader: Callable[[Study, Study, list[str]], Reader | None]


def joined(files: Sequence[Steps], sites: Sites, time: pd.Index, notices: list[str]) -> Record:
    """Over the hours that the files share. `time` has the study's hours, which need not be among them."""
    starts_s = [_start_s(each, time, notices) for each in files]
    part_s = gcd(HOUR_S, *starts_s, *(each.step_s for each in files))
    ends_s = [start_s + len(each.mw) * each.step_s for start_s, each in zip(starts_s, files, strict=True)]
    first, last = max(starts_s) // HOUR_S, -(-min(ends_s) // HOUR_S)
    if last <= first:
        raise InputError("these actuals share no hour", ", ".join(each.file for each in files))
    parts_s, columns = np.arange(first * HOUR_S, last * HOUR_S, max(part_s, 60)), []
    for start_s, each in zip(starts_s, files, strict=True):
        at = (parts_s - start_s) // each.step_s
        is_inside = (at >= 0) & (at < len(each.mw))
        columns.append(np.where(is_inside[:, None], each.mw.take(at, 0, mode="clip"), np.nan))
    hours, widths = np.arange(first, last), [each.mw.shape[1] for each in files]
    elapsed = pd.to_timedelta(hours, "h") if isinstance(time, pd.DatetimeIndex) else pd.Index(hours)
    return Record(
        sites=sites,
        time=time[0] + elapsed,
        mw=np.hstack(columns).reshape(len(hours), -1, sum(widths)),
        step_s=np.repeat([each.step_s for each in files], widths),
        files=tuple(np.repeat([each.file for each in files], widths).tolist()),
    )


def _start_s(steps: Steps, time: pd.Index, notices: list[str]) -> int:
    """After the start of the study's first hour."""
    if steps.start is not None and isinstance(time, pd.DatetimeIndex):
        if (steps.start.tz is None) != (time.tz is None):
            known, unknown = ("[hourly]", "actual") if steps.start.tz is None else ("this series", "hourly")
            raise InputError(f"only {known} has a time zone; set {unknown}.timezone", steps.file)
        return round((steps.start - time[:1].tolist()[0]).total_seconds())
    if steps.start is not None or isinstance(time, pd.DatetimeIndex):
        if (hours := len(steps.mw) * steps.step_s // HOUR_S) > len(time):
            counts = f"it has {hours:,} hours and [hourly] has {len(time):,}"
            raise InputError(
                f"{counts}; only one of them has dates, so their rows cannot be matched", steps.file
            )
        notices.append(f"Only one of {steps.file} and [hourly] has dates, so they start together.")
    return 0
