"""The cutoff between slow and fast: as the user gives it, or as the spectrum of generation suggests."""

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ...common.types import Floats
from ...errors import InputError
from .netload import NetLoad, bridged

SEGMENT_DAYS = 7
VARIANCE_SHARE = 0.95
_HOURS = {"min": 1 / 60, "h": 1.0, "d": 24.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    of: str  # "conventional generation", or "net load" where none was given
    frequency_hz: Floats
    density_mw2_per_hz: Floats
    suggested_cutoff_hz: float | None  # None for a series that never moves


def hertz(period_hours: float) -> float:
    return 1 / (3600 * period_hours)


def period_hours(hz: float) -> float:
    return 1 / (3600 * hz)


def find_spectrum(data: NetLoad) -> Spectrum:
    """Welch's estimate over weeks. The suggested cutoff has 95% of the variance below it."""
    if data.conventional_mw is None:
        of, values = "net load", data.net_mw
    else:
        of, values = "conventional generation", data.conventional_mw.to_numpy(dtype=float)
    segment = min(len(values), round(SEGMENT_DAYS * 24 / data.step_hours))
    frequency, density = signal.welch(bridged(values), fs=hertz(data.step_hours), nperseg=segment)
    frequency, density = frequency[1:], density[1:]
    variance = np.cumsum(density)
    suggested = float(frequency[np.searchsorted(variance, VARIANCE_SHARE * variance[-1])])
    return Spectrum(
        of=of,
        frequency_hz=frequency,
        density_mw2_per_hz=density,
        suggested_cutoff_hz=suggested if variance[-1] > 0 else None,
    )


def choose_cutoff(cutoff: float | str, spectrum: Spectrum) -> float:
    """Hz, from a frequency, from a period such as "9h", or for "auto" from the spectrum."""
    text = str(cutoff).strip().lower()
    if text == "auto":
        if spectrum.suggested_cutoff_hz is None:
            raise InputError(f"the {spectrum.of} never changes, so it suggests no cutoff; give one in Hz")
        return spectrum.suggested_cutoff_hz
    period = re.fullmatch(r"(.+?)\s*(min|h|d)", text)
    try:
        hz = hertz(float(period[1]) * _HOURS[period[2]]) if period else float(text.removesuffix("hz"))
    except (ValueError, ZeroDivisionError):
        hz = math.nan
    if not 0 < hz < math.inf:
        raise InputError(
            f"the cutoff is {cutoff!r}; give a positive frequency in Hz such as 3e-5, "
            "a period such as 9h or 30min, or auto"
        )
    return hz


def nyquist_hz(data: NetLoad) -> float:
    return hertz(2 * data.step_hours)


def check_cutoff(data: NetLoad, cutoff_hz: float) -> None:
    highest = nyquist_hz(data)
    lowest = hertz(data.step_hours * len(data.net_mw))  # one cycle over the whole series
    if cutoff_hz >= highest:
        raise InputError(
            f"the cutoff of {cutoff_hz:.3g} Hz is not below {highest:.3g} Hz, the Nyquist frequency of "
            f"{data.step_hours * 60:g}-minute data. Choose a cutoff below {highest:.3g} Hz, which is a "
            f"period longer than {2 * data.step_hours:.3g}h, or give finer data"
        )
    if cutoff_hz < lowest:
        raise InputError(
            f"one cycle at the cutoff of {cutoff_hz:.3g} Hz is longer than the data. "
            f"Choose a cutoff between {lowest:.3g} and {highest:.3g} Hz"
        )
