"""Measured swings of net load as load scenarios, or as a least total reserve.

α is per day and a market's LOLP is per interval. Scenario probabilities are counted interval by interval and
never derived from α; a minimum is sized at α, and a notice says what that is per interval.
"""

from dataclasses import dataclass

import numpy as np

from ..common.types import Floats
from ..errors import InputError
from ..networks.network import Network
from ..risk.sizing.checks import (
    check_days,
    check_readings,
    data_notices,
    fit_notices,
    peak_notices,
    reach_notices,
)
from ..risk.sizing.cutoff import choose_cutoff, find_spectrum
from ..risk.sizing.distribution import fit_needs
from ..risk.sizing.needs import find_needs
from ..risk.sizing.netload import NetLoad
from .scenario import Element, LoadChange, Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Intervals:
    """The fast part of net load as a market sees it: interval by interval, not day by day."""

    hours: float
    rise_mw: Floats  # the highest value of the fast part in each interval of the complete days

    @property
    def per_day(self) -> float:
        return 24 / self.hours

    def count_above(self, reserve_mw: float) -> int:
        return int((self.rise_mw > reserve_mw).sum())

    def if_independent(self, alpha: float) -> float:
        """The probability per interval that gives α per day, were the intervals independent."""
        return float(-np.expm1(np.log1p(-alpha) / self.per_day))

    def states(self, count: int) -> tuple[Floats, Floats]:
        """Up to `count` levels in MW and their probabilities per interval. The rest is no rise.

        Every rise is rounded up to a level, so no reserve looks safer than it was. Each level is rarer
        than the one before by the same factor, and the last is the largest rise seen.
        """
        rises = np.sort(self.rise_mw[self.rise_mw > 0])
        if not len(rises):
            return np.empty(0), np.empty(0)
        at_or_above = np.geomspace(len(rises), 1, count + 1)[1:].round().astype(int)
        levels = np.unique(rises[-at_or_above])
        return levels, np.diff(np.searchsorted(rises, levels, side="right"), prepend=0) / len(self.rise_mw)


def split_intervals(data: NetLoad, fast_mw: Floats, hours: float) -> Intervals:
    """Intervals of about `hours`: whole samples, and a day at most. The steady state is one sample."""
    samples = 1 if np.isinf(hours) else max(1, round(min(hours, 24) / data.step_hours))
    values = fast_mw[data.days.in_complete_day]
    whole = values[: len(values) // samples * samples]
    return Intervals(hours=samples * data.step_hours, rise_mw=whole.reshape(-1, samples).max(axis=1))


@dataclass(frozen=True, kw_only=True)
class Swings:
    elements: tuple[Element, ...]  # the load's, or none; to be listed with the outages
    min_reserve_mw: float  # 0 for none; the larger of this and the study's own holds
    notices: tuple[str, ...]


def find_swings(
    data: NetLoad,
    network: Network,
    lead_time_hours: float,
    *,
    cutoff: str,
    causal: bool,
    scale: float,
    states: int,
    alpha: float | None,
) -> Swings:
    """No `states` gives no scenarios, and no `alpha` no minimum."""
    check_days(data)
    cutoff_hz = choose_cutoff(cutoff, find_spectrum(data))
    needs = find_needs(data, cutoff_hz, causal)
    check_readings(data, needs)
    intervals = split_intervals(data, needs.fast_mw * scale, lead_time_hours)
    elements, min_reserve_mw, notices = (), 0.0, []
    if states:
        elements = _load_elements(intervals, states, network)
        notices.append(_scenario_notice(intervals, elements))
    if alpha is not None:
        power = fit_needs(needs.power_mw * scale)
        min_reserve_mw = power.reserve(alpha)
        notices.append(_minimum_notice(intervals, alpha, min_reserve_mw))
        notices += peak_notices(data, min_reserve_mw / scale)
        notices += reach_notices(alpha, len(power.needs)) + fit_notices("power", power, alpha)
    notices += _size_notices(data.load_mw.to_numpy(), scale, network)
    notices += [f"Net load: {notice}" for notice in data_notices(data, cutoff_hz)]
    return Swings(elements=elements, min_reserve_mw=min_reserve_mw, notices=tuple(notices))


def _load_elements(intervals: Intervals, count: int, network: Network) -> tuple[Element, ...]:
    load_mw = network.buses.load_mw
    buses = np.flatnonzero(load_mw > 0)
    if not len(buses):
        raise InputError("the grid has no load to spread the swings of net load over")
    shares = load_mw[buses] / load_mw[buses].sum()
    states = tuple(
        Scenario(
            name=f"net load {number} (+{mw:.4g} MW)",
            probability=float(probability),
            load_change=LoadChange(buses, mw * shares),
        )
        for number, (mw, probability) in enumerate(zip(*intervals.states(count), strict=True), start=1)
    )
    return (Element(states=states, counts_toward_order=False),) if states else ()


def _scenario_notice(intervals: Intervals, elements: tuple[Element, ...]) -> str:
    if not elements:
        return "The net load has no fast rises, and adds no scenario."
    return (
        f"Fast rises of net load enter as {len(elements[0].states)} load levels up to "
        f"{intervals.rise_mw.max():,.4g} MW, each joined with every outage. Their probabilities are per "
        f"interval, counted over {len(intervals.rise_mw):,} intervals of {intervals.hours * 60:g} minutes; "
        "no per-day α is used. Each rise is rounded up to a level, and a fall counts as no change."
    )


def _minimum_notice(intervals: Intervals, alpha: float, reserve_mw: float) -> str:
    return (
        f"Total reserve is at least {reserve_mw:,.1f} MW, which net load exceeds with probability "
        f"α = {alpha:g} per day. That is not the market's LOLP: "
        f"per interval of {intervals.hours * 60:g} minutes it is "
        f"{intervals.if_independent(alpha):.2g} = 1 - (1 - α)^(1/{intervals.per_day:.4g}) if intervals are "
        f"independent, and α at most. In the data, {intervals.count_above(reserve_mw):,} of "
        f"{len(intervals.rise_mw):,} intervals rose further."
    )


def _size_notices(measured_mw: np.ndarray, scale: float, network: Network) -> list[str]:
    case_mw, mean_mw = network.buses.load_mw.clip(min=0).sum(), np.nanmean(measured_mw)
    if mean_mw <= 0 or 0.5 <= case_mw / (scale * mean_mw) <= 2:
        return []
    return [
        f"The grid's load is {case_mw:,.0f} MW, but the time series' mean load is {scale * mean_mw:,.0f} MW. "
        f"Under [net_load], scale = {case_mw / mean_mw:.3g} would bring the swings to the grid's size."
    ]
