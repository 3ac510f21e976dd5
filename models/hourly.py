"""What a study says about many hours: data that change by the hour, and how units start and stop."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.types import Flags, Floats, Ints
from ..scenarios.error_history import day_numbers

if TYPE_CHECKING:
    from .study import Bid

HOURS_A_DAY = 24
ONE_HOUR = pd.RangeIndex(1, 2)
_MOST_CELLS = 2_000_000  # of a plain array: 16 MB


@dataclass(frozen=True, kw_only=True, eq=False)
class ScaledLoad:
    """Each bus's base load times its group's factor. It is indexed like an array of hours by buses."""

    base_mw: Floats  # one row for all hours, or a row for each
    group: Ints  # by bus: its column of `factors`, or -1 to keep its base load
    factors: Floats  # by hour and group

    def __len__(self) -> int:
        return len(self.factors)

    def __iter__(self) -> Iterator[Floats]:
        return (self[hour] for hour in range(len(self)))

    def __getitem__(self, hours: Any) -> Any:
        base_mw = self.base_mw if len(self.base_mw) == 1 else self.base_mw[hours]
        if isinstance(hours, int | np.integer):
            return base_mw.ravel() * np.append(self.factors[hours], 1.0)[self.group]
        return replace(self, base_mw=base_mw, factors=self.factors[hours]).array_if_small()

    def array_if_small(self) -> "Floats | ScaledLoad":
        return np.array([*self]) if len(self) * len(self.group) <= _MOST_CELLS else self

    def sum(self, axis: int) -> Floats:
        return np.array([row.sum() for row in self]) if axis else sum(self, np.zeros(len(self.group)))

    def mean(self, axis: int) -> Floats:
        return self.sum(axis) / (len(self.group) if axis else len(self))


@dataclass(frozen=True, kw_only=True, eq=False)
class Hourly:
    """Each array has a row for each hour. None leaves the study's own values in every hour."""

    time: pd.Index  # when each hour starts, or the hours' numbers
    load_mw: Floats | ScaledLoad | None = None  # by bus
    load_factor: Floats | None = None  # in its place: one factor on every bus's own load
    max_mw: Floats | None = None  # by generator
    min_mw: Floats | None = None  # by generator
    is_on: Flags | None = None  # by generator: a given commitment
    zone_min_mw: Floats | None = None  # by zone
    energy_price: Floats | None = None  # by generator: of its first block; NaN keeps its bid
    reserve_price: Floats | None = None  # by generator: of its first offer step; NaN keeps its offer
    failure_factor: Floats | None = None  # on failure rates
    failure_columns: Mapping[str, int] | None = None  # by the name of an outage: its column of those factors
    zones_are_rule: bool = False  # the zones' minimums hold only under the rule `zones`
    # By generator: its whole bid, where the study's own is cut to one hour's limits.
    uncut_bids: Mapping[int, "Bid"] = field(default_factory=dict)
    notices: tuple[str, ...] = ()  # how the series were read


@dataclass(frozen=True, kw_only=True)
class ThermalUnit:
    """A generator that `--commit` may start and stop. While it is on, it costs its bid's `cost_at_min`."""

    generator: int  # position
    must_run: bool = False
    min_up_hours: int = 1
    min_down_hours: int = 1
    # (from this many hours off, cost), both rising. A start before the first of them pays the last cost.
    start_costs: tuple[tuple[int, float], ...] = ()
    stop_cost: float = 0.0
    ramp_up_mw: float = inf  # from one hour to the next
    ramp_down_mw: float = inf
    start_limit_mw: float = inf  # the most output in the hour of starting
    stop_limit_mw: float = inf  # the most output in the hour before stopping
    start_minutes: float = inf  # until it gives its Pmin. Within the response time, it offers while it is off
    offline_price: float | None = None  # of that offer; None for half its first offer
    daily_mwh: float = inf  # the most that it gives in a calendar day
    given_today_mwh: float = 0.0  # on the day of the first hour, before that hour
    is_on_before: bool = False  # before the first hour
    hours_before: int = 10_000  # for which it has been so
    output_before_mw: float | None = None  # if it is not known, no ramp limit ties the first hour
    reserve_before_mw: float = 0.0  # counts toward the stop limit

    @property
    def cold_start_cost(self) -> float:
        return self.start_costs[-1][1] if self.start_costs else 0.0

    def starts_within(self, minutes: float) -> bool:
        return self.start_minutes <= minutes and self.start_minutes < inf and not self.must_run

    def first_mw(self, min_mw: float) -> float:
        """The most output and reserve in the hour of starting. A ramp counts from the unit's Pmin."""
        return min(self.start_limit_mw, min_mw + self.ramp_up_mw)

    def last_mw(self, min_mw: float) -> float:
        """The most output in the hour before stopping."""
        return min(self.stop_limit_mw, min_mw + self.ramp_down_mw)


def hour_name(time: pd.Index, row: int) -> str:
    return f"{time[row]:%Y-%m-%d %H:%M}" if isinstance(time, pd.DatetimeIndex) else f"hour {time[row]}"


def calendar_days(time: pd.Index) -> Ints:
    """By hour: a number for its day. Hours that are only numbered count in days of 24 from hour 1."""
    return pd.factorize(day_numbers(time))[0]
