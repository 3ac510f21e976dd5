"""Writes forecast.csv and actual.csv. Both are synthetic, and the last day has forecasts only."""

from pathlib import Path

import numpy as np
import pandas as pd

DAYS = 71
hour = np.arange(24 * DAYS)
random = np.random.RandomState(1)  # its stream is the same in every version of NumPy


def weather(memory: float) -> np.ndarray:
    """Standard normal noise with this correlation from one hour to the next."""
    values = random.standard_normal(len(hour))
    for at in hour[1:]:
        values[at] = memory * values[at - 1] + np.sqrt(1 - memory**2) * values[at]
    return values


def bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((hour % 24 - centre) / width) ** 2))


def wind_mw(speed: np.ndarray) -> np.ndarray:
    """The curve is steepest at half output, so the errors are largest there."""
    return 200 / (1 + np.exp(0.5 - 1.6 * speed))


load_mw, speed = 240 + 100 * bump(10, 3.5) + 150 * bump(18.5, 3.5), weather(0.96)
forecast = {"load": load_mw, "Wind farm": wind_mw(speed)}
actual = {"load": load_mw * (1 + 0.02 * weather(0.7)), "Wind farm": wind_mw(speed + 0.35 * weather(0.7))}

time = pd.Index(
    pd.date_range("2025-02-04", periods=len(hour), freq="h").strftime("%Y-%m-%d %H:%M"), name="time"
)
folder = Path(__file__).parent
pd.DataFrame(forecast, time).round(1).to_csv(folder / "forecast.csv")
pd.DataFrame(actual, time).round(1)[:-24].to_csv(folder / "actual.csv")
