"""Pictures of a table of designs: cost against risk, and who pays."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..document import Picture
from ..render.charts import BLUE, GREY, INK, ORANGE, RED, Axes, Figure, draw_bars
from ..render.text import number


def cost_and_risk(designs: pd.DataFrame) -> Picture:
    """A row for each design: its total cost, and beside it the LOLE that is left."""
    return Picture(
        name="cost_and_risk",
        title="What each design costs, and the risk that is left",
        draw=partial(_draw_cost_and_risk, designs=designs),
        caption="The cost is that of energy, starts, reserve and expected lost load, at the true bids.",
        wide=True,
        height_inches=1.5 + 0.42 * len(designs),
    )


def _draw_cost_and_risk(figure: Figure, designs: pd.DataFrame) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    _draw_costs(left, designs)
    _draw_lole(right, designs)
    left.set_yticks(range(len(designs)), list(designs.index), weight="bold")
    left.set_ylim(len(designs) - 0.5, -0.5)
    for axes in (left, right):
        axes.tick_params(axis="y", length=0)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(loc="upper left", bbox_to_anchor=(0, -0.16), ncols=2, borderpad=0)


def _draw_costs(axes: Axes, designs: pd.DataFrame) -> None:
    costs, rows = designs.reindex(columns=["total_cost", "replay_cost"]).astype(float), range(len(designs))
    bars = axes.barh(rows, costs["total_cost"].fillna(0), 0.6, color=BLUE, label="planned")
    axes.bar_label(bars, _cost_labels(designs), padding=4)
    if any(costs["replay_cost"].notna()):
        label = "energy and starts in the replay"
        axes.plot(costs["replay_cost"], rows, "|", color=ORANGE, ms=20, mew=2, label=label)
    axes.set(title="Total cost, with reserve and expected lost load", xticks=[], xmargin=0.45)
    axes.spines["bottom"].set_visible(False)
    axes.grid(visible=False)


def _cost_labels(designs: pd.DataFrame) -> list[str]:
    """Each with its change from the first, if both are over the same hours."""
    first, labels = designs.to_dict("records")[0], []
    for design in designs.to_dict("records"):
        cost = design["total_cost"]
        label = f"{number(cost / 1e6, digits=3)} million" if abs(cost) >= 1e6 else number(cost, digits=3)
        if labels and first["total_cost"] and design["answered_hours"] == first["answered_hours"]:
            label += f"  ({(cost - first['total_cost']) / abs(first['total_cost']):+z.1%})"
        labels.append(label if design["answered_hours"] else "no answer")
    return labels


def _draw_lole(axes: Axes, designs: pd.DataFrame) -> None:
    lole = designs.reindex(columns=["all_states_lole_hours", "replay_lole_hours"]).astype(float)
    positive = lole.where(lole > 0)
    low, high = np.nan_to_num([positive.min(axis=None), positive.max(axis=None)], nan=1.0)
    drawn, rows = lole.clip(lower=low / 3), range(len(lole))  # a LOLE of 0 stands at the left edge
    axes.plot(drawn.iloc[:, 0], rows, "o", color=RED, ms=9, clip_on=False, label="promised")
    if any(lole["replay_lole_hours"].notna()):
        ring: dict[str, Any] = {"mfc": "none", "mec": INK, "ms": 13, "clip_on": False}
        axes.plot(drawn.iloc[:, 1], rows, "o", label="at the real errors", **ring)
    for row, promised, end in zip(rows, lole.iloc[:, 0], drawn.max(axis=1), strict=True):
        text = number(promised, "h", 2)
        axes.annotate(text, (end, row), xytext=(11, 0), textcoords="offset points", va="center", color=RED)
    axes.set(title="LOLE, hours (log scale)", xscale="log", xlim=(low / 3, high * 4))
    axes.xaxis.set_minor_formatter("")


def payment_pictures(designs: pd.DataFrame) -> list[Picture]:
    charts = {
        "bill": ("Its reserve bill", "Payments", {"reserve_payment": "awards", "make_whole": "make-whole"}),
        "exposure": (
            "Who bears the risk",
            "Expected exposure",
            {"load_exposure": "load", "generator_exposure": "generators"},
        ),
    }
    pictures = []
    for name, (title, measure, columns) in charts.items():
        values = designs.filter([*columns]).dropna(axis=1, how="all").rename(columns=columns)
        if not values.empty:
            colours = [BLUE, GREY][: len(values.columns)]
            draw = partial(draw_bars, values=values, colours=colours, measure=measure)
            pictures.append(Picture(name=name, title=title, draw=draw))
    return pictures
