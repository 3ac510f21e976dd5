"""A few bad readings can set the whole tail, and with it a reserve many times too large."""

import numpy as np
import pandas as pd

from ...common.types import Flags
from ...errors import InputError
from .distribution import TAIL, fit_needs
from .needs import Needs
from .netload import NetLoad

_FAR_BEYOND = 5  # times the need that one day in ten exceeds; a year of BPA's data reaches 2.1
_MOST_EFFECT = 1.5  # of spikes on the reserve for one day in ten years; BPA's reach 1.27
_ALPHA = 0.00027


def set_by_spikes(data: NetLoad, needs: Needs) -> Flags:
    """The complete days whose power need is that of a spike which was kept."""
    if data.spikes.empty or any(data.spikes["removed"]):
        return np.zeros(len(needs.power_mw), dtype=bool)
    at = data.times.get_indexer(pd.DatetimeIndex(data.spikes["time"]))
    return np.isin(needs.power_mw, np.abs(needs.fast_mw[at]))


def check_readings(data: NetLoad, needs: Needs) -> None:
    """Refuse a reading that the other days cannot explain, and on which the reserve would rest."""
    power_mw, spiked = needs.power_mw, set_by_spikes(data, needs)
    usual_mw = float(np.quantile(power_mw, 1 - TAIL))
    is_doubtful = power_mw > max(_FAR_BEYOND * usual_mw, 0.01 * np.nanmax(np.abs(data.net_mw)))
    if spiked.any() and (~spiked).sum() > 1:
        sound = fit_needs(power_mw[~spiked])
        if fit_needs(power_mw).reserve(_ALPHA) > _MOST_EFFECT * sound.reserve(_ALPHA):
            is_doubtful, usual_mw = is_doubtful | spiked, sound.threshold
    if not is_doubtful.any():
        return
    worst_mw = power_mw[is_doubtful].max()
    at = int(np.argmax(np.abs(needs.fast_mw) == worst_mw))
    days = f" There are such readings on {is_doubtful.sum()} days." * int(is_doubtful.sum() > 1)
    raise InputError(
        f"the net load of {data.net_mw[at]:,g} MW at {data.times[at]:%Y-%m-%d %H:%M} looks like a bad "
        f"reading, or lies beside one. It asks for {worst_mw:,.0f} MW where nine days in ten need at most "
        f"{usual_mw:,.0f} MW, and would set the reserve.{days} Correct or empty such cells. The option "
        "--remove-spikes, in a study file remove_spikes = true, replaces single readings",
        data.name,
    )


def check_reserve(data: NetLoad, reserve_mw: float) -> None:
    peak_mw = float(np.nanmax(np.abs([data.load_mw.to_numpy(dtype=float), data.net_mw])))
    if reserve_mw > peak_mw:
        raise InputError(
            f"the fitted tail gives a reserve of {reserve_mw:,.0f} MW, above the peak load of {peak_mw:,.0f} "
            "MW, so it does not hold that far. Ask for a larger α, give more days, or look for bad readings",
            data.name,
        )
