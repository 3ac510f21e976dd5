"""What `compare --co-optimize` adds: the saving over the sequential market, and the units that moved."""

from math import inf

import pandas as pd

from ....studies.co_optimizing import NOTICEABLE_MONEY
from ....studies.compare import Comparison
from ....studies.figures import unproved_cost
from ...document import KeyFigure, Picture, Table
from ...render.charts import BLUE, GREEN, GREY, MOST_BARS, Figure, draw_bars
from ...render.text import count, money, number
from ..clearing import early_end
from ..figures import either_method
from ..names import unit_labels

METHOD_LINE = (
    "The sequential market buys reserve on the least-cost dispatch, under the same caps. A unit's reason"
    " for moving is inferred from the two results."
)
_TERMINAL_MOVES = 6
_PARTS_OF_SAVING = ["reserve_saving", "outage_saving", "extra_energy_cost"]
_CHANGES = ["dispatch_change_mw", "reserve_change_mw"]


def saving_sentence(comparison: Comparison, sequential: Comparison) -> str:
    savings = comparison.savings
    if savings.saving.count() < len(savings):
        return "The sequential market has no answer to compare with."
    post, ante = (
        _saving_text(saving, percent, unproved_cost(sequential.results[method], result))
        for (method, result), (saving, percent) in zip(
            comparison.results.items(), savings.loc[:, ["saving", "saving_percent"]].to_numpy(), strict=True
        )
    )
    effect = f"{post} by either method" if post == ante else f"{post} ex-post, and {ante} ex-ante"
    return f"Over the sequential market, co-optimising {effect}."


def _saving_text(saving: float, percent: float, unproved: float) -> str:
    if abs(saving) < NOTICEABLE_MONEY:
        return "saves nothing"
    if abs(saving) <= unproved < inf:
        return "saves nothing beyond the solver's gap"
    amount = f"{money(abs(saving))} an hour ({number(round(abs(percent), 2), digits=2)}%)"
    if unproved < inf:
        return f"{'saves' if saving > 0 else 'adds'} {amount}"
    return f"seems to {'save' if saving > 0 else 'add'} {amount}"


def saving_figure(comparison: Comparison) -> KeyFigure:
    post, ante = map(money, comparison.savings["saving"])
    return KeyFigure("Co-optimising saves", post, either_method(post, ante))


def saving_notices(sequential: Comparison) -> list[str]:
    return [
        f"The sequential market, {method}: {remark}"
        for method, result in sequential.results.items()
        if (remark := early_end(result))
    ]


def saving_tables(comparison: Comparison) -> list[Table]:
    moves = comparison.moves
    return [
        Table(
            name="savings",
            title="What co-optimising saves, per hour",
            frame=comparison.savings,
            note="At the true bids: the saving on reserve and on outages, less the extra energy cost.",
            headings={"co_optimized_cost": "Co-optimised cost", "saving_percent": "Saving %"},
            terminal_rows=2,
            terminal_columns=("method", "sequential_cost", "saving", *_PARTS_OF_SAVING),
        ),
        Table(
            name=None,
            title="Units that moved, ex-post",
            frame=_ex_post(moves),
            terminal_rows=_TERMINAL_MOVES,
            terminal_columns=("generator", "name", "bus", *_CHANGES, "reason"),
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
        costs = costs.set_axis(["sequential", "co-optimised"], axis=1)
        draw_bars(figure, costs, [GREY, GREEN], "Cost per hour, at the true bids")

    def draw_moves(figure: Figure) -> None:
        shown = moves.head(MOST_BARS - 2)
        changes = shown.loc[:, _CHANGES].round(2).set_axis(unit_labels(shown))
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
