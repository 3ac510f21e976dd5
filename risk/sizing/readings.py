"""A few bad readings can set the whole tail, and with it a reserve many times too large."""

import numpy as np
import pandas as pd

from ...common.types import Flags
from ...errors import InputError
from .distribution import TAIL, fit_needs
from .needs import Needs
from .netload import NetLoad

# Multiples of the need that one day in ten exceeds. A year of BPA's data reaches 2.2.
_DOUBTFUL, _INCREDIBLE = 2, 6
_MOST_EFFECT = 2  # of doubtful days on the reserve for one day in ten years; BPA's have 1.3
_ALPHA = 0.00027


def set_by_spikes(data: NetLoad, needs: Needs) -> Flags:
    """The complete days whose power need is that of a spike which was kept."""
    if data.spikes.empty or any(data.spikes["removed"]):
        return np.zeros(len(needs.power_mw), dtype=bool)
    at = data.times.get_indexer(pd.DatetimeIndex(data.spikes["time"]))
    return np.isin(needs.power_mw, np.abs(needs.fast_mw[at]))


def check_readings(data: NetLoad, needs: Needs) -> None:
    """Refuse a reading that the other days cannot explain, and on which the reserve would rest."""
    power_mw = needs.power_mw
    usual_mw = max(float(np.quantile(power_mw, 1 - TAIL)), 0.001 * np.nanmax(np.abs(data.net_mw)))
    is_doubtful = set_by_spikes(data, needs) | (power_mw > _DOUBTFUL * usual_mw)
    if not data.is_unchecked or not is_doubtful.any() or (~is_doubtful).sum() < 2:
        return
    sound = fit_needs(power_mw[~is_doubtful])
    effect = fit_needs(power_mw).reserve(_ALPHA) / sound.reserve(_ALPHA)
    if effect <= _MOST_EFFECT and power_mw.max() <= _INCREDIBLE * usual_mw:
        return
    worst_mw = power_mw[is_doubtful].max()
    at = int(np.argmax(np.abs(needs.fast_mw) == worst_mw))
    days = f" There are such readings on {is_doubtful.sum()} days." * int(is_doubtful.sum() > 1)
    raise InputError(
        f"the net load of {data.net_mw[at]:,g} MW at {data.times[at]:%Y-%m-%d %H:%M} looks like a bad "
        f"reading, or lies beside one. It asks for {worst_mw:,.0f} MW where nine other days in ten need at "
        f"most {sound.threshold:,.0f} MW, and would set the reserve.{days} Correct or empty such cells. "
        "The option --remove-spikes, in a study file remove_spikes = true, replaces single readings",
        data.name,
    )


def peak_notices(data: NetLoad, reserve_mw: float) -> list[str]:
    """A reserve above the peak load is refused, unless the caller made the series and so vouches for it."""
    peak_mw = float(np.nanmax(np.abs(data.load_mw.to_numpy(dtype=float))))
    if reserve_mw <= peak_mw:
        return []
    cause = (
        f"reserve of {reserve_mw:,.0f} MW is above the peak load of {peak_mw:,.0f} MW, so the fitted tail "
        "does not hold that far. Ask for a larger α, give more days, or look for bad readings"
    )
    if data.is_unchecked and reserve_mw > np.nanmax(np.abs(data.net_mw)):
        raise InputError(f"the {cause}", data.name)
    return [f"The {cause}."]
