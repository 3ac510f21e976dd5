"""Synthetic time series for tests, written with the standard library's clock."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from gridreserve.risk.sizing import NetLoad


def moments(first_day, days, zone, minutes):
    """Every interval's start on those local days, evenly spaced in elapsed time."""
    midnight = datetime.fromisoformat(first_day).replace(tzinfo=ZoneInfo(zone))
    start, end = midnight.astimezone(UTC), (midnight + timedelta(days=days)).astimezone(UTC)
    step = timedelta(minutes=minutes)
    return [(start + n * step).astimezone(ZoneInfo(zone)) for n in range((end - start) // step)]


HOUR = timedelta(hours=1)
DAY = list(enumerate(moments("2024-01-13", 1, "UTC", 60), start=100))  # 100 to 123 MW
DAY_MWH = 2676


def rows(form, labels=("",)):
    return [form.format(t=t, mw=mw, label=label, end=t + HOUR) for mw, t in DAY for label in labels]


def write(folder, lines, name="series.csv", encoding="utf-8"):
    path = folder / name
    path.write_text("\n".join(lines) + "\n", encoding=encoding)
    return path


def net_load(load_mw, minutes=15, zone="UTC", start="2023-01-01", **generation):
    times = pd.date_range(start, periods=len(load_mw), freq=f"{minutes}min", tz=zone)
    renewable = pd.DataFrame({"wind": generation.pop("wind", 0.0)}, index=times)
    others = {name: pd.Series(values, index=times) for name, values in generation.items()}
    return NetLoad(load_mw=pd.Series(load_mw, index=times), renewable_mw=renewable, **others)


def daily_pulses(needs_mw, minutes=15):
    """A flat load with one swing each noon, too fast for the default filter to change its size."""
    load = np.full((len(needs_mw), 1440 // minutes), 5000.0)
    noon = load.shape[1] // 2
    load[:, noon - 2 : noon + 3] += np.outer(needs_mw, [1, -4, 6, -4, 1]) / 6
    return load.ravel()
