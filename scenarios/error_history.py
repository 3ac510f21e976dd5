"""Past forecast errors, and how those of like hours are carried over to another hour."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Literal

import numpy as np
import pandas as pd

from ..common.types import Flags, Floats, Ints
from .errors import Hour, Sites

NEAR_DAYS = 2  # errors last for hours or days, so those of these days either side would give the answer away
_LIKE_HOURS = 500


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorHistory:
    """Each sample is a forecast and its error. Under persistence, the forecast is the earlier actual."""

    method: Literal["history", "persistence"]
    sites: Sites
    capacity_mw: Floats  # by the sites' generators
    day: Ints  # by sample, as `day_numbers` counts
    forecast_mw: Floats  # sample by kind
    room_mw: Floats  # sample by kind: by how much it could have come above the forecast
    error_mw: np.ndarray  # sample by site: actual less forecast
    earlier_days_only: bool = False
    is_asked_for: bool = False  # if not, these errors give way where they cannot be used

    @cached_property
    def kind_error_mw(self) -> Floats:
        """Sample by kind."""
        return self.error_mw @ self.sites.by_kind

    @cached_property
    def _by_kind_mw(self) -> Floats:
        """The forecasts, laid out for a quick search."""
        return np.ascontiguousarray(self.forecast_mw.T)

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
        distance = (weights**2 @ (self._by_kind_mw - forecast_mw[:, None]) ** 2)[samples]
        return samples[distance <= np.partition(distance, count - 1)[count - 1] * (1 + 1e-9)]

    def scaled(self, factors: Floats) -> "ErrorHistory":
        """By site. A kind's forecast follows its capacity."""
        by_kind, units = self.sites.by_kind, len(self.capacity_mw)
        size = np.append(self.capacity_mw, np.ones(self.sites.load_count))
        of_kind = (size * factors) @ by_kind / np.maximum(size @ by_kind, 1e-9)
        return replace(
            self,
            capacity_mw=self.capacity_mw * factors[:units],
            forecast_mw=self.forecast_mw * of_kind,
            room_mw=self.room_mw * np.where(self.sites.net_sign > 0, 1.0, of_kind),
            error_mw=(self.error_mw * factors).astype(self.error_mw.dtype),
        )

    def net_error_at(self, sample: int, others: Ints) -> Floats:
        """By other sample: the net error that `carried_over` gives around this one's forecast."""
        lowest_mw = np.minimum(-self.forecast_mw[sample], 0.0)
        return self.kind_error_mw[others].clip(lowest_mw, self.room_mw[sample]) @ self.sites.net_sign

    def carried_over(self, samples: Ints, forecast_mw: Floats) -> Floats:
        """Sample by site: the levels that these errors give, around another forecast by site.

        Each kind keeps its total error, as far as it has that much. To cut each site's error alone would
        lose the tail. So what one site cannot take goes to the others, in proportion to their room.
        """
        units, by_kind = len(self.capacity_mw), self.sites.by_kind
        low_mw, high_mw = np.minimum(forecast_mw, 0.0), np.full(len(forecast_mw), np.inf)
        high_mw[:units] = highest_mw(forecast_mw[:units], self.capacity_mw)
        wanted_mw = forecast_mw + self.error_mw[samples].astype(float).round(3)
        site_mw = wanted_mw.clip(low_mw, high_mw)
        rest_mw = ((wanted_mw - site_mw) @ by_kind @ by_kind.T)[:, :units]
        room_mw = np.where(rest_mw > 0, (high_mw - site_mw)[:, :units], (site_mw - low_mw)[:, :units])
        kind_room_mw = room_mw @ by_kind[:units] @ by_kind[:units].T
        site_mw[:, :units] += room_mw * (rest_mw / np.maximum(kind_room_mw, 1e-9)).clip(-1, 1)
        return site_mw


def highest_mw(forecast_mw: Floats, capacity_mw: Floats) -> Floats:
    """What generators may turn out to have. One whose forecast is 0 is off."""
    return np.where(forecast_mw > 0, np.maximum(capacity_mw, forecast_mw), 0.0)


def like_hour_count(cap: float | None) -> int:
    """No more than the cap needs, since hours that are less alike understate the tail."""
    return max(_LIKE_HOURS, ceil(1 / cap - 1e-6)) if cap else _LIKE_HOURS


def sample_probability(net_error_mw: Floats) -> Floats:
    """A new hour is worse than n like hours with a probability of 1 / (n + 1). The worst takes that too."""
    return (1 + (np.arange(len(net_error_mw)) == net_error_mw.argmax())) / (len(net_error_mw) + 1)


def day_numbers(time: pd.Index) -> Ints:
    """Local calendar days, or with no dates each run of 24 hours."""
    if isinstance(time, pd.DatetimeIndex):
        return time.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    return (time.to_numpy(np.int64) - 1) // 24


def day_of(hour: Hour | None) -> int | None:
    return None if hour is None else int(day_numbers(pd.Index([hour]))[0])
