"""A MATPOWER change table (contab): its rows as numbers, or as each area's load by hour."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...errors import InputError
from ..faults import all_faults
from ..text_files import read_text
from .case import Matrix
from .matlab import read_matrices

_TABLES = "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST"
_CONSTANT_LISTS = (  # each counts from 1
    " ".join(f"CT_{table}" for table in _TABLES.split()),
    "CT_REP CT_REL CT_ADD",
    "CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
)
_CONSTANTS = {name: number for names in _CONSTANT_LISTS for number, name in enumerate(names.split(), 1)}
CT = SimpleNamespace(**{name[3:]: number for name, number in _CONSTANTS.items() if name.startswith("CT_")})
FIXED_LOADS, ALL_LOADS = (CT.LOAD_FIX_PQ, CT.LOAD_FIX_P), (CT.LOAD_ALL_PQ, CT.LOAD_ALL_P)
_COLUMNS = "label, probability, table, row, column, kind of change and value"
_FORM = "an hourly load sets each area's load: CT_TAREALOAD, the area, CT_LOAD_ALL_P, CT_REP, MW"


def read_change_table(path: Path) -> Matrix:
    text, file = read_text(path), str(path)
    numbers = re.sub(r"\b[A-Z][A-Z_]++\b", lambda word: str(_CONSTANTS.get(word[0], word[0])), text)
    matrices = read_matrices(numbers, file)
    if len(matrices) != 1 or matrices[0].values.shape[1] != 7:
        raise InputError(f"a change table is one matrix with seven columns: {_COLUMNS}", file)
    (matrix,) = matrices
    codes, chance = matrix.values[:, [0, 2, 3, 4, 5]], matrix[1]
    with all_faults():
        matrix.require_finite(np.ones(len(matrix), bool), dict.fromkeys(range(7), "a number"))
        is_whole = (codes == np.round(codes)).all(axis=1)
        matrix.require(is_whole, lambda _: "only the probability and the value may be fractions")
        matrix.require((chance >= 0) & (chance <= 1), lambda row: f"a probability cannot be {chance[row]:g}")
    return matrix


def read_area_loads(path: Path) -> pd.DataFrame:
    """A row for each hour, and a column for each area."""
    rows = read_change_table(path)
    hour, _, table, area, column, change, load_mw = rows.values.T
    sets_area = (table == CT.TAREALOAD) & (change == CT.REP) & np.isin(column, FIXED_LOADS + ALL_LOADS)
    rows.require(sets_area, lambda _: _FORM)
    rows.require(np.isin(hour, np.r_[hour.min(), hour + 1]), lambda at: f"hour {hour[at] - 1:g} is missing")
    loads = pd.Series(load_mw).groupby([hour, area]).last().unstack()
    is_whole = np.isin(hour, loads.dropna().index)
    rows.require(is_whole, lambda at: f"hour {hour[at]:g} lacks an area that others have")
    return loads.reset_index(drop=True).rename(columns="area {:g} (MW)".format)
