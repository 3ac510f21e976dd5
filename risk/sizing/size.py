"""The method of Parker and Barooah, step by step. Equation numbers in this package are theirs."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from ...errors import InputError
from .distribution import fit_needs
from .history import back_test, correlate, size_periods
from .needs import Needs, check_days, find_needs
from .netload import NetLoad
from .notices import data_notices, fit_notices, reach_notices, spike_notices
from .readings import check_readings, peak_notices
from .result import NextYear, Sizing
from .rules import compare_rules
from .settings import Settings, check_amount, parse_cutoff
from .spectrum import Spectrum, find_spectrum
from .sweeps import sweep_alpha, sweep_cutoff


def size_reserve(
    data: NetLoad,
    alpha: float = 0.00027,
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
    check_amount("the reserve in MW", reserve_mw)
    check_amount("the reserve in MWh", reserve_mwh)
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


def choose_cutoff(cutoff: float | str, spectrum: Spectrum) -> float:
    cutoff_hz = parse_cutoff(cutoff) or spectrum.suggested_cutoff_hz
    if cutoff_hz is None:
        raise InputError(f"the {spectrum.of} never changes, so it suggests no cutoff; give one in Hz")
    return cutoff_hz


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
    for factor in (load, *renewable):
        check_amount("a scale factor", factor)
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
        f"Conventional units follow every swing slower than {1 / (3600 * cutoff_hz):.3g} hours a cycle. "
        "The reserve takes the rest, up or down. Outages are not included.",
        "α is per day, not per market interval. Power and energy each meet it on their own.",
    ]
    if data.conventional_mw is None and data.other_generation_mw is None:
        assumptions.append(
            "The 3% + 3% rule takes generation as equal to load. For an area that imports or exports, "
            "name its generation with --conventional and --other-generation."
        )
    return tuple(assumptions)
