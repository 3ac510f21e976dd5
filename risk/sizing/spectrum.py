"""How fast conventional generation moves today, and the cutoff that this suggests."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from .netload import Floats, NetLoad, bridged

SEGMENT_DAYS = 7
VARIANCE_SHARE = 0.95


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    of: str  # "conventional generation", or "net load" where none was given
    frequency_hz: Floats
    density_mw2_per_hz: Floats
    suggested_cutoff_hz: float | None  # None for a series that never moves


def find_spectrum(data: NetLoad) -> Spectrum:
    """Welch's estimate over weeks. The suggested cutoff has 95% of the variance below it."""
    if data.conventional_mw is None:
        of, values = "net load", data.net_mw
    else:
        of, values = "conventional generation", data.conventional_mw.to_numpy(dtype=float)
    segment = min(len(values), round(SEGMENT_DAYS * 24 / data.step_hours))
    frequency, density = signal.welch(bridged(values), fs=1 / (3600 * data.step_hours), nperseg=segment)
    frequency, density = frequency[1:], density[1:]
    variance = np.cumsum(density)
    suggested = float(frequency[np.searchsorted(variance, VARIANCE_SHARE * variance[-1])])
    return Spectrum(
        of=of,
        frequency_hz=frequency,
        density_mw2_per_hz=density,
        suggested_cutoff_hz=suggested if variance[-1] > 0 else None,
    )
