"""A MATPOWER change table that sets each area's load, with a label for each hour."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ..grids.change_table import CONSTANTS, read_change_table
from ..text_files import read_text

_LOADS = [CONSTANTS[f"CT_LOAD_{name}"] for name in ("ALL_P", "ALL_PQ", "FIX_P", "FIX_PQ")]
_FORM = "an hourly load sets each area's load: CT_TAREALOAD, the area, CT_LOAD_ALL_P, CT_REP, MW"


def is_change_table(source: object) -> bool:
    return isinstance(source, str | PathLike) and str(source).lower().endswith((".m", ".m.gz"))


def read_area_loads(path: Path) -> pd.DataFrame:
    """A row for each hour, and a column for each area."""
    rows = read_change_table(read_text(path), str(path))
    hour, _, table, area, column, change, load_mw = rows.values.T
    sets_area = (table == CONSTANTS["CT_TAREALOAD"]) & (change == CONSTANTS["CT_REP"])
    for at in np.flatnonzero(~(sets_area & np.isin(column, _LOADS))):
        raise rows.error(int(at), _FORM)
    for at in np.flatnonzero((hour > hour.min()) & ~np.isin(hour - 1, hour)):
        raise rows.error(int(at), f"hour {hour[at] - 1:g} is missing")
    loads = pd.Series(load_mw).groupby([hour, area]).last().unstack()
    for at in np.flatnonzero(~np.isin(hour, loads.dropna().index)):
        raise rows.error(int(at), f"hour {hour[at]:g} lacks an area that others have")
    return loads.reset_index(drop=True).rename(columns="area {:g} (MW)".format)
