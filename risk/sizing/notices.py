"""What a reader of a sizing must be told about its limits."""

from .distribution import NeedDistribution
from .needs import date_ranges
from .netload import NetLoad

RESOLVING_SAMPLES = 24  # in one cycle at the cutoff; with fewer, much of the fast band is missing
FEW_TAIL_DAYS = 10


def data_notices(data: NetLoad, cutoff_hz: float) -> list[str]:
    notices = list(data.notices)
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
    return notices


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


def beyond_data_notice(alpha: float, days: int) -> str:
    return (
        f"α = {alpha:g} is one day in {1 / alpha:,.0f}, beyond the {days:,} days of data. The reserve is "
        "extrapolated along the fitted power law, and its interval assumes that the law holds out there."
    )
