"""The fast part of net load, and the power and energy that it asks of the reserve each day."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ...common.types import Floats
from .cutoff import check_cutoff
from .netload import NetLoad, bridged

PAD_DAYS = 3
NEARBY_DAYS = 7  # on each side


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    fast_mw: Floats  # by sample; positive when the reserve must deliver
    stored_mwh: Floats  # its running integral
    power_mw: Floats  # by complete day
    energy_mwh: Floats


def find_needs(data: NetLoad, cutoff_hz: float, causal: bool = False) -> Needs:
    """Eqs. 4 to 6: high-pass the net load, integrate it, and take each day's extremes."""
    check_cutoff(data, cutoff_hz)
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


def filled_like_nearby_days(values: Floats, step_hours: float) -> Floats:
    """Each gap takes the mean course of the same hours on nearby days, tilted to meet both its ends.

    A straight line would cut the daily cycle off with a kink, which a high-pass takes for a fast swing and
    carries into the days beside the gap.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    lines = bridged(values)
    filled = lines.copy()
    day = max(round(24 / step_hours), 1)
    for start, stop in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        if start == 0 or stop == len(values):  # held level, like the padding
            continue
        span = np.arange(start - 1, stop + 1)
        shifts = day * ((len(span) - 1) // day + np.arange(1, NEARBY_DAYS + 1))
        courses = [
            values[span + shift]
            for shift in (*-shifts, *shifts)
            if span[0] + shift >= 0 and span[-1] + shift < len(values) and not missing[span + shift].any()
        ]
        if courses:
            course = np.mean(courses, axis=0)
            filled[span] += course - np.linspace(course[0], course[-1], len(span))
    return filled
