"""A case from three tables: buses, branches and generators."""

import re
from collections.abc import Mapping
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from ...common.types import Floats, Ints
from ..faults import all_faults, report
from ..tables import fleet
from ..tables.columns import STATUS_HEADERS, STORAGE_WORDS
from ..tables.reader import Source, Table, read_table
from ..wording import label_key, quoted
from . import case as mp
from .case import Case, Matrix, matrix_of, no_rows

_ALIASES = {
    "buses": {"bus": "id", "pd": "load_mw"},
    "branches": {"branch": "id", "x_pu": "reactance_pu", "from": "from_bus", "to": "to_bus"},
    "generators": fleet.ALIASES,
}
_GENERATOR_OPTIONS = ("min_mw", "energy_price", "quadratic_cost", "ramp_10_mw", "ramp_mw_per_min", "fuel")
_RATINGS, _ANGLES = ("rating_mw", "outage_rating_mw"), ("shift_deg", "min_angle_deg", "max_angle_deg")
_KIND = re.compile("(?i)fuel|type|technology|category|kind|carrier")
_STORAGE = re.compile(rf"(?i)(?<![a-z])({STORAGE_WORDS})(?![a-z])")
_DESCRIPTIVE = ("name", "area", "zone", "voltage_kv", "base_kv", "length_km", "resistance_pu", "fuel")


@all_faults()
def read_grid_tables(buses: Source, branches: Source | None, generators: Source, base_mva: float) -> Case:
    bus = _read(buses, "buses", ["id", "load_mw"], ["area", "longitude", "latitude"])
    needed, optional = ["bus", "max_mw"], ["id", *_GENERATOR_OPTIONS, *fleet.COLUMNS]
    if len(bus) == 1:
        needed, optional = ["max_mw"], ["bus", *optional]
    gen = _read(generators, "generators", needed, optional)
    _refuse_storage(gen)
    needed, optional = ["from_bus", "to_bus", "reactance_pu"], ["id", *_RATINGS, "tap_ratio", *_ANGLES]
    branch = None if branches is None else _read(branches, "branches", needed, optional)
    bus_columns = {
        mp.BUS_I: _ids(bus),
        mp.BUS_TYPE: np.where(bus.in_service(), 1, mp.ISOLATED),
        mp.PD: bus.numbers("load_mw"),
        mp.BUS_AREA: bus.numbers("area", default=np.nan, lenient=True),
    }
    gen_columns = {
        mp.GEN_BUS: _buses(gen, "bus", bus) if "bus" in gen else _ids(bus),
        mp.GEN_STATUS: gen.in_service(),
        mp.PMAX: gen.numbers("max_mw", infinite=True),
        mp.PMIN: gen.numbers("min_mw", default=0, infinite=True),
        mp.RAMP_AGC: gen.numbers("ramp_mw_per_min", default=0, minimum=0, infinite=True),
        mp.RAMP_10: gen.numbers("ramp_10_mw", default=0, minimum=0, infinite=True),
    }
    has_costs = "energy_price" in gen or "quadratic_cost" in gen
    return Case(
        file=bus.file,
        base_mva=base_mva,
        bus=table_matrix(bus, bus_columns),
        gen=table_matrix(gen, gen_columns, _ids(gen)),
        branch=no_rows("branch", "branches") if branch is None else _branches(branch, bus),
        gencost=table_matrix(gen, cost_columns(gen)) if has_costs else no_rows("gencost", gen.file),
        dcline=no_rows("dcline", bus.file),
        bus_name=_names(bus),
        gen_name=_names(gen),
        branch_name=() if branch is None else _names(branch),
        bus_coordinates=_coordinates(bus),
        gen_owner=tuple(gen.labels("owner")),
        fleet=gen,
        genfuel=tuple(gen.text("fuel")),
        notices=(*bus.notices, *(() if branch is None else branch.notices), *gen.notices),
    )


def _read(source: Source, what: str, required: list[str], optional: list[str]) -> Table:
    return read_table(
        source,
        required,
        [*optional, "name", "in_service"],
        what=what,
        aliases=_ALIASES[what] | dict.fromkeys(STATUS_HEADERS, "in_service"),
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service", "owner", *fleet.UNIT_WORDS],
        may_be_empty=what == "branches",
    )


def _refuse_storage(gen: Table) -> None:
    """A generator gives its Pmax for as long as it is asked to."""
    sheet, can_run = gen.sheet, gen.in_service() & (gen.numbers("max_mw", infinite=True) > 0)
    cause = "storage is not firm capacity: move this unit to [storage]. If it is firm, write `firm` here"
    for at in (at for at, header in enumerate(sheet.headers) if _KIND.search(header)):
        for row in (row for row in np.flatnonzero(can_run) if _STORAGE.search(str(sheet.cells[row, at]))):
            report(sheet.error(f"{cause} (found {quoted(sheet.cells[row, at])})", int(row), at))


def _branches(table: Table, bus: Table) -> Matrix:
    columns = {
        mp.F_BUS: _buses(table, "from_bus", bus),
        mp.T_BUS: _buses(table, "to_bus", bus),
        mp.BR_X: table.numbers("reactance_pu"),
        mp.RATE_A: table.numbers("rating_mw", default=0, minimum=0, infinite=True),
        mp.RATE_B: table.numbers("outage_rating_mw", default=0, minimum=0, infinite=True),
        mp.TAP: table.numbers("tap_ratio", default=1, minimum=0),
        mp.SHIFT: table.numbers("shift_deg", default=0),
        mp.BR_STATUS: table.in_service(),
        mp.ANGMIN: table.numbers("min_angle_deg", default=-np.inf, infinite=True),
        mp.ANGMAX: table.numbers("max_angle_deg", default=np.inf, infinite=True),
    }
    return table_matrix(table, columns, _ids(table))


def cost_columns(table: Table) -> dict[int, ArrayLike]:
    """Of gencost."""
    quadratic, linear = table.numbers("quadratic_cost", default=0, minimum=0), table.numbers("energy_price")
    return {mp.MODEL: mp.POLYNOMIAL, mp.NCOST: 3, mp.COST: quadratic, mp.COST + 1: linear, mp.COST + 2: 0}


def _ids(table: Table) -> Ints:
    """A number is the id. Rows with a name in its place count on from the highest number, or from 1."""
    labels, rows = table.sheet.lines.tolist(), list(range(len(table) + 1))
    if "id" not in table and table.sheet.kind == "frame" and labels not in (rows[:-1], rows[1:]):
        raise table.error("add a column `id`, or name the index `id`: this index does not count the rows")
    keys = table.keys("id")
    if "id" in table:
        table.require(np.array([key != "" for key in keys], dtype=bool), "id", "a number or a name is needed")
        table.require_unique(keys, "id")
    following = count(max((key for key in keys if isinstance(key, int)), default=0) + 1)
    return np.array([key if isinstance(key, int) else next(following) for key in keys], dtype=np.int64)


def _names(table: Table) -> tuple[str, ...]:
    pairs = zip(table.keys("id"), table.text("name"), strict=True)
    return tuple(key if key and isinstance(key, str) else name for key, name in pairs)


def _buses(table: Table, column: str, bus: Table) -> Ints:
    """The ids of the buses that a column gives by number or by name."""
    keys, named = table.keys(column), {}
    for name, id_ in zip(map(label_key, _names(bus)), _ids(bus).tolist(), strict=True):
        named[name] = None if name in named or not name else id_
    ids = [key if isinstance(key, int) else named.get(label_key(key)) for key in keys]
    cause = f"needs a bus's number, or a name that only one bus in {bus.file} has"
    table.require(np.array([id_ is not None for id_ in ids], dtype=bool), column, cause)
    return np.array([id_ or 0 for id_ in ids], dtype=np.int64)


def _coordinates(bus: Table) -> Floats | None:
    if "longitude" not in bus and "latitude" not in bus:
        return None
    longitude = bus.numbers("longitude", minimum=-180, maximum=360)
    return np.column_stack([longitude, bus.numbers("latitude", minimum=-90, maximum=90)])


def table_matrix(table: Table, columns: Mapping[int, ArrayLike], ids: Ints | None = None) -> Matrix:
    return Matrix(matrix_of(columns), table.file, table.sheet.place, ids)
