"""The method of Parker and Barooah, step by step. Equation numbers in this package are theirs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ...common.display import Shown
from ...errors import InputError
from ..numbers import not_negative
from .alternatives import compare_rules, sweep_alpha, sweep_cutoff
from .checks import (
    check_days,
    check_readings,
    data_notices,
    fit_notices,
    peak_notices,
    reach_notices,
    spike_notices,
)
from .cutoff import Spectrum, choose_cutoff, find_spectrum, period_hours
from .distribution import ONE_DAY_IN_TEN_YEARS, NeedDistribution, Settings, energy_index, fit_needs
from .history import BackTest, back_test, correlate, size_periods
from .needs import Needs, find_needs
from .netload import NetLoad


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


def size_reserve(
    data: NetLoad,
    alpha: float = ONE_DAY_IN_TEN_YEARS,
    *,
    cutoff: float | str = 3e-5,
    causal: bool = False,
    kernel: str = "gaussian",
    seed: int = 0,
    reserve_mw: float | None = None,
    reserve_mwh: float | None = None,
    scale_load: float | None = None,
    scale_renewable: float | Sequence[float] | None = None,
    test_from: date | str | None = None,
    period: str | None = None,
    installed_mw: Mapping[str, float] | None = None,
) -> Sizing:
    """The power and energy reserve that falls short on a share `alpha` of days.

    `cutoff` is in Hz, or a period such as "9h", or "auto" for the one that the spectrum suggests.
    `reserve_mw` and `reserve_mwh` are rated beside the rules. The two scales give next year's need.
    `test_from` splits the back-test. `installed_mw` is the renewable capacity in each `period`.
    """
    settings = Settings(alpha=alpha, causal=causal, kernel=kernel, seed=seed)
    not_negative(reserve_mw or 0, "the reserve in MW")
    not_negative(reserve_mwh or 0, "the reserve in MWh")
    check_days(data)
    spectrum = find_spectrum(data)
    cutoff_hz = choose_cutoff(cutoff, spectrum)
    needs = find_needs(data, cutoff_hz, causal)
    power, energy = fit_needs(needs.power_mw, kernel), fit_needs(needs.energy_mwh, kernel)
    check_readings(data, needs)
    days = _day_table(data, needs)
    periods = size_periods(days, settings, period, {str(k): mw for k, mw in (installed_mw or {}).items()})
    of_data = data_notices(data, cutoff_hz)
    notices = peak_notices(data, power.reserve(alpha)) + of_data[:1]
    notices += reach_notices(alpha, len(days)) + spike_notices(data, needs, power)
    notices += fit_notices("power", power, alpha) + fit_notices("energy", energy, alpha)
    notices += of_data[1:]
    return Sizing(
        data=data,
        settings=settings,
        cutoff_hz=cutoff_hz,
        power=power,
        energy=energy,
        spectrum=spectrum,
        samples=_sample_table(data, needs),
        days=days,
        rules=compare_rules(data, power, reserve_mw),
        alpha_sweep=sweep_alpha(power, energy, settings),
        cutoff_sweep=sweep_cutoff(data, cutoff_hz, settings),
        periods=periods,
        correlations=correlate(periods),
        back_test=back_test(days, settings, test_from),
        next_year=_next_year(data, cutoff_hz, settings, scale_load, scale_renewable),
        reserve_mw=reserve_mw,
        reserve_mwh=reserve_mwh,
        notices=tuple(notices),
        assumptions=_assumptions(data, cutoff_hz),
    )


def _sample_table(data: NetLoad, needs: Needs) -> pd.DataFrame:
    gap = np.isnan(data.net_mw)
    columns = {"net_mw": data.net_mw, "fast_mw": needs.fast_mw, "stored_mwh": needs.stored_mwh}
    return pd.DataFrame({name: np.where(gap, np.nan, v) for name, v in columns.items()}, index=data.times)


def _day_table(data: NetLoad, needs: Needs) -> pd.DataFrame:
    days, load = data.days, data.load_mw.to_numpy(dtype=float)
    columns = {
        "power_mw": needs.power_mw,
        "energy_mwh": needs.energy_mwh,
        "peak_load_mw": days.largest(load),
        "mean_load_mw": days.mean(load),
        "peak_renewable_mw": days.largest(data.total_renewable_mw),
        "mean_renewable_mw": days.mean(data.total_renewable_mw),
    }
    return pd.DataFrame(columns, index=days.dates[days.complete])


def _next_year(
    data: NetLoad,
    cutoff_hz: float,
    settings: Settings,
    scale_load: float | None,
    scale_renewable: float | Sequence[float] | None,
) -> NextYear | None:
    if scale_load is None and scale_renewable is None:
        return None
    if scale_renewable is not None and data.renewable_mw.columns.empty:
        raise InputError("there is a renewable scale factor, but no renewable column to scale")
    load = 1.0 if scale_load is None else scale_load
    renewable = tuple(np.atleast_1d(1.0 if scale_renewable is None else scale_renewable).tolist())
    not_negative([load, *renewable], "a scale factor")
    needs = find_needs(data.scaled(load, renewable), cutoff_hz, settings.causal)
    power, energy = fit_needs(needs.power_mw, settings.kernel), fit_needs(needs.energy_mwh, settings.kernel)
    return NextYear(
        scale_load=load,
        scale_renewable=renewable,
        power_mw=power.reserve(settings.alpha),
        power_interval_mw=tuple(power.intervals(settings.alpha, settings.seed)[0].tolist()),
        energy_mwh=energy.reserve(settings.alpha),
        energy_interval_mwh=tuple(energy.intervals(settings.alpha, settings.seed)[0].tolist()),
    )


def _assumptions(data: NetLoad, cutoff_hz: float) -> tuple[str, ...]:
    assumptions = [
        f"Conventional units follow every swing slower than {period_hours(cutoff_hz):.3g} hours a cycle. "
        "The reserve takes the rest, up or down. Outages are not included.",
        "α is per day, not per market interval. Power and energy each meet it on their own.",
    ]
    if data.conventional_mw is None and data.other_generation_mw is None:
        assumptions.append(
            "The 3% + 3% rule takes generation as equal to load. For an area that imports or exports, "
            "name its generation with --conventional and --other-generation."
        )
    return tuple(assumptions)
