"""Writes load.csv and wind-and-sun.csv: a calm working day and then a windy one. Both are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd

hour = np.arange(48)
clock = hour % 24


def bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((clock - centre) / width) ** 2))


load_mw = 290 + 130 * bump(10, 3.5) + 190 * bump(18.5, 3.5)
wind_mw = 15 + 125 / (1 + np.exp((27 - hour) / 3)) + 10 * np.sin(hour / 2.3)
sun_mw = np.where(hour < 24, 85, 50) * np.sin(np.pi * (clock - 6) / 12).clip(0)

time = pd.Index(pd.date_range("2025-03-18", periods=48, freq="h").strftime("%Y-%m-%d %H:%M"), name="time")
folder = Path(__file__).parent
pd.DataFrame({"load_mw": load_mw}, time).round(1).to_csv(folder / "load.csv")
pd.DataFrame({"Wind farm": wind_mw, "Solar park": sun_mw}, time).round(1).to_csv(folder / "wind-and-sun.csv")
