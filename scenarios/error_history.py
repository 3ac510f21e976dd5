"""Past forecast errors, and how those of like hours are carried over to another hour."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Literal

import numpy as np
import pandas as pd

from ..common.types import Flags, Floats, Ints
from .errors import Hour, Sites

NEAR_DAYS = 2  # errors last for hours or days, so those of these days either side would give the answer away
_LIKE_HOURS = 500
_ROWS_PAST_THE_CAP = 2  # so that the cap does not rest on one hour


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorHistory:
    """Each sample is a forecast and its error. Under persistence, the forecast is the earlier actual."""

    method: Literal["history", "persistence"]
    sites: Sites
    capacity_mw: Floats  # by the sites' generators
    day: Ints  # by sample, as `day_numbers` counts
    forecast_mw: Floats  # sample by kind
    error_mw: Floats  # sample by site: actual less forecast
    earlier_days_only: bool = False
    is_asked_for: bool = False  # if not, these errors give way where they cannot be used

    @cached_property
    def kind_error_mw(self) -> Floats:
        """Sample by kind."""
        return self.error_mw @ self.sites.by_kind

    def usable(self, day: int | None) -> Flags:
        """By sample: an hour of this day may learn from it."""
        if day is None:
            return np.ones(len(self.day), dtype=bool)
        return (day - self.day if self.earlier_days_only else abs(day - self.day)) > NEAR_DAYS

    def weights(self, usable: Flags) -> Floats:
        """By kind: the spread of its error over that of its forecast."""
        spread_mw = self.forecast_mw[usable].std(axis=0)
        return self.kind_error_mw[usable].std(axis=0) / np.where(spread_mw > 1e-6, spread_mw, np.inf)

    def nearest(self, forecast_mw: Floats, usable: Flags, weights: Floats, count: int) -> Ints:
        """The samples whose forecasts by kind are most like these. All that tie with the last one count."""
        samples = np.flatnonzero(usable)
        if len(samples) <= count:
            return samples
        distance = ((self.forecast_mw - forecast_mw) ** 2 @ weights**2)[samples]
        return samples[distance <= np.partition(distance, count - 1)[count - 1] * (1 + 1e-9)]

    def carried_over(self, samples: Ints, forecast_mw: Floats) -> Floats:
        """Sample by site: the levels that these errors give, around another forecast by site.

        Each kind keeps its total error, as far as it has that much. To cut each site's error alone would
        lose the tail. So what one site cannot take goes to the others, in proportion to their room.
        """
        units, by_kind = len(self.capacity_mw), self.sites.by_kind
        low_mw, high_mw = np.minimum(forecast_mw, 0.0), np.full(len(forecast_mw), np.inf)
        own_mw = forecast_mw[:units]
        high_mw[:units] = np.where(own_mw > 0, np.maximum(self.capacity_mw, own_mw), 0.0)  # at 0 it is off
        wanted_mw = forecast_mw + self.error_mw[samples].astype(float).round(3)
        site_mw = wanted_mw.clip(low_mw, high_mw)
        rest_mw = ((wanted_mw - site_mw) @ by_kind @ by_kind.T)[:, :units]
        room_mw = np.where(rest_mw > 0, (high_mw - site_mw)[:, :units], (site_mw - low_mw)[:, :units])
        kind_room_mw = room_mw @ by_kind[:units] @ by_kind[:units].T
        site_mw[:, :units] += room_mw * (rest_mw / np.maximum(kind_room_mw, 1e-9)).clip(-1, 1)
        return site_mw


def like_hour_count(cap: float | None) -> int:
    return max(_LIKE_HOURS, ceil(_ROWS_PAST_THE_CAP / cap - 1e-6)) if cap else _LIKE_HOURS


def day_numbers(time: pd.Index) -> Ints:
    """Local calendar days, or with no dates each run of 24 hours."""
    if isinstance(time, pd.DatetimeIndex):
        return time.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    return (time.to_numpy(np.int64) - 1) // 24


def day_of(hour: Hour | None) -> int | None:
    return None if hour is None else int(day_numbers(pd.Index([hour]))[0])
