"""Who pays for the reserve, who gains, and what the bus caps cost."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from ...clearing.parties import net_positions, summed_by
from ...clearing.result import Result
from ..document import KeyFigure, Table
from ..render.text import count, money

_TERMINAL_ROWS = 5


def bill_figures(result: Result) -> list[KeyFigure]:
    charges, figures = result.reserve_charges, []
    if len(charges) > 1:  # else load pays it all
        note = f"with uplift; load pays {money(charges.charge.iloc[-1])}, and causers the rest"
        figures.append(KeyFigure("Reserve bill", money(charges.charge.sum()), note))
    if len(result.cap_costs):
        harmed = int(result.buses.is_harmed.sum())
        note = (
            f"they raise the LOLP at {count(harmed, 'other bus', 'other buses')}"
            if harmed
            else "they harm no bus"
        )
        figures.append(
            KeyFigure("Cost of the bus caps", money(result.cap_costs.share.sum()), note, bool(harmed))
        )
    return figures


def bill_tables(result: Result) -> list[Table]:
    positions, buses = net_positions(result), result.buses.rename_axis("bus")
    harmed = buses.loc[buses["is_harmed"]] if "is_harmed" in buses else buses.head(0)
    return [
        Table(
            name="reserve_charges",
            title="Who pays for the reserve",
            frame=result.reserve_charges.rename_axis("payer"),
            terminal_rows=_TERMINAL_ROWS if len(result.reserve_charges) > 1 else 0,
            terminal_columns=("payer", "share", "charge"),
            largest_first="charge",
        ),
        Table(
            name="cap_costs",
            title="What each bus cap costs",
            frame=result.cap_costs.rename_axis("bus"),
            note="Per hour. The shares add up to the cost of all the caps together.",
            terminal_rows=_TERMINAL_ROWS,
        ),
        Table(
            name="harmed_buses",
            title="Buses whose LOLP the caps raise",
            frame=harmed.reindex(columns=["name", "lolp_without_caps"]).assign(
                lolp_with_caps=result.counted_lolp[harmed.index]
            ),
            terminal_rows=_TERMINAL_ROWS,
        ),
        Table(name="positions", title="Each party's net position", frame=positions, in_report=False),
        *summed_positions(positions, partial(summed_by, positions), "per hour"),
    ]


def summed_positions(
    positions: pd.DataFrame, summed: Callable[[str], pd.DataFrame], period: str
) -> list[Table]:
    """A grouping is left off the page if no party has such a label."""
    return [
        Table(
            name=f"positions_by_{by}",
            title=f"Net positions by {by}",
            frame=summed(by),
            note=f"Expected money {period}. A payment is negative.",
            in_report=by != "bus" and bool(len(positions) and positions[by].any()),
        )
        for by in ("kind", "bus", "zone", "owner")
    ]
