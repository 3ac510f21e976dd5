"""What a reader of a sizing must be told about its limits."""

from .distribution import NeedDistribution
from .needs import Needs, date_ranges
from .netload import NetLoad
from .readings import set_by_spikes

RESOLVING_SAMPLES = 24  # in one cycle at the cutoff; with fewer, much of the fast band is missing
FEW_TAIL_DAYS = 10


def data_notices(data: NetLoad, cutoff_hz: float) -> list[str]:
    notices = []
    left_out = data.days.dates[~data.days.complete]
    if len(left_out):
        notices.append(
            f"Days left out, being partial or having a gap of over an hour ({len(left_out)}): "
            f"{date_ranges(left_out)}."
        )
    period_hours = 1 / (3600 * cutoff_hz)
    if period_hours < RESOLVING_SAMPLES * data.step_hours:
        notices.append(
            f"The {data.step_hours * 60:g}-minute data are too coarse to resolve all that is faster than the "
            f"cutoff: only swings with periods of {2 * data.step_hours:.3g} to {period_hours:.3g} hours are "
            "seen. Faster swings and the peaks between samples are lost, so the power reserve is understated."
        )
    days = int(data.days.complete.sum())
    if days < 350:
        notices.append(f"The {days} days are less than a year, and other seasons may need more reserve.")
    return [*data.notices[:1], *notices, *data.notices[1:]]  # how the data were read comes first


def spike_notices(data: NetLoad, needs: Needs, power: NeedDistribution) -> list[str]:
    """Spikes matter where they set the need of a day in the tail."""
    spiked = power.needs[set_by_spikes(data, needs) & (power.needs > power.threshold)]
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
