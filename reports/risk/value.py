"""The document of a reserve's value at risk."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common import FORMAT
from ...risk import ReserveValue
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import BLUE, ORANGE, Figure, draw_limit, plain_ticks
from ..render.text import money, number
from .steps import INDEPENDENT_UNITS, MOST_DRAWN, step_fields, step_notices, thinned

_FIELDS = (
    "load_mw",
    "reserve_mw",
    "risk_level",
    "var_without",
    "var_with",
    "reserve_value_at_risk",
    "cvar_without",
    "cvar_with",
    "lolp_without",
    "lolp_with",
    "shortfall_without_mw",
    "shortfall_with_mw",
    "by_slope",
    "by_reserve",
    "by_risk_level",
)


def reserve_value_document(
    result: ReserveValue, subject: str = "units", notices: Sequence[str] = ()
) -> Document:
    notices = [*notices, *step_notices(result.table)]
    by_level = result.by_risk_level
    if by_level["shortfall_mw"].max() > result.damage.points[-1]:
        notices.append(
            f"The damage curve ends at {number(result.damage.points[-1], 'MW')}; its last slope is continued."
        )
    if not result.shortfall_without_mw:
        notices.append(
            f"With no reserve the LOLP is {number(result.lolp_without)}, already below the risk level."
        )
    sides = pd.DataFrame(
        {
            "reserve_mw": [0.0, result.reserve_mw],
            "lolp": [result.lolp_without, result.lolp_with],
            "shortfall_mw": [result.shortfall_without_mw, result.shortfall_with_mw],
            "var": [result.var_without, result.var_with],
            "cvar": [result.cvar_without, result.cvar_with],
        }
    )
    table = result.table
    precision = f"with capacities on a step of {number(table.step_mw, 'MW')}" if table.error_mw else "exact"
    return Document(
        title="Reserve value at risk",
        subject=subject,
        answer=(
            f"At a risk level of {number(result.risk_level)}, a reserve of {number(result.reserve_mw, 'MW')} "
            f"is worth at most {money(result.reserve_value_at_risk)}. It takes the value at risk "
            f"from {money(result.var_without)} to {money(result.var_with)}."
        ),
        payload={
            "format": FORMAT,
            **{name: getattr(result, name) for name in _FIELDS},
            **step_fields(result.table),
            "notices": notices,
        },
        figures=(
            KeyFigure("RV@R", money(result.reserve_value_at_risk), precision),
            KeyFigure(
                "RV@R by slope",
                money(result.by_slope["reserve_value_at_risk"].iloc[1]),
                "midway between the two shortfalls",
            ),
            KeyFigure(
                "Reserve that leaves no VaR",
                number(result.shortfall_without_mw, "MW"),
                f"load {number(result.load_mw, 'MW')}",
            ),
        ),
        pictures=(
            Picture(
                name="tail",
                title="How likely each cost is",
                draw=lambda figure: _draw_tail(figure, result),
                caption="The value at risk is where a curve meets the risk level.",
            ),
            Picture(
                name="by_reserve",
                title="RV@R against the size of the reserve",
                draw=lambda figure: _draw_sizes(figure, result),
            ),
            Picture(
                name="by_risk_level",
                title="RV@R against the risk level",
                draw=lambda figure: _draw_levels(figure, result),
                caption="The curve has steps, because whole units fail.",
            ),
        ),
        tables=(
            Table(
                name="value_at_risk",
                title="Without and with the reserve",
                frame=sides,
                terminal_rows=2,
                note="The shortfall is the one at the risk level. CVaR is the mean cost of the worst "
                "outcomes, up to that probability.",
            ),
            Table(name="by_slope", title="By the slope of the damage curve", frame=result.by_slope),
            Table(name="by_reserve", title="By the size of the reserve", frame=result.by_reserve),
            Table(
                name="by_risk_level",
                title="By the risk level",
                frame=by_level,
                terminal_rows=len(by_level),
                note="The shortfall is the one with no reserve.",
            ),
        ),
        notices=tuple(notices),
        method=(
            INDEPENDENT_UNITS,
            "Other sizes of reserve are taken never to fail." if result.held else "The reserve never fails.",
            "VaR is the largest cost that is reached with a probability of at least the risk level.",
        ),
    )


def _draw_tail(figure: Figure, result: ReserveValue) -> None:
    axes = figure.subplots()
    for (short_mw, chance), var, colour, label in (
        (result.shortfalls_without, result.var_without, ORANGE, "Without the reserve"),
        (result.shortfalls_with, result.var_with, BLUE, "With it"),
    ):
        tail = np.cumsum(chance)
        rows = np.flatnonzero((short_mw > 0) & (tail >= result.risk_level / 100))[::-1]
        rows = rows[thinned(len(rows))]
        if rows.size:
            axes.step(
                [0, *result.damage.cost(short_mw[rows])], tail[[rows[0], *rows]], where="pre", color=colour
            )
        axes.plot(var, result.risk_level, "o", color=colour, label=label)
    axes.set_ylim(result.risk_level / 20, min(max(result.lolp_without, result.risk_level) * 4, 1.5))
    draw_limit(axes, result.risk_level, "Risk level")
    axes.set(xlabel="Cost", ylabel="Probability of this or more", yscale="log")
    axes.locator_params(axis="x", nbins=4)
    plain_ticks(axes.xaxis)
    axes.legend()


def _draw_levels(figure: Figure, result: ReserveValue) -> None:
    axes, listed = figure.subplots(), result.by_risk_level.index.to_numpy()
    curve = result.at_risk_levels(
        np.union1d(np.geomspace(listed[-1], listed[0], MOST_DRAWN), listed).tolist()
    )
    axes.step(curve.index, curve["reserve_value_at_risk"], where="pre")
    axes.plot(result.risk_level, result.reserve_value_at_risk, "o", color=ORANGE, label="This risk level")
    axes.set(xlabel="Risk level", ylabel="RV@R", xscale="log")
    axes.set_ylim(bottom=0)
    plain_ticks(axes.yaxis)
    axes.legend()


def _draw_sizes(figure: Figure, result: ReserveValue) -> None:
    axes = figure.subplots()
    axes.plot(result.by_reserve.index, result.by_reserve["reserve_value_at_risk"])
    axes.plot(result.reserve_mw, result.reserve_value_at_risk, "o", color=ORANGE, label="This reserve")
    axes.set(xlabel="Reserve, MW", ylabel="RV@R")
    plain_ticks(axes.yaxis)
    axes.legend()
