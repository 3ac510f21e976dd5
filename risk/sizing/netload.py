"""Load and generation on a regular grid of elapsed time, and the local days that it covers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.types import Flags, Floats, Ints
from ...errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Days:
    """The local days of a series. Only the complete ones are sized on."""

    dates: pd.DatetimeIndex
    starts: Ints  # each day's first sample
    complete: Flags
    in_complete_day: Flags  # by sample

    def largest(self, values: Floats) -> Floats:
        """Each complete day's largest value."""
        return np.maximum.reduceat(values, self.starts)[self.complete]

    def mean(self, values: Floats) -> Floats:
        lengths = np.diff(self.starts, append=len(values))
        return (np.add.reduceat(values, self.starts) / lengths)[self.complete]


@dataclass(frozen=True, kw_only=True, eq=False)
class NetLoad:
    """Load and generation in MW, on one evenly spaced index in local time. NaN marks a gap.

    `gridreserve.inputs.read_net_load` builds one from files or a DataFrame.
    """

    load_mw: pd.Series
    renewable_mw: pd.DataFrame  # a column for each source; there may be none
    conventional_mw: pd.Series | None = None  # gives the spectrum, and counts in the 3% + 3% rule
    other_generation_mw: pd.Series | None = None  # counts in that rule only
    spikes: pd.DataFrame = field(default_factory=pd.DataFrame)
    name: str = "net load"
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the columns read, by role
    notices: tuple[str, ...] = ()
    is_unchecked: bool = False  # as read from files: a bad reading that would set the reserve is refused

    def __post_init__(self) -> None:
        times = self.load_mw.index
        steps = np.diff(self.elapsed) if isinstance(times, pd.DatetimeIndex) else np.empty(0)
        if not len(steps) or steps.min() != steps.max() or steps[0] <= np.timedelta64(0):
            raise InputError("the load needs a rising, evenly spaced time index; read_net_load makes one")
        for part in (self.renewable_mw, self.conventional_mw, self.other_generation_mw):
            if part is not None and not part.index.equals(times):
                raise InputError("load and generation need the same time index; read_net_load makes one")

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.load_mw.index)

    @property
    def step_hours(self) -> float:
        return float(np.diff(self.elapsed[:2])[0] / np.timedelta64(1, "h"))

    @cached_property
    def elapsed(self) -> NDArray[np.datetime64]:
        """Each sample's time in UTC."""
        return self.times.to_numpy(dtype="datetime64[s]")

    @cached_property
    def clock(self) -> NDArray[np.datetime64]:
        """What the local clock shows at each sample."""
        return self.times.tz_localize(None).to_numpy()

    @cached_property
    def total_renewable_mw(self) -> Floats:
        return self.renewable_mw.to_numpy(dtype=float).sum(axis=1)

    @cached_property
    def net_mw(self) -> Floats:
        """Eq. 1, with NaN in the gaps."""
        return self.load_mw.to_numpy(dtype=float) - self.total_renewable_mw

    @cached_property
    def days(self) -> Days:
        # A clock that goes back over midnight must not reopen the day before.
        dates = np.maximum.accumulate(self.clock.astype("datetime64[D]"))
        starts = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]])
        complete = ~np.logical_or.reduceat(np.isnan(self.net_mw), starts)
        # The series may start or stop up to an hour inside a day, like any other short gap.
        first, last = np.subtract(self.clock[[0, -1]], dates[[0, -1]]) / np.timedelta64(1, "h")
        complete[0] &= first <= 1
        complete[-1] &= last + self.step_hours >= 23
        return Days(
            dates=pd.DatetimeIndex(dates[starts], name="date"),
            starts=starts,
            complete=complete,
            in_complete_day=np.repeat(complete, np.diff(starts, append=len(dates))),
        )

    def scaled(self, load: float, renewable: Sequence[float]) -> "NetLoad":
        """Eq. 13: the same weather with more load and more installed capacity."""
        sources = len(self.renewable_mw.columns)
        if len(renewable) not in (1, sources):
            raise InputError(
                f"there are {len(renewable)} renewable scale factors for {sources} renewable columns; "
                "give one for all, or one for each in their order"
            )
        factors = np.broadcast_to(renewable, sources)
        return replace(self, load_mw=self.load_mw * load, renewable_mw=self.renewable_mw * factors)


def bridged(values: Floats) -> Floats:
    """The series with straight lines across its gaps, so that a filter meets no step."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    return np.interp(np.arange(len(values)), known, values[known])
