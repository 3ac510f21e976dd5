"""Writes the synthetic net-load.csv beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

times = pd.date_range("2025-01-01", "2025-05-01", freq="15min", tz="Europe/Berlin", inclusive="left")
clock = times.tz_localize(None).to_series().dt
hour, day = (clock.hour + clock.minute / 60).to_numpy(), clock.day_of_year.to_numpy()
random = np.random.default_rng(2025)


def weather(memory_hours: float) -> np.ndarray:
    """Noise of unit variance that forgets slowly, with heavy-tailed jolts."""
    keep = np.exp(-0.25 / memory_hours)
    jolts = random.standard_t(5, len(times)) * np.sqrt(0.6 * (1 - keep**2))
    return np.asarray(lfilter([1], [1, -keep], jolts))


daily = 0.12 * np.sin((hour - 9) * np.pi / 12) + 0.05 * np.sin((hour - 5.5) * np.pi / 6)
load = 700 * (1 + daily - 0.0008 * day - 0.06 * (clock.day_of_week.to_numpy() > 4)) + 14 * weather(6)
wind = 300 * expit(1.3 * weather(30) + 0.12 * weather(1) - 0.7)
sun = np.maximum(np.cos((hour - 12.5) * np.pi / 12) - 0.45 + 0.005 * day, 0)
solar = 120 * sun * expit(1 + weather(4))
thermal = (load - wind - solar) * 0.8 + 3 * weather(2)

columns = {"load_mw": load, "wind_mw": wind, "solar_mw": solar, "thermal_mw": thermal}
table = pd.DataFrame(columns, index=pd.Index(clock.strftime("%Y-%m-%d %H:%M"), name="time"))
with Path(__file__).with_name("net-load.csv").open("w", newline="") as file:
    file.write("# Synthetic data of no real grid. Clock times of Europe/Berlin.\n")
    table.round().astype(int).to_csv(file, lineterminator="\n")
