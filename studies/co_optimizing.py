"""What co-optimising changes, beside the sequential market with the same caps and method."""

import numpy as np
import pandas as pd

from ..clearing.result import Result
from ..common.types import Floats
from .figures import sheds_alone

NOTICEABLE_MW = 0.005  # less shows as 0.00
NOTICEABLE_MONEY = 0.005
_MONEY_DECIMALS = 6  # beyond these lies only the solver's rounding


def saving(sequential: Result, joint: Result) -> dict[str, float]:
    """The saving is what reserve and outages cost less, minus what energy costs more, at the true bids."""
    before, after = _costs(sequential), _costs(joint)
    total, reserve, energy = before - after
    figures = {
        "sequential_cost": before[0],
        "co_optimized_cost": after[0],
        "saving": total,
        "saving_percent": 100 * total / abs(before[0]) if before[0] else np.nan,
        "reserve_saving": reserve,
        "outage_saving": total - reserve - energy,
        "extra_energy_cost": -energy,
    }
    return {name: round(float(value), _MONEY_DECIMALS) + 0.0 for name, value in figures.items()}  # never -0.0


def _costs(result: Result) -> Floats:
    """In all at the true bids, of reserve and of extra energy. NaN with no answer."""
    # A stored ex-ante result may lack its resource cost, and then keeps the saving that it was stored with.
    total = result.objective if result.resource_cost is None else result.resource_cost
    return np.array([total, result.reserve_cost, result.extra_energy_cost], dtype=float)


def moves(sequential: Result, joint: Result) -> pd.DataFrame:
    """The units whose dispatch differs, largest move first."""
    before, after = sequential.generators, joint.generators
    table = after.loc[:, ["name", "bus"]].assign(
        sequential_dispatch_mw=before["dispatch_mw"],
        dispatch_change_mw=after["dispatch_mw"] - before["dispatch_mw"],
        reserve_change_mw=after["reserve_mw"] - before["reserve_mw"],
        opportunity_cost=after["opportunity_cost"],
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
    sizes = table.loc[:, column_mw].abs().sort_values(ascending=False, kind="stable")
    return table.loc[sizes.loc[sizes > NOTICEABLE_MW].index]
