"""The document of the adequacy indices."""

from collections.abc import Sequence

import numpy as np

from ...common import FORMAT
from ...risk import Adequacy
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import BLUE, GREY, RED, Figure, legend_above
from ..render.text import number
from .steps import INDEPENDENT_UNITS, LEAST_DRAWN, MOST_DRAWN, step_fields, step_notices

_HOURS_IN_A_YEAR = range(8736, 8785)
_FIELDS = (
    *("lolp", "lole_hours", "lole_days", "eens_mwh", "lolf", "lolf_from_units", "lolf_from_load"),
    *("lole_hours_bounds", "eens_mwh_bounds"),
)


def adequacy_document(result: Adequacy, subject: str = "units", notices: Sequence[str] = ()) -> Document:
    table, hours, peak_mw = result.table, result.hours, float(result.load_mw.max())
    length = round(len(hours) * result.step_hours, 6)
    span = f"{length:,g} {'hour' if length == 1 else 'hours'}"
    period = "a year" if length in _HOURS_IN_A_YEAR else f"in {span}"
    hours_of = "hours a year" if length in _HOURS_IN_A_YEAR else f"of {span}"
    notices = (*notices, *step_notices(table))
    lolf_note = "needs every unit's repair time" if result.lolf is None else period
    if result.lolf:
        lolf_note += f", lasting {number(result.lole_hours / result.lolf, 'h', 3)} each"
    daily = (
        []
        if result.lole_days is None
        else [KeyFigure("Daily-peak LOLE", number(result.lole_days, "d"), period)]
    )
    return Document(
        title="Adequacy",
        subject=subject,
        answer=(
            f"Load is expected to be lost for {number(result.lole_hours)} {hours_of}, "
            f"with {number(result.eens_mwh, 'MWh')} not served."
        ),
        payload={
            "format": FORMAT,
            **{name: getattr(result, name) for name in _FIELDS},
            "hours": int(length) if length.is_integer() else length,
            "step_minutes": 60 * result.step_hours,
            "peak_mw": peak_mw,
            **step_fields(table),
            "notices": notices,
        },
        figures=(
            KeyFigure("LOLE", number(result.lole_hours, "h"), period + _between(result.lole_hours_bounds)),
            *daily,
            KeyFigure("LOLP", number(result.lolp), f"mean over {span}"),
            KeyFigure("EENS", number(result.eens_mwh, "MWh"), period + _between(result.eens_mwh_bounds)),
            KeyFigure("LOLF", number(result.lolf), lolf_note),
            KeyFigure("Installed", number(table.installed_mw, "MW"), f"peak load {number(peak_mw, 'MW')}"),
        ),
        pictures=(
            Picture(
                name="hours",
                title="Load and risk through time",
                draw=lambda figure: _draw_hours(figure, result),
                wide=True,
                height_inches=4.2,
            ),
            Picture(
                name="load_and_capacity",
                title="Load against available capacity",
                draw=lambda figure: _draw_overlap(figure, result),
                caption="Load is lost where the two curves overlap.",
            ),
            Picture(
                name="growth",
                title="LOLE as the load grows",
                draw=lambda figure: _draw_growth(figure, result),
                caption="Every hour's load is scaled with the peak.",
            ),
        ),
        tables=(
            Table(
                name="hours",
                title="Riskiest hours",
                frame=hours,
                largest_first="expected_shortfall_mw",
                terminal_rows=5,
            ),
        ),
        notices=notices,
        method=(
            INDEPENDENT_UNITS,
            "Load is lost when the available capacity is below it. It is constant within each step, and "
            "there is no maintenance.",
            "LOLF counts how often a loss of load begins, by a unit's failure or by a rise in load. "
            "The series is taken to repeat.",
        ),
    )


def _between(bounds: tuple[float, float] | None) -> str:
    return f"; the exact value lies between {number(bounds[0])} and {number(bounds[1])}" if bounds else ""


def _draw_hours(figure: Figure, result: Adequacy) -> None:
    day = round(24 / result.step_hours)  # in steps, as is the width
    width = 1 if len(result.load_mw) <= day * 21 else day * (len(result.load_mw) // (day * MOST_DRAWN) + 1)
    starts = np.arange(0, len(result.load_mw), width)
    edges = np.append(starts, len(result.load_mw)) * (result.step_hours if width == 1 else 1 / day)
    load, risk = figure.subplots(2, sharex=True)
    lows, peaks = np.minimum.reduceat(result.load_mw, starts), np.maximum.reduceat(result.load_mw, starts)
    load.stairs(peaks, edges, baseline=lows if width > 1 else None, fill=width > 1, color=BLUE, label="Load")
    load.axhline(result.table.installed_mw, color=GREY, linestyle="--", linewidth=1, label="Installed")
    load.set(ylabel="MW")
    legend_above(load)
    risk.stairs(np.add.reduceat(result.hourly_lolp * result.step_hours, starts), edges, fill=True, color=RED)
    risk.set(xlabel="Hour" if width == 1 else "Day", ylabel="LOLE, hours", xlim=(0, edges[-1]))


def _draw_overlap(figure: Figure, result: Adequacy) -> None:
    table, load_mw = result.table, np.sort(result.load_mw)
    mw = np.linspace(
        min(load_mw[0], table.installed_mw / 2), max(table.installed_mw, load_mw[-1]) * 1.02, 500
    )
    axes = figure.subplots()
    for share, colour, label in (
        (1 - np.searchsorted(load_mw, mw) / len(load_mw), BLUE, "Load is this or more"),
        (table.probability_below(mw), RED, "Capacity is less"),
    ):
        axes.plot(mw, np.maximum(share, LEAST_DRAWN), color=colour, label=label)
    axes.set(xlabel="MW", ylabel="Share of the time", yscale="log", ylim=(1e-6, 1.5))
    legend_above(axes)


def _draw_growth(figure: Figure, result: Adequacy) -> None:
    scales, peak_mw = np.linspace(0.85, 1.15, 31), result.load_mw.max()
    lole = np.array([result.table.probability_below(result.load_mw * scale).sum() for scale in scales])
    axes = figure.subplots()
    axes.plot(scales * peak_mw, lole * result.step_hours)
    axes.plot(peak_mw, result.lole_hours, "o", color=RED, label="As given")
    axes.set(xlabel="Peak load, MW", ylabel="LOLE, hours", yscale="log" if lole.all() else "linear")
    axes.legend()
