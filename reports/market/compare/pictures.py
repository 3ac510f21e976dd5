"""The pictures of both methods side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ....studies.compare import Comparison
from ...document import Picture
from ...render.bars import MOST_BARS, draw_bars
from ...render.style import METHOD_COLOURS
from ...render.text import count
from ..clearing import grid_picture
from ..names import unit_labels
from ..tables import SMALLEST_MW
from .tables import award_differences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = list(METHOD_COLOURS.values())


def comparison_pictures(comparison: Comparison) -> tuple[Picture, ...]:
    pictures = []
    if len(comparison.risk) == 4:
        pictures.append(
            Picture(
                name="risk",
                title="Who bears the risk",
                draw=lambda figure: _draw_risk(figure, comparison.risk),
                caption="What outages cost each party, beyond what the prices before it promised.",
            )
        )
    differences = award_differences(comparison)
    awarded = comparison.generators.loc[lambda units: units["ex_post_reserve_mw"] > SMALLEST_MW]
    shown = pd.concat([differences, awarded.sort_values("ex_post_reserve_mw", ascending=False)])
    shown = shown.loc[~shown.index.duplicated()].head(MOST_BARS - 2)
    if len(shown):
        pictures.append(
            Picture(
                name="awards",
                title="The awards side by side",
                draw=lambda figure: _draw_awards(figure, shown),
                caption=f"The methods differ on {count(len(differences), 'unit')}, shown first."
                if len(differences)
                else "Both methods give every unit the same award.",
            )
        )
    return (*pictures, grid_picture(comparison.ex_post, "Where the reserve and the risk are, ex-post"))


def _draw_risk(figure: Figure, risk: pd.DataFrame) -> None:
    cases = {"expected": "Expected cost per hour", "worst": "Cost per hour in the worst outage"}
    figure.subfigures(2)
    for part, (case, measure) in zip(figure.subfigs, cases.items(), strict=True):
        costs = risk[case].unstack("method").loc[["load", "generators"], list(METHOD_COLOURS)]
        draw_bars(part, costs.round(4), _COLOURS, measure, legend=case == "expected")


def _draw_awards(figure: Figure, generators: pd.DataFrame) -> None:
    awards = (
        generators.loc[:, ["ex_post_reserve_mw", "ex_ante_reserve_mw"]]
        .round(2)
        .set_axis(unit_labels(generators))
    )
    draw_bars(figure, awards.set_axis(list(METHOD_COLOURS), axis=1), _COLOURS, "Reserve, MW")
