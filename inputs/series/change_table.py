"""A MATPOWER change table that sets each area's load, with a label for each hour."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ..text_files import read_text


def is_change_table(source: object) -> bool:
    return isinstance(source, str | PathLike) and str(source).lower().endswith((".m", ".m.gz"))


def read_area_loads(path: Path) -> pd.DataFrame:
    """A row for each hour, and a column for each area."""
    from ..grids.change_table import CONSTANTS, read_change_table

    kinds = [CONSTANTS[f"CT_LOAD_{which}_{power}"] for which in ("ALL", "FIX") for power in ("P", "PQ")]
    rows = read_change_table(read_text(path), str(path))
    hour, _, table, area, column, change, load_mw = rows.values.T
    rows.require(
        (table == CONSTANTS["CT_TAREALOAD"]) & np.isin(column, kinds) & (change == CONSTANTS["CT_REP"]),
        lambda _: "an hourly load sets each area's load: CT_TAREALOAD, the area, CT_LOAD_ALL_P, CT_REP, MW",
    )
    rows.require(
        (hour == hour.min()) | np.isin(hour - 1, hour), lambda at: f"hour {hour[at] - 1:g} is missing"
    )
    loads = pd.Series(load_mw).groupby([hour, area]).last().unstack()
    is_whole = np.isin(hour, loads.dropna().index)
    rows.require(is_whole, lambda at: f"hour {hour[at]:g} lacks an area that other hours have")
    return loads.reset_index(drop=True).rename(columns="area {:g} (MW)".format)
