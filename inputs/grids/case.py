"""A grid as its source gives it: MATPOWER's matrices, and the way back from a row to its line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from ...models.study import Battery
from ...networks.network import MultiSectionLine, ThreeWinding
from .. import limits
from ..faults import report

if TYPE_CHECKING:
    from ..tables.reader import Table

# MATPOWER's column names, counted from 0.
BUS_I, BUS_TYPE, PD, GS, BUS_AREA, ZONE = 0, 1, 2, 4, 6, 10
GEN_BUS, PG, GEN_STATUS, PMAX, PMIN, RAMP_AGC, RAMP_10, RAMP_30 = 0, 1, 7, 8, 9, 16, 17, 18
F_BUS, T_BUS, BR_X, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = 0, 1, 3, 5, 6, 7, 8, 9, 10
ANGMIN, ANGMAX = 11, 12
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
DC_STATUS, PF, PT, DC_PMIN, DC_PMAX, LOSS0, LOSS1 = 2, 3, 4, 9, 10, 15, 16
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

WIDTHS = {"bus": GS + 1, "gen": PMIN + 1, "branch": BR_STATUS + 1, "gencost": COST, "dcline": PT + 1}
MOST_ROWS = {
    "bus": limits.BUSES,
    "gen": limits.GENERATORS,
    "branch": limits.BRANCHES,
    "gencost": 2 * limits.GENERATORS,
    "dcline": limits.BRANCHES,
    "dclinecost": limits.BRANCHES,
}
NUMERIC = (*MOST_ROWS, "baseMVA")
NAME_LISTS = {"bus_name": "bus", "gen_name": "gen", "branch_name": "branch", "genfuel": "gen"}  # and of what
OFF = -1  # the position of something that is switched off


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Floats
    file: str
    place: Callable[[int], str]  # of a row, for a message
    own_ids: Ints | None = None
    circuits: tuple[str, ...] = ()  # as in a Roster
    aliases: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: int) -> Floats:
        return self.values[:, column]

    @property
    def ids(self) -> Ints:
        return np.arange(1, len(self) + 1) if self.own_ids is None else self.own_ids

    def has(self, column: int) -> bool:
        return column < self.values.shape[1]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, self.file, self.place(row))

    def require(self, holds: Flags, cause: Callable[[int], str]) -> None:
        for row in np.flatnonzero(~holds).tolist():
            report(self.error(row, cause(row)))

    def require_finite(self, on: Flags, columns: Mapping[int, str]) -> None:
        for column, what in columns.items():
            for row in np.flatnonzero(on & ~(abs(self[column]) < limits.MAGNITUDE)).tolist():
                report(self.error(row, f"{what} cannot be {self[column][row]:g}"))

    def in_service(self, status: int, ends: list[int], position: Mapping[float, int]) -> tuple[Flags, Ints]:
        """Which rows are switched on and at buses in service, and by end the positions of the rows' buses."""
        on, buses = self[status] > 0, self.values[:, ends].T
        at = np.array([[position.get(bus, OFF - 1) for bus in end] for end in buses.tolist()], dtype=np.int64)
        self.require(~np.isnan(self[status]), lambda _: "the status must be 1 or 0, not NaN")
        is_known = at.min(axis=0) >= OFF
        self.require(~on | is_known, lambda row: f"there is no bus {buses[at[:, row].argmin(), row]:.15g}")
        return on & (at.min(axis=0) >= 0), at


@dataclass(frozen=True, kw_only=True, eq=False)
class Store:
    """A battery as its source gives it, so `battery.bus` is the bus's own number."""

    battery: Battery
    error: Callable[[str, str], InputError]  # from a cause and the field at fault
    in_service: bool = True
    alias: str = ""  # as in a Roster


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
    branch_name: tuple[str, ...] = ()
    genfuel: tuple[str, ...] = ()
    gen_owner: tuple[str, ...] = ()
    fleet: "Table | None" = None  # the table of generators, which may give offers, outages and units too
    dcline_name: tuple[str, ...] = ()
    storage: tuple[Store, ...] = ()
    bus_coordinates: Floats | None = None  # a longitude and a latitude for each row of bus
    three_winding: tuple[ThreeWinding, ...] = ()  # as in a Network, like the next three
    multi_section: tuple[MultiSectionLine, ...] = ()
    switches: frozenset[int] = frozenset()
    known_by_name: bool = False
    dispatches_dc_lines: bool = False  # as the source's own OPF does, unless the study says otherwise
    prices_dc_lines: bool = False  # the source gives one of them a cost, which no market here can count
    has_default_costs: bool = False  # gencost only stands in for costs that the source lacks
    # What each "load" and "shunt" of a bus draws, by its id, where the source tells them apart.
    bus_equipment_mw: Mapping[tuple[str, int], Mapping[str, float]] | None = None
    notices: tuple[str, ...] = ()


Field = Matrix | tuple[str, ...] | None  # numbers, texts, or something else; () if it is empty


def no_rows(name: str, file: str) -> Matrix:
    return Matrix(np.empty((0, WIDTHS[name])), file, str)


def matrix_of(columns: Mapping[int, ArrayLike], width: int = 0) -> Floats:
    """These columns side by side, with zeros in the others. One number stands for a whole column."""
    filled = np.broadcast_arrays(*columns.values())
    values = np.zeros((len(filled[0]), max(width, max(columns) + 1)))
    values[:, list(columns)] = np.column_stack(filled)
    return values


def address(buses: Sequence[int], circuit: str) -> str:
    """An element by its buses and circuit, such as 101-102-1."""
    return "-".join([*map(str, buses), *filter(None, [circuit])])
