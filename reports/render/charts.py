"""What pictures share: their colours, Matplotlib's types, the bar chart, ticks and limits."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure, SubFigure
else:  # Matplotlib is slow to import, and a run without --out draws nothing
    Axes = Axis = Figure = SubFigure = object

# Blue and orange stay apart for colour-blind readers.
BLUE = "#1f6fb2"
ORANGE = "#e08a1e"
GREEN = "#2a9273"
PURPLE = "#8460a8"
RED = "#c8372d"  # kept for risk and for limits
GREY = "#7b8794"
PALE = "#d5dbe1"
INK = "#1c2733"

METHOD_COLOURS = {"ex-post": BLUE, "ex-ante": ORANGE}

MOST_BARS = 10
_LONGEST_LABEL = 38


def draw_bars(
    figure: Figure | SubFigure,
    values: pd.DataFrame,
    colours: Sequence[str],
    measure: str,
    notes: Sequence[str] | None = None,
    legend: bool = True,
) -> None:
    """A group of bars for each row, top down. Each ends in its value, or in its row's note."""
    axes = figure.add_subplot()
    rows, thickness = np.arange(len(values)), 0.72 / len(values.columns)
    for at, ((name, column), colour) in enumerate(zip(values.items(), colours, strict=True)):
        lengths = column.astype(float).round(12)
        places = rows - 0.36 + (at + 0.5) * thickness
        bars = axes.barh(places, lengths.fillna(0), thickness, color=colour, label=str(name))
        axes.bar_label(bars, list(notes or map(number, lengths)), padding=3, size=8.5)
    axes.set_yticks(rows, [_shortened(str(label)) for label in values.index])
    spare = max(4 - len(values), 0) / 2 if len(values.columns) == 1 else 0
    axes.set_ylim(len(values) - 0.5 + spare, -0.5 - spare)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=4)
    plain_ticks(axes.xaxis)
    axes.margins(x=0.3)
    axes.set_xlabel(measure)
    if legend and len(values.columns) > 1:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=len(values.columns), borderpad=0)


def _shortened(label: str) -> str:
    return "\n".join(textwrap.wrap(label, _LONGEST_LABEL, max_lines=2, placeholder="…"))


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


def plain_ticks(axis: Axis) -> None:
    """Ticks as the tables write numbers, without the noise of their arithmetic."""
    axis.set_major_formatter(lambda value, _: number(round(value, 12), digits=6))


def draw_limit(axes: Axes, level: float, label: str) -> None:
    axes.axhline(level, color=RED, linestyle="--", linewidth=1.2, label=label)
