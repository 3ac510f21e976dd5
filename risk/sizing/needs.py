"""The fast part of net load, and the power and energy that it asks of the reserve each day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal

from ...errors import InputError
from .gaps import filled_like_nearby_days
from .netload import Floats, NetLoad

MIN_DAYS = 28
PAD_DAYS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    fast_mw: Floats  # by sample; positive when the reserve must deliver
    stored_mwh: Floats  # its running integral
    power_mw: Floats  # by complete day
    energy_mwh: Floats


def find_needs(data: NetLoad, cutoff_hz: float, causal: bool = False) -> Needs:
    """Eqs. 4 to 6: high-pass the net load, integrate it, and take each day's extremes."""
    _check_cutoff(data, cutoff_hz)
    step_s = data.step_hours * 3600
    # The padding lets the filter settle, which takes longer at a very low cutoff.
    pad = round(max(PAD_DAYS * 86400, 3 / cutoff_hz) / step_s)
    net = filled_like_nearby_days(data.net_mw, data.step_hours)
    padded = np.pad(net - net[0], pad, mode="edge")  # starting from 0 is starting at rest
    sections = signal.butter(2, cutoff_hz, "highpass", fs=1 / step_s, output="sos")
    fast = np.asarray(signal.sosfilt(sections, padded))
    if not causal:
        fast = np.asarray(signal.sosfilt(sections, fast[::-1]))[::-1]
    stored = np.cumsum(fast)[pad:-pad] * data.step_hours
    fast = fast[pad:-pad]
    return Needs(
        fast_mw=fast,
        stored_mwh=stored,
        power_mw=data.days.largest(np.abs(fast)),
        energy_mwh=data.days.largest(np.abs(stored)),
    )


def nyquist_hz(data: NetLoad) -> float:
    return 1 / (2 * 3600 * data.step_hours)


def lowest_cutoff_hz(data: NetLoad) -> float:
    """One cycle over the whole series."""
    return 1 / (3600 * data.step_hours * len(data.net_mw))


def check_days(data: NetLoad) -> None:
    days = data.days
    complete = int(days.complete.sum())
    if complete < MIN_DAYS:
        gaps = len(days.dates) - complete
        left_out = f" (and {gaps} partial or with a gap of over an hour)" if gaps else ""
        raise InputError(
            f"too few days: the data hold {complete} complete days{left_out}, and sizing needs at least "
            f"{MIN_DAYS}. Add files that cover more days; a year or more is best"
        )


def date_ranges(dates: pd.DatetimeIndex, most: int = 12) -> str:
    """Sorted days as text, with runs joined: "2016-01-03, 2016-02-01 to 2016-02-09"."""
    days = dates.to_numpy().astype("datetime64[D]")
    runs = np.split(days, np.flatnonzero(np.diff(days) > np.timedelta64(1, "D")) + 1)
    text = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs[:most]]
    return ", ".join(text) + (" and later ones" if len(runs) > most else "")


def _check_cutoff(data: NetLoad, cutoff_hz: float) -> None:
    highest = nyquist_hz(data)
    if cutoff_hz >= highest:
        raise InputError(
            f"the cutoff of {cutoff_hz:.3g} Hz is not below {highest:.3g} Hz, the Nyquist frequency of "
            f"{data.step_hours * 60:g}-minute data. Choose a cutoff below {highest:.3g} Hz, which is a "
            f"period longer than {2 * data.step_hours:.3g}h, or give finer data"
        )
    if cutoff_hz < lowest_cutoff_hz(data):
        raise InputError(
            f"one cycle at the cutoff of {cutoff_hz:.3g} Hz is longer than the data. "
            f"Choose a cutoff between {lowest_cutoff_hz(data):.3g} and {highest:.3g} Hz"
        )
