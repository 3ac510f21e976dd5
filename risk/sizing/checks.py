"""What the data cannot support is refused, and what they support only weakly gets a notice."""

import numpy as np
import pandas as pd

from ...common.types import Flags
from ...errors import InputError
from .cutoff import period_hours
from .distribution import ONE_DAY_IN_TEN_YEARS, TAIL, NeedDistribution, fit_needs
from .needs import Needs
from .netload import NetLoad

MIN_DAYS = 28
# Multiples of the need that one day in ten exceeds. A year of BPA's data reaches 2.2.
_DOUBTFUL, _INCREDIBLE = 2, 6
_MOST_EFFECT = 2  # of doubtful days on the reserve for one day in ten years; BPA's have 1.3
RESOLVING_SAMPLES = 24  # in one cycle at the cutoff; with fewer, much of the fast band is missing
FEW_TAIL_DAYS = 10
_MOST_RANGES = 12  # of dates, in a notice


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


def _set_by_spikes(data: NetLoad, needs: Needs) -> Flags:
    """The complete days whose power need is that of a spike which was kept."""
    if data.spikes.empty or any(data.spikes["removed"]):
        return np.zeros(len(needs.power_mw), dtype=bool)
    at = data.times.get_indexer(pd.DatetimeIndex(data.spikes["time"]))
    return np.isin(needs.power_mw, np.abs(needs.fast_mw[at]))


def check_readings(data: NetLoad, needs: Needs) -> None:
    """Refuse a reading that the other days cannot explain: a few can inflate the reserve many times."""
    power_mw = needs.power_mw
    usual_mw = max(float(np.quantile(power_mw, 1 - TAIL)), 0.001 * np.nanmax(np.abs(data.net_mw)))
    is_doubtful = _set_by_spikes(data, needs) | (power_mw > _DOUBTFUL * usual_mw)
    if not data.is_unchecked or not is_doubtful.any() or (~is_doubtful).sum() < 2:
        return
    sound = fit_needs(power_mw[~is_doubtful])
    effect = fit_needs(power_mw).reserve(ONE_DAY_IN_TEN_YEARS) / sound.reserve(ONE_DAY_IN_TEN_YEARS)
    if effect <= _MOST_EFFECT and power_mw.max() <= _INCREDIBLE * usual_mw:
        return
    worst_mw = power_mw[is_doubtful].max()
    at = int(np.argmax(np.abs(needs.fast_mw) == worst_mw))
    days = f" There are such readings on {is_doubtful.sum()} days." if is_doubtful.sum() > 1 else ""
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


def data_notices(data: NetLoad, cutoff_hz: float) -> list[str]:
    notices = []
    left_out = data.days.dates[~data.days.complete]
    if len(left_out):
        notices.append(
            f"Days left out, being partial or having a gap of over an hour ({len(left_out)}): "
            f"{_date_ranges(left_out)}."
        )
    cycle_hours = period_hours(cutoff_hz)
    if cycle_hours < RESOLVING_SAMPLES * data.step_hours:
        notices.append(
            f"The {data.step_hours * 60:g}-minute data are too coarse to resolve all that is faster than the "
            f"cutoff: only swings with periods of {2 * data.step_hours:.3g} to {cycle_hours:.3g} hours are "
            "seen. Faster swings and the peaks between samples are lost, so the power reserve is understated."
        )
    days = int(data.days.complete.sum())
    if days < 350:
        notices.append(f"The {days} days are less than a year, and other seasons may need more reserve.")
    return [*data.notices[:1], *notices, *data.notices[1:]]  # how the data were read comes first


def spike_notices(data: NetLoad, needs: Needs, power: NeedDistribution) -> list[str]:
    """Spikes matter where they set the need of a day in the tail."""
    spiked = power.needs[_set_by_spikes(data, needs) & (power.needs > power.threshold)]
    if not len(spiked):
        return []
    largest = ", the largest among them" if spiked.max() == power.needs.max() else ""
    return [
        f"Spikes set the need of {len(spiked)} of the {power.tail_days} days in the tail{largest}. "
        "If they are errors of measurement, the power reserve is overstated."
    ]


def fit_notices(name: str, need: NeedDistribution, alpha: float) -> list[str]:
    notices = []
    if not need.tail_days:
        notices.append(
            f"No day's {name} need stands out from the rest, so no tail could be fitted: "
            "every α below 0.1 gets the same reserve."
        )
    elif need.tail_days < FEW_TAIL_DAYS and alpha < 0.1:
        notices.append(
            f"The {name} tail rests on few days ({need.tail_days}), and its interval is rough too."
        )
    return notices


def reach_notices(alpha: float, days: int) -> list[str]:
    if alpha >= 1 / days:
        return []
    return [
        f"α = {alpha:g} is one day in {1 / alpha:,.0f}, beyond the {days:,} days of data. The reserve is "
        "extrapolated, and is right only if the fitted power law holds out there."
    ]


def _date_ranges(dates: pd.DatetimeIndex) -> str:
    """Sorted days as text, with runs joined: "2016-01-03, 2016-02-01 to 2016-02-09"."""
    days = dates.to_numpy().astype("datetime64[D]")
    runs = np.split(days, np.flatnonzero(np.diff(days) > np.timedelta64(1, "D")) + 1)
    text = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs[:_MOST_RANGES]]
    return ", ".join(text) + (" and later ones" if len(runs) > _MOST_RANGES else "")
