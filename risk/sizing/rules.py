"""The deterministic rules in use, each with the α that it really gives."""

import numpy as np
import pandas as pd

from .distribution import NeedDistribution
from .netload import Floats, NetLoad

OBSERVED = "observed maximum"
THREE_PLUS_THREE = "3% + 3%"
FIVE_PERCENT = "5% of load"
GIVEN = "given reserve"


def compare_rules(data: NetLoad, power: NeedDistribution, given_mw: float | None) -> pd.DataFrame:
    load = data.load_mw.to_numpy(dtype=float)
    reserves = {
        OBSERVED: float(power.needs.max()),  # Makarov et al.
        THREE_PLUS_THREE: 0.03 * _largest_mean(data, load + _generation_mw(data), minutes=60),
        FIVE_PERCENT: 0.05 * _largest_mean(data, load, minutes=10),
    }
    if given_mw is not None:
        reserves[GIVEN] = given_mw
    table = pd.DataFrame({"power_mw": pd.Series(reserves)}).rename_axis("rule")
    table["alpha"] = [power.alpha(mw) for mw in reserves.values()]
    table["days_per_year"] = 365 * table["alpha"]
    table["days_exceeded"] = [int((power.needs > mw).sum()) for mw in reserves.values()]
    return table


def _generation_mw(data: NetLoad) -> Floats:
    """All generation. Where only renewables are known, the area is taken to supply its own load."""
    given = [part for part in (data.conventional_mw, data.other_generation_mw) if part is not None]
    if not given:
        return data.load_mw.to_numpy(dtype=float)
    return data.total_renewable_mw + sum(part.to_numpy(dtype=float) for part in given)


def _largest_mean(data: NetLoad, values: Floats, minutes: int) -> float:
    """The largest mean over a clock period. An hour that the clock repeats counts as two."""
    into_period = data.clock - data.clock.astype(f"datetime64[{minutes}m]")
    period = data.elapsed - into_period
    starts = np.flatnonzero(np.r_[True, period[1:] != period[:-1]])
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
    return float(np.fmax.reduce(means))
