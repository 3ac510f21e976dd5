"""The outage of each generator or branch alone, among a result's scenarios."""

from typing import Literal

import pandas as pd

from ..clearing.result import Result
from ..models.tolerances import DEFICIT_MW


def sheds(scenarios: pd.DataFrame) -> pd.Series:
    """Whether each counts toward the LOLP."""
    return (scenarios.deficit_mw > DEFICIT_MW) | (scenarios.kind == "unsolvable")


def sheds_alone(result: Result, kind: Literal["generator", "branch"]) -> pd.Series:
    """By id, for the elements whose outage is listed."""
    alone = result.scenarios.dropna(subset=kind)
    return sheds(alone).groupby(alone[kind].astype(int)).any()
