"""What co-optimising changes, beside the sequential market with the same caps and method."""

import numpy as np
import pandas as pd

from ..clearing.result import Result
from .outages import sheds_alone

NOTICEABLE_MW = 0.005  # less shows as 0.00
NOTICEABLE_MONEY = 0.005
_MONEY_DECIMALS = 6  # beyond these lies only the solver's rounding


def saving(sequential: Result, joint: Result) -> dict[str, float]:
    """The saving is what reserve and outages cost less, minus what energy costs more."""
    before, after = (_costs(result) for result in (sequential, joint))
    saved = (before - after).round(_MONEY_DECIMALS)
    return {
        "sequential_cost": before["total"],
        "co_optimized_cost": after["total"],
        "saving": saved["total"],
        "saving_percent": 100 * saved["total"] / abs(before["total"]) if before["total"] else np.nan,
        "reserve_saving": saved["reserve"],
        "outage_saving": saved["outages"],
        "extra_energy_cost": after["energy"] - before["energy"],
    }


def _costs(result: Result) -> pd.Series:
    costs = {
        "total": result.objective,
        "reserve": result.reserve_cost,
        "energy": result.extra_energy_cost or 0,
    }
    known = pd.Series(costs, dtype=float)
    known["outages"] = known["total"] - known["reserve"] - known["energy"]
    return known


def moves(sequential: Result, joint: Result) -> pd.DataFrame:
    """The units whose dispatch differs, largest move first."""
    before, after = sequential.generators, joint.generators
    table = after.loc[:, ["name", "bus"]].assign(
        sequential_dispatch_mw=before["dispatch_mw"],
        dispatch_change_mw=after["dispatch_mw"] - before["dispatch_mw"],
        reserve_change_mw=after["reserve_mw"] - before["reserve_mw"],
        opportunity_cost=after.get("opportunity_cost", np.nan),
    )
    table = largest_first(table.dropna(subset="reserve_change_mw"), "dispatch_change_mw")
    shed_before, shed_after = (sheds_alone(result, "generator") for result in (sequential, joint))
    is_covered = (shed_before & ~shed_after).reindex(table.index, fill_value=False)
    can_fail = table.index.isin(shed_after.index)
    is_lowered, more_reserve_mw = table["dispatch_change_mw"] < 0, table["reserve_change_mw"]
    # A unit is lowered at a loss only for the sake of reliability. The first reason that fits is given.
    reasons = {
        "holds more reserve": is_lowered & (more_reserve_mw > NOTICEABLE_MW),
        "its outage no longer sheds": is_lowered & is_covered,
        "makes its outage smaller": is_lowered & can_fail & (table["opportunity_cost"] > NOTICEABLE_MONEY),
        "balances the other moves": is_lowered,
        "runs in place of its reserve": more_reserve_mw < -NOTICEABLE_MW,
    }
    return table.assign(reason=np.select(list(reasons.values()), list(reasons), "replaces lowered output"))


def largest_first(table: pd.DataFrame, column_mw: str) -> pd.DataFrame:
    """The rows with a noticeable difference in this column, by its size."""
    sizes = table[column_mw].abs().sort_values(ascending=False, kind="stable")
    return table.loc[sizes.loc[sizes > NOTICEABLE_MW].index]
