"""The pictures of a reserve sizing."""

from functools import partial

import numpy as np

from ...risk.sizing import Sizing
from ...risk.sizing.cutoff import period_hours
from ...risk.sizing.distribution import TAIL, NeedDistribution
from ..document import Picture
from ..render.charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, Axes, Figure
from ..render.text import number

_DAYS_SHOWN = 7
_MOST_POINTS = 400  # of the days in a picture of the tail


def sizing_pictures(sizing: Sizing) -> tuple[Picture, ...]:
    return (
        Picture(
            name="reserve_against_alpha",
            title="Reserve against α",
            draw=partial(_draw_reserve, sizing),
            caption="Bands are 95% intervals. In the grey area, α is less than one day of the record,"
            " so the curve is extrapolated.",
            wide=True,
        ),
        Picture(
            name="fitted_tail",
            title="The fitted tail over the data",
            draw=partial(_draw_tails, sizing),
            caption="On these axes a power law is a straight line.",
            wide=True,
        ),
        Picture(
            name="filtered_net_load",
            title="The week of the largest need",
            draw=partial(_draw_week, sizing),
            caption="Conventional units follow the slow part, and the reserve takes the fast part.",
            wide=True,
        ),
        Picture(
            name="spectrum",
            title=f"Spectrum of {sizing.spectrum.of}",
            draw=partial(_draw_spectrum, sizing),
            caption="The suggested cutoff has 95% of the variance below it.",
        ),
        Picture(
            name="reserve_against_cutoff",
            title="Reserve against the cutoff",
            draw=partial(_draw_cutoffs, sizing),
            caption="Power can rise at short periods, where spikes dominate and make the tail heavier.",
        ),
    )


def _draw_reserve(sizing: Sizing, figure: Figure) -> None:
    sweep, rules = sizing.alpha_sweep, sizing.rules
    rules = rules[rules["alpha"] > 1e-12]
    for axes, name, unit, need in zip(
        figure.subplots(1, 2), ("power", "energy"), ("MW", "MWh"), (sizing.power, sizing.energy), strict=True
    ):
        marked = [*sweep.index, *(rules["alpha"] if name == "power" else ())]
        alphas = np.geomspace(min(max(marked), 0.999), min(marked), 80)
        low, high = (sweep[f"{name}_{side}_{unit.lower()}"] for side in ("low", "high"))
        axes.fill_between(sweep.index, low, high, color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(alphas, [need.reserve(alpha) for alpha in alphas], color=BLUE)
        reserve = need.reserve(sizing.alpha)
        axes.plot(sizing.alpha, reserve, "o", color=RED, label=f"sized: {number(reserve, unit)}", zorder=4)
        if name == "power":
            marks = zip("sD^v", (ORANGE, GREEN, PURPLE, INK), strict=True)
            for (rule, mw, alpha, *_), (marker, colour) in zip(rules.itertuples(), marks, strict=False):
                axes.plot(alpha, mw, marker, color=colour, label=f"{rule}: {number(mw, unit)}")
        rarest = min(marked) / 1.3
        axes.axvspan(rarest, max(1 / len(need.needs), rarest), color=GREY, alpha=0.08, linewidth=0)
        axes.set(xscale="log", xlim=(max(marked) * 1.3, rarest), xlabel="α, share of days short")
        axes.set(ylabel=f"{name.capitalize()}, {unit}", ylim=(0, None))
        axes.legend(loc="upper left")


def _draw_tails(sizing: Sizing, figure: Figure) -> None:
    power, energy = figure.subplots(1, 2)
    _draw_tail(power, sizing.power, sizing.alpha, "A day's power need, MW")
    _draw_tail(energy, sizing.energy, sizing.alpha, "A day's energy need, MWh")


def _draw_tail(axes: Axes, need: NeedDistribution, alpha: float, label: str) -> None:
    days = np.sort(need.needs)[::-1]
    ranks = np.unique(np.geomspace(1, len(days), _MOST_POINTS).round().astype(int))
    axes.plot(days[ranks - 1], (ranks - 0.5) / len(days), ".", color=GREY, label="days")
    body, tail = np.geomspace(0.98, TAIL, 40), np.array([TAIL, min(alpha, 0.5 / len(days))])
    axes.plot([need.reserve(a) for a in body], body, color=BLUE, label="kernel density")
    law = f"power law, exponent {need.exponent:.3g}" if need.exponent else "no tail"
    axes.plot([need.reserve(a) for a in tail], tail, color=ORANGE, label=law)
    axes.plot(need.reserve(alpha), alpha, "o", color=RED, label="sized")
    axes.set(yscale="log", xlabel=label, ylabel="Share of days above")
    if days[-1] > 0:
        axes.set(xscale="log", xlim=(days[len(days) * 9 // 10] / 1.2, None))
    axes.legend(loc="lower left")


def _draw_week(sizing: Sizing, figure: Figure) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    samples, clock = sizing.samples, sizing.data.clock
    worst = sizing.days.index.to_numpy()[sizing.power.needs.argmax()] + np.timedelta64(12, "h")
    week = np.abs(clock - worst) <= np.timedelta64(12 * _DAYS_SHOWN, "h")
    times, net, fast = clock[week], samples["net_mw"].to_numpy()[week], samples["fast_mw"].to_numpy()[week]
    above, below = figure.subplots(2, 1, sharex=True)
    above.plot(times, net, color=GREY, linewidth=0.9, label="net load")
    above.plot(times, net - fast, color=BLUE, linewidth=1.3, label="slow part")
    below.plot(times, fast, color=ORANGE, linewidth=0.9, label="fast part")
    for sign in (1, -1):
        below.axhline(sign * sizing.power_mw, color=RED, linewidth=1, label="reserve" if sign > 0 else None)
    locator = AutoDateLocator()
    below.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    for axes in (above, below):
        axes.set(ylabel="MW", xmargin=0)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_spectrum(sizing: Sizing, figure: Figure) -> None:
    spectrum, axes = sizing.spectrum, figure.subplots()
    axes.plot(spectrum.frequency_hz, spectrum.density_mw2_per_hz / 1e6, color=BLUE, linewidth=1)
    axes.axvline(sizing.cutoff_hz, color=RED, linewidth=1.2, label=f"cutoff, {sizing.cutoff_hz:.3g} Hz")
    if suggested := spectrum.suggested_cutoff_hz:
        axes.axvline(suggested, color=GREEN, linewidth=1.2, ls="--", label=f"suggested, {suggested:.2g} Hz")
        axes.set(yscale="log")
    axes.set(xscale="log", xlabel="Frequency, Hz", ylabel="Density, MW² per µHz")
    axes.legend(loc="upper right")


def _draw_cutoffs(sizing: Sizing, figure: Figure) -> None:
    sweep, axes = sizing.cutoff_sweep, figure.subplots()
    hours = sweep["period_hours"]
    axes.plot(hours, sweep["power_mw"], "o-", color=BLUE, label="power, MW")
    axes.plot(hours, sweep["observed_power_mw"], ":", color=BLUE, label="observed maximum, MW")
    axes.plot(hours, sweep["energy_mwh"], "s-", color=ORANGE, label="energy, MWh")
    axes.axvline(period_hours(sizing.cutoff_hz), color=RED, linewidth=1.2, label="cutoff")
    axes.set(xscale="log", xlabel="Period of the cutoff, hours", ylim=(0, None))
    axes.set_xticks(hours, [number(period, digits=2) for period in hours])
    axes.minorticks_off()
    axes.invert_xaxis()
    axes.legend(loc="upper right")
