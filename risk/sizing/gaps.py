"""Stand-in values for long gaps, so that the filter carries no false swing into the days beside them."""

import numpy as np

from .netload import Floats, bridged

NEARBY_DAYS = 7  # on each side


def filled_like_nearby_days(values: Floats, step_hours: float) -> Floats:
    """Each gap takes the mean course of the same hours on nearby days, tilted to meet both its ends.

    A straight line would cut the daily cycle off with a kink, which a high-pass takes for a fast swing.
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
