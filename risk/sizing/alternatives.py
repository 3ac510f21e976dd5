"""The reserve beside its alternatives: another α, another cutoff, and the deterministic rules in use."""

import numpy as np
import pandas as pd

from ...common.types import Floats
from .cutoff import hertz, nyquist_hz, period_hours
from .distribution import NeedDistribution, Settings, energy_index
from .needs import find_needs
from .netload import NetLoad

ALPHAS = (0.1, 0.05, 0.02, 0.01, 0.005, 0.0027, 0.001, 0.0005, 0.00027, 0.0001)
CUTOFF_PERIODS_HOURS = (24, 12, 6, 3, 1, 0.5)


def sweep_alpha(power: NeedDistribution, energy: NeedDistribution, settings: Settings) -> pd.DataFrame:
    """A row for each usual α and for the chosen one."""
    alphas = sorted({*ALPHAS, settings.alpha}, reverse=True)
    table = pd.DataFrame({"days_per_year": [365 * a for a in alphas]}, index=pd.Index(alphas, name="alpha"))
    for name, unit, need in (("power", "mw", power), ("energy", "mwh", energy)):
        table[f"{name}_{unit}"] = [need.reserve(alpha) for alpha in alphas]
        table[[f"{name}_low_{unit}", f"{name}_high_{unit}"]] = need.intervals(alphas, settings.seed)
    table["energy_index"] = [energy_index(energy.needs, mwh) for mwh in table["energy_mwh"]]
    table["beyond_data"] = table.index < 1 / len(power.needs)
    return table


def sweep_cutoff(data: NetLoad, cutoff_hz: float, settings: Settings) -> pd.DataFrame:
    """A row for the chosen cutoff and for each usual one that the data resolve."""
    usual = [hertz(hours) for hours in CUTOFF_PERIODS_HOURS]
    cutoffs = sorted({cutoff_hz, *(hz for hz in usual if hz < 0.99 * nyquist_hz(data))})
    rows = []
    for hz in cutoffs:
        needs = find_needs(data, hz, settings.causal)
        rows.append(
            {
                "period_hours": period_hours(hz),
                "power_mw": settings.reserve(needs.power_mw),
                "energy_mwh": settings.reserve(needs.energy_mwh),
                "observed_power_mw": float(needs.power_mw.max()),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(cutoffs, name="cutoff_hz"))


def compare_rules(data: NetLoad, power: NeedDistribution, given_mw: float | None) -> pd.DataFrame:
    """Each rule's reserve, with the α that it really gives."""
    load = data.load_mw.to_numpy(dtype=float)
    reserves = {
        "observed maximum": float(power.needs.max()),  # Makarov et al.
        "3% + 3%": 0.03 * _largest_mean(data, load + _generation_mw(data), minutes=60),
        "5% of load": 0.05 * _largest_mean(data, load, minutes=10),
    }
    if given_mw is not None:
        reserves["given reserve"] = given_mw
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
