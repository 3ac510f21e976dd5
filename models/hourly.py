"""What a study says about many hours: data that change by the hour, and how units start and stop."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING

import pandas as pd

from ..common.types import Flags, Floats
from .scaled_load import ScaledLoad

if TYPE_CHECKING:
    from .study import Bid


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
    is_on_before: bool = False  # before the first hour
    hours_before: int = 10_000  # for which it has been so
    output_before_mw: float | None = None  # if it is not known, no ramp limit ties the first hour
    reserve_before_mw: float = 0.0  # counts toward the stop limit

    def first_mw(self, min_mw: float) -> float:
        """The most output and reserve in the hour of starting. A ramp counts from the unit's Pmin."""
        return min(self.start_limit_mw, min_mw + self.ramp_up_mw)

    def last_mw(self, min_mw: float) -> float:
        """The most output in the hour before stopping."""
        return min(self.stop_limit_mw, min_mw + self.ramp_down_mw)
