"""The reserve against α and against the cutoff."""

import pandas as pd

from .distribution import NeedDistribution, energy_index, fit_needs
from .needs import find_needs, nyquist_hz
from .netload import NetLoad
from .settings import Settings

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
    usual = [1 / (3600 * hours) for hours in CUTOFF_PERIODS_HOURS]
    cutoffs = sorted({cutoff_hz, *(hz for hz in usual if hz < 0.99 * nyquist_hz(data))})
    rows = [{"period_hours": 1 / (3600 * hz), **reserve_at(data, hz, settings)} for hz in cutoffs]
    return pd.DataFrame(rows, index=pd.Index(cutoffs, name="cutoff_hz"))


def reserve_at(data: NetLoad, cutoff_hz: float, settings: Settings) -> dict[str, float]:
    needs = find_needs(data, cutoff_hz, settings.causal)
    return {
        "power_mw": fit_needs(needs.power_mw, settings.kernel).reserve(settings.alpha),
        "energy_mwh": fit_needs(needs.energy_mwh, settings.kernel).reserve(settings.alpha),
        "observed_power_mw": float(needs.power_mw.max()),
    }
