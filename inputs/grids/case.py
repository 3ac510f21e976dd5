"""A grid as its source gives it: MATPOWER's matrices, and the way back from a row to its line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from .. import limits

# MATPOWER's column names, counted from 0.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
F_BUS, T_BUS, BR_X, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = 0, 1, 3, 5, 6, 7, 8, 9, 10
MODEL, NCOST, COST = 0, 3, 4
DC_STATUS, PF, PT, LOSS0, LOSS1 = 2, 3, 4, 15, 16
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

WIDTHS = {"bus": GS + 1, "gen": PMIN + 1, "branch": BR_STATUS + 1, "gencost": COST, "dcline": PT + 1}
MOST_ROWS = {
    "bus": limits.BUSES,
    "gen": limits.GENERATORS,
    "branch": limits.BRANCHES,
    "gencost": 2 * limits.GENERATORS,
    "dcline": limits.BRANCHES,
}
NAME_LISTS = ("bus_name", "gen_name")


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Floats
    file: str
    place: Callable[[int], str]  # of a row, for a message
    own_ids: Ints | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: int) -> Floats:
        return self.values[:, column]

    @property
    def ids(self) -> Ints:
        return np.arange(1, len(self) + 1) if self.own_ids is None else self.own_ids

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, self.file, self.place(row))

    def require(self, holds: Flags, cause: Callable[[int], str]) -> None:
        if not holds.all():
            row = int(np.argmin(holds))
            raise self.error(row, cause(row))


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    file: str
    base_mva: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    gencost: Matrix  # may have no rows, as may branch and dcline
    dcline: Matrix
    bus_name: tuple[str, ...] = ()
    gen_name: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


Field = Matrix | tuple[str, ...] | None  # numbers, texts, or something that plays no part


def no_rows(name: str, file: str) -> Matrix:
    return Matrix(np.empty((0, WIDTHS[name])), file, str)


def too_many_rows(name: str, file: str) -> InputError:
    return InputError(f"the {name} table has more than the limit of {MOST_ROWS.get(name, 1):,} rows", file)
