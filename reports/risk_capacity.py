"""Documents of the capacity outage table and of the adequacy indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..risk import Adequacy, CapacityTable
from ..risk.copt import BOUND_FAILS
from .document import Document, KeyFigure, Picture, Table
from .style import BLUE, GREY, RED
from .text import count, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDEPENDENT_UNITS = "Units fail independently, and the network limits nothing."
_LEAST_DRAWN = 1e-9
_MOST_DRAWN = 2000  # points of a curve
_HOURS_IN_A_YEAR = range(8736, 8785)


def step_notices(table: CapacityTable) -> tuple[str, ...]:
    if not table.error_mw:
        return ()
    return (
        f"Outages are taken in steps of {number(table.step_mw, 'MW')}. That keeps the mean, and moves "
        f"the capacity by over {number(table.error_mw, 'MW', 3)} with a probability below {BOUND_FAILS:g}.",
    )


def step_fields(table: CapacityTable) -> dict[str, Any]:
    return {"installed_mw": table.installed_mw, "step_mw": table.step_mw, "error_mw": table.error_mw}


def thinned(rows: int) -> slice:
    """Few enough of a curve's points to keep the picture small."""
    return slice(None, None, rows // _MOST_DRAWN + 1)


def copt_document(table: CapacityTable, subject: str = "units", notices: Sequence[str] = ()) -> Document:
    frame, notices = table.to_frame(), (*notices, *step_notices(table))
    mean_mw = float(table.capacity_mw @ table.probability)
    spread_mw = float(np.sqrt((table.capacity_mw - mean_mw) ** 2 @ table.probability))
    tail = frame["cumulative_probability"].to_numpy()
    # The last level that is still reached with each probability.
    marks = np.searchsorted(-tail, -(10.0 ** -np.arange(1, 7)) * (1 - 1e-12), "right") - 1
    rare_mw, rare = float(frame.index[marks[2]]), float(tail[marks[2]])
    shown = frame if len(frame) <= 16 else frame.iloc[np.unique([0, *marks])]
    headings = {"cumulative_probability": "this_or_more", "cumulative_frequency_per_year": "times_a_year"}
    shown = shown.drop(columns="frequency_per_year", errors="ignore").rename(columns=headings)
    return Document(
        title="Capacity outage table",
        subject=subject,
        answer=(
            f"Of {number(table.installed_mw, 'MW')}, {number(mean_mw, 'MW')} are available on average. "
            f"{number(rare_mw, 'MW')} or more are out with a probability of {number(rare)}."
        ),
        payload={
            "format": 1,
            **step_fields(table),
            "mean_available_mw": mean_mw,
            "table": frame,
            "notices": notices,
        },
        figures=(
            KeyFigure("Installed", number(table.installed_mw, "MW")),
            KeyFigure(
                "Mean outage",
                number(round(table.installed_mw - mean_mw, 6), "MW"),
                f"standard deviation {number(spread_mw, 'MW')}",
            ),
            KeyFigure(
                "Levels",
                f"{len(frame):,}",
                f"in steps of {number(table.step_mw, 'MW')}" if table.error_mw else "exact",
            ),
        ),
        pictures=tuple(
            Picture(
                name=name, title=title, draw=lambda figure, c=column, y=label: _draw_tail(figure, table, c, y)
            )
            for name, title, column, label in (
                (
                    "probability",
                    "How likely an outage is",
                    "cumulative_probability",
                    "Probability of this or more",
                ),
                ("frequency", "How often it begins", "cumulative_frequency_per_year", "Times a year"),
            )
            if column in frame
        ),
        tables=(
            Table(
                name=None,
                title="Levels" if len(shown) == len(frame) else "Some levels (--out writes all)",
                frame=shown,
                terminal_rows=len(shown),
            ),
            Table(
                name="copt",
                title="Every level",
                frame=frame,
                note="Cumulative columns are for this outage or more.",
            ),
        ),
        notices=notices,
        method=(INDEPENDENT_UNITS, "Units are added one at a time, and equal capacities are merged."),
    )


def _draw_tail(figure: Figure, table: CapacityTable, column: str, label: str) -> None:
    frame = table.to_frame()
    frame = frame.loc[(frame["cumulative_probability"] >= _LEAST_DRAWN) & (frame[column] >= _LEAST_DRAWN)]
    frame = frame.iloc[thinned(len(frame))]
    axes = figure.subplots()
    axes.step(frame.index, frame[column], where="pre", marker="o" if len(frame) < 20 else "")
    axes.set(xlabel="Outage, MW", ylabel=label, yscale="log" if len(frame) else "linear")


def adequacy_document(result: Adequacy, subject: str = "units", notices: Sequence[str] = ()) -> Document:
    table, hours, peak_mw = result.table, result.hours, float(result.load_mw.max())
    period = "a year" if len(hours) in _HOURS_IN_A_YEAR else f"in {count(len(hours), 'hour')}"
    notices = (*notices, *step_notices(table))
    fields = (
        "lolp",
        "lole_hours",
        "lole_days",
        "eens_mwh",
        "lolf",
        "lolf_from_units",
        "lolf_from_load",
        "lole_hours_bounds",
        "eens_mwh_bounds",
    )
    lolf_note = "needs every unit's repair time"
    if result.lolf is not None:
        lolf_note = (
            f"{period}, lasting {number(result.lole_hours / result.lolf, 'h', 3)} each"
            if result.lolf
            else period
        )
    return Document(
        title="Adequacy",
        subject=subject,
        answer=(
            f"Load is expected to be lost for {number(result.lole_hours)} hours {period}, "
            f"with {number(result.eens_mwh, 'MWh')} not served."
        ),
        payload={
            "format": 1,
            **{name: getattr(result, name) for name in fields},
            "hours": len(hours),
            "peak_mw": peak_mw,
            **step_fields(table),
            "notices": notices,
        },
        figures=(
            KeyFigure("LOLE", number(result.lole_hours, "h"), period + _between(result.lole_hours_bounds)),
            *(
                [KeyFigure("Daily-peak LOLE", number(result.lole_days, "d"), period)]
                if result.lole_days is not None
                else []
            ),
            KeyFigure("LOLP", number(result.lolp), f"mean over {count(len(hours), 'hour')}"),
            KeyFigure("EENS", number(result.eens_mwh, "MWh"), period + _between(result.eens_mwh_bounds)),
            KeyFigure("LOLF", number(result.lolf), lolf_note),
            KeyFigure("Installed", number(table.installed_mw, "MW"), f"peak load {number(peak_mw, 'MW')}"),
        ),
        pictures=(
            Picture(
                name="hours",
                title="When the risk falls",
                draw=lambda figure: _draw_hours(figure, result),
                wide=True,
                height_inches=4.2,
            ),
            Picture(
                name="load-and-capacity",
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
            (
                "Load is lost when the available capacity is below it. It is constant within each hour, and "
                "there is no maintenance."
            ),
            (
                "LOLF counts the losses that a unit's failure starts and those that a rise in load starts. "
                "The last hour precedes the first."
            ),
        ),
    )


def _between(bounds: tuple[float, float] | None) -> str:
    return f"; the exact value lies between {number(bounds[0])} and {number(bounds[1])}" if bounds else ""


def _draw_hours(figure: Figure, result: Adequacy) -> None:
    width = 1 if len(result.load_mw) <= 24 * 21 else 24 * (len(result.load_mw) // (24 * _MOST_DRAWN) + 1)
    starts = np.arange(0, len(result.load_mw), width)
    edges = np.append(starts, len(result.load_mw)) / (1 if width == 1 else 24)
    load, risk = figure.subplots(2, sharex=True)
    lows, peaks = np.minimum.reduceat(result.load_mw, starts), np.maximum.reduceat(result.load_mw, starts)
    load.stairs(peaks, edges, baseline=lows if width > 1 else None, fill=width > 1, color=BLUE, label="Load")
    load.axhline(result.table.installed_mw, color=GREY, linestyle="--", linewidth=1, label="Installed")
    load.set(ylabel="MW")
    load.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    risk.stairs(np.add.reduceat(result.hourly_lolp, starts), edges, fill=True, color=RED)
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
        axes.plot(mw, np.maximum(share, _LEAST_DRAWN), color=colour, label=label)
    axes.set(xlabel="MW", ylabel="Share of the time", yscale="log", ylim=(1e-6, 1.5))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


def _draw_growth(figure: Figure, result: Adequacy) -> None:
    scales, peak_mw = np.linspace(0.85, 1.15, 31), result.load_mw.max()
    lole = np.array([result.table.probability_below(result.load_mw * scale).sum() for scale in scales])
    axes = figure.subplots()
    axes.plot(scales * peak_mw, lole)
    axes.plot(peak_mw, result.lole_hours, "o", color=RED, label="As given")
    axes.set(xlabel="Peak load, MW", ylabel="LOLE, hours", yscale="log" if lole.all() else "linear")
    axes.legend()
