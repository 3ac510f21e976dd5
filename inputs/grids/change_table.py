"""The rows of a MATPOWER change table (contab), as numbers."""

import re

import numpy as np

from ...errors import InputError
from ..tables.faults import all_faults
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
CONSTANTS = {name: number for names in _CONSTANT_LISTS for number, name in enumerate(names.split(), 1)}
_COLUMNS = "label, probability, table, row, column, kind of change and value"


def read_change_table(text: str, file: str) -> Matrix:
    numbers = re.sub(r"\b[A-Z][A-Z_]++\b", lambda word: str(CONSTANTS.get(word[0], word[0])), text)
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
