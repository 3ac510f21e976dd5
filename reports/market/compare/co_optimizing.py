"""What `compare --co-optimize` adds: the saving over the sequential market, and the units that moved."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ....studies.compare import Comparison
from ...document import KeyFigure, Picture, Table
from ...render.bars import MOST_BARS, draw_bars
from ...render.style import BLUE, GREEN, GREY
from ...render.text import count, money, number
from ..clearing import early_end
from ..figures import either_method
from ..names import unit_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHOD_LINE = (
    "The sequential market buys reserve after energy, under the same caps. A unit's reason for moving"
    " is inferred from the two results. Among equal units, the choice of which one moves is arbitrary."
)
_TERMINAL_MOVES = 6


def saving_sentence(comparison: Comparison) -> str:
    savings = comparison.savings
    if savings.saving.count() < len(savings):
        return "The sequential market has no answer to compare with."
    post, ante = (
        f"{money(saving)} an hour ({number(percent, digits=2)}%)"
        for saving, percent in savings.loc[:, ["saving", "saving_percent"]].round(2).to_numpy()
    )
    if (savings["saving"].to_numpy().round(2) <= 0).all():
        return "Co-optimising saves nothing over the sequential market here."
    amount = f"{post} either way" if post == ante else f"{post} ex-post and {ante} ex-ante"
    return f"Over the sequential market, co-optimising saves {amount}."


def saving_figure(comparison: Comparison) -> KeyFigure:
    post, ante = map(money, comparison.savings["saving"])
    return KeyFigure("Co-optimising saves", post, either_method(post, ante))


def saving_notices(comparison: Comparison, sequential: Comparison) -> list[str]:
    notices = [
        f"The sequential market, {method}: {remark}"
        for method, result in sequential.results.items()
        if (remark := early_end(result))
    ]
    joint, given = comparison.ex_post, sequential.ex_post.energy_cost
    if given is not None and joint.energy_cost is not None:
        least = joint.energy_cost - (joint.extra_energy_cost or 0)
        if abs(given - least) > joint.settings.gap * abs(least):
            notices.append(
                f"The sequential market runs the study's own dispatch, which costs {money(given)} an hour."
                f" The saving leaves out that the energy market alone costs {money(least)}."
            )
    return notices


def saving_tables(comparison: Comparison) -> list[Table]:
    moves = comparison.moves
    return [
        Table(
            name="savings",
            title="What co-optimising saves, per hour",
            frame=comparison.savings,
            note="The saving is that on reserve plus that on outages, less the extra energy cost.",
            headings={"co_optimized_cost": "Co-optimised cost", "saving_percent": "Saving %"},
            terminal_rows=2,
            terminal_columns=(
                "method",
                "sequential_cost",
                "saving",
                "reserve_saving",
                "outage_saving",
                "extra_energy_cost",
            ),
        ),
        Table(
            name=None,
            title="Units that moved, ex-post",
            frame=_ex_post(moves),
            terminal_rows=_TERMINAL_MOVES,
            terminal_columns=(
                "generator",
                "name",
                "bus",
                "dispatch_change_mw",
                "reserve_change_mw",
                "reason",
            ),
        ),
        Table(
            name="moves",
            title="Units that moved",
            frame=moves,
            note="Changes are from the sequential market.",
        ),
    ]


def _ex_post(moves: pd.DataFrame) -> pd.DataFrame:
    return moves.loc[moves.index.get_level_values("method") == "ex-post"].droplevel("method")


def saving_pictures(comparison: Comparison) -> list[Picture]:
    savings, moves = comparison.savings.dropna(subset="saving"), _ex_post(comparison.moves)
    if not len(moves) or not len(savings):
        return []

    def draw_costs(figure: Figure) -> None:
        costs = savings.loc[:, ["sequential_cost", "co_optimized_cost"]]
        draw_bars(
            figure,
            costs.set_axis(["sequential", "co-optimised"], axis=1),
            [GREY, GREEN],
            "Total cost per hour",
        )

    def draw_moves(figure: Figure) -> None:
        shown = moves.head(MOST_BARS - 2)
        changes = (
            shown.loc[:, ["dispatch_change_mw", "reserve_change_mw"]].round(2).set_axis(unit_labels(shown))
        )
        draw_bars(figure, changes.set_axis(["dispatch", "reserve"], axis=1), [GREEN, BLUE], "Change, MW")

    return [
        Picture(name="savings", title="Beside the sequential market", draw=draw_costs),
        Picture(
            name="moves",
            title="The units that moved, ex-post",
            draw=draw_moves,
            caption=f"Co-optimising changes the dispatch of {count(len(moves), 'unit')}.",
        ),
    ]
