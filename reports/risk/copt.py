"""The document of the capacity outage table."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...common import FORMAT
from ...risk import CapacityTable
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import Figure
from ..render.text import number
from .steps import INDEPENDENT_UNITS, LEAST_DRAWN, step_fields, step_notices, thinned


def copt_document(table: CapacityTable, subject: str = "units", notices: Sequence[str] = ()) -> Document:
    frame, notices = table.to_frame(), (*notices, *step_notices(table))
    tail = frame["cumulative_probability"].to_numpy()
    # The last level that is still reached with each probability.
    marks = np.searchsorted(-tail, -(10.0 ** -np.arange(1, 7)) * (1 - 1e-12), "right") - 1
    rare_mw, rare = float(frame.index[marks[2]]), float(tail[marks[2]])
    shown = frame if len(frame) <= 16 else frame.iloc[np.unique([0, *marks])]
    shown = shown.drop(columns="frequency_per_year", errors="ignore")
    return Document(
        title="Capacity outage table",
        subject=subject,
        answer=(
            f"Of {number(table.installed_mw, 'MW')}, {number(table.mean_mw, 'MW')} are available on average. "
            f"{number(rare_mw, 'MW')} or more are out with a probability of {number(rare)}."
        ),
        payload={
            "format": FORMAT,
            **step_fields(table),
            "mean_available_mw": table.mean_mw,
            "table": frame,
            "notices": notices,
        },
        figures=(
            KeyFigure("Installed", number(table.installed_mw, "MW")),
            KeyFigure(
                "Mean outage",
                number(round(table.installed_mw - table.mean_mw, 6), "MW"),
                f"standard deviation {number(table.standard_deviation_mw, 'MW')}",
            ),
            KeyFigure(
                "Levels",
                f"{len(frame):,}",
                f"in steps of {number(table.step_mw, 'MW')}" if table.error_mw else "exact",
            ),
        ),
        pictures=_pictures(frame),
        tables=(
            Table(
                name=None,
                title="Levels" if len(shown) == len(frame) else "Some levels (--out writes all)",
                frame=shown,
                headings={
                    "cumulative_probability": "This or more",
                    "cumulative_frequency_per_year": "Times a year",
                },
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


def _pictures(frame: pd.DataFrame) -> tuple[Picture, ...]:
    tails = (
        ("probability", "How likely an outage is", "cumulative_probability", "Probability of this or more"),
        ("frequency", "How often it begins", "cumulative_frequency_per_year", "Times a year"),
    )
    return tuple(
        Picture(name=name, title=title, draw=partial(_draw_tail, frame, column, label))
        for name, title, column, label in tails
        if column in frame
    )


def _draw_tail(frame: pd.DataFrame, column: str, label: str, figure: Figure) -> None:
    frame = frame.loc[(frame["cumulative_probability"] >= LEAST_DRAWN) & (frame[column] >= LEAST_DRAWN)]
    frame = frame.iloc[thinned(len(frame))]
    axes = figure.subplots()
    axes.step(frame.index, frame[column], where="pre", marker="o" if len(frame) < 20 else "")
    axes.set(xlabel="Outage, MW", ylabel=label, yscale="log" if len(frame) else "linear")
