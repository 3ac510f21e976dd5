"""The outage of each generator or branch alone, among a result's scenarios."""

from typing import Literal

import pandas as pd

from ..clearing.result import Result
from ..models.tolerances import DEFICIT_MW

AND = " + "  # between the outages of one state


def sheds(scenarios: pd.DataFrame) -> pd.Series:
    """Whether each counts toward the LOLP."""
    return (scenarios.deficit_mw > DEFICIT_MW) | (scenarios.kind == "unsolvable")


def sheds_alone(result: Result, kind: Literal["generator", "branch"]) -> pd.Series:
    """By id, for the elements whose outage is listed. Its name is like "branch 7" or "branch 7 (North)"."""
    names = result.scenarios.index.astype(str)
    ids = names.str.extract(rf"^{kind} (\d+)(?: \(.*\))?$", expand=False)
    is_alone = ids.notna() & ~names.str.contains(f"){AND}", regex=False)
    return sheds(result.scenarios).loc[is_alone].groupby(ids[is_alone].astype(int)).any()
