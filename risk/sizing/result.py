"""The outcome of a sizing."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...common.display import Shown
from .distribution import NeedDistribution, energy_index
from .history import BackTest
from .netload import NetLoad
from .settings import Settings
from .spectrum import Spectrum


@dataclass(frozen=True, kw_only=True)
class NextYear:
    """The reserve with load and renewables scaled."""

    scale_load: float
    scale_renewable: tuple[float, ...]
    power_mw: float
    power_interval_mw: tuple[float, float]
    energy_mwh: float
    energy_interval_mwh: tuple[float, float]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sizing(Shown):
    """The power and the energy that a day's largest need exceeds with probability α."""

    data: NetLoad
    settings: Settings
    cutoff_hz: float
    power: NeedDistribution  # in MW: `.reserve(alpha)` and `.alpha(reserve)`
    energy: NeedDistribution  # in MWh
    spectrum: Spectrum
    samples: pd.DataFrame  # by time: net_mw, fast_mw, stored_mwh
    days: pd.DataFrame  # by date, the complete ones
    rules: pd.DataFrame
    alpha_sweep: pd.DataFrame
    cutoff_sweep: pd.DataFrame
    periods: pd.DataFrame
    correlations: pd.DataFrame
    back_test: BackTest | None  # None with too few days
    next_year: NextYear | None
    reserve_mw: float | None  # the user's own, to be rated
    reserve_mwh: float | None
    notices: tuple[str, ...]
    assumptions: tuple[str, ...]

    @property
    def alpha(self) -> float:
        return self.settings.alpha

    @property
    def power_mw(self) -> float:
        return self.power.reserve(self.alpha)

    @property
    def energy_mwh(self) -> float:
        return self.energy.reserve(self.alpha)

    @property
    def power_interval_mw(self) -> tuple[float, float]:
        row = self.alpha_sweep.loc[self.alpha]
        return float(row["power_low_mw"]), float(row["power_high_mw"])

    @property
    def energy_interval_mwh(self) -> tuple[float, float]:
        row = self.alpha_sweep.loc[self.alpha]
        return float(row["energy_low_mwh"]), float(row["energy_high_mwh"])

    @property
    def observed_power_mw(self) -> float:
        return float(self.power.needs.max())

    @property
    def observed_energy_mwh(self) -> float:
        return float(self.energy.needs.max())

    @property
    def energy_index(self) -> float:
        return energy_index(self.energy.needs, self.energy_mwh)

    @property
    def beyond_data(self) -> bool:
        return self.alpha < 1 / len(self.days)

    def _shown(self) -> dict[str, Any]:
        names = ("alpha", "power_mw", "power_interval_mw", "energy_mwh", "energy_interval_mwh", "rules")
        return {name: getattr(self, name) for name in (*names, "alpha_sweep")} | vars(self)
