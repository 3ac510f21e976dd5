"""A case from three tables: buses, branches and generators."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...common.types import Floats, Ints
from ..tables.reader import Source, Table, read_table
from . import case as mp
from .case import Case, Matrix, matrix_of, no_rows

_IN_SERVICE = {"true": "true", "yes": "true", "1": "true", "false": "false", "no": "false", "0": "false"}
_STATUS = {"status": "in_service"}
_BRANCH_NUMBERS = (
    "rating_mw",
    "outage_rating_mw",
    "tap_ratio",
    "shift_deg",
    "min_angle_deg",
    "max_angle_deg",
)
_DESCRIPTIVE = ("name", "area", "zone", "voltage_kv", "base_kv", "length_km", "resistance_pu", "fuel")


def read_grid_tables(buses: Source, branches: Source | None, generators: Source, base_mva: float) -> Case:
    bus = read_table(
        buses,
        ["id", "load_mw"],
        ["name", "area", "longitude", "latitude", "in_service"],
        what="buses",
        aliases={"bus": "id"} | _STATUS,
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service"],
    )
    gen = read_table(
        generators,
        ["bus", "max_mw"],
        [
            "id",
            "name",
            "min_mw",
            "energy_price",
            "quadratic_cost",
            "ramp_10_mw",
            "ramp_mw_per_min",
            "fuel",
            "in_service",
        ],
        what="generators",
        aliases={"generator": "id", "capacity_mw": "max_mw"} | _STATUS,
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service"],
    )
    branch = None if branches is None else _read_branches(branches)
    bus_columns = {
        mp.BUS_I: bus.integers("id"),
        mp.BUS_TYPE: np.where(_in_service(bus), 1, mp.ISOLATED),
        mp.PD: bus.numbers("load_mw"),
        mp.BUS_AREA: bus.numbers("area", default=np.nan, lenient=True),
    }
    gen_columns = {
        mp.GEN_BUS: gen.integers("bus"),
        mp.GEN_STATUS: _in_service(gen),
        mp.PMAX: gen.numbers("max_mw", infinite=True),
        mp.PMIN: gen.numbers("min_mw", default=0, infinite=True),
        mp.RAMP_AGC: gen.numbers("ramp_mw_per_min", default=0, minimum=0, infinite=True),
        mp.RAMP_10: gen.numbers("ramp_10_mw", default=0, minimum=0, infinite=True),
    }
    return Case(
        file=bus.file,
        base_mva=base_mva,
        bus=table_matrix(bus, bus_columns),
        gen=table_matrix(gen, gen_columns, _ids(gen)),
        branch=no_rows("branch", "branches") if branch is None else _branches(branch),
        gencost=_costs(gen),
        dcline=no_rows("dcline", bus.file),
        bus_name=tuple(bus.text("name")),
        gen_name=tuple(gen.text("name")),
        branch_name=() if branch is None else tuple(branch.text("name")),
        bus_coordinates=_coordinates(bus),
        genfuel=tuple(gen.text("fuel")),
        notices=tuple(
            notice for table in (bus, branch, gen) if table is not None for notice in table.notices
        ),
    )


def _read_branches(source: Source) -> Table:
    return read_table(
        source,
        ["from_bus", "to_bus", "reactance_pu"],
        ["id", "name", "in_service", *_BRANCH_NUMBERS],
        what="branches",
        aliases={"branch": "id", "x_pu": "reactance_pu"} | _STATUS,
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service"],
        may_be_empty=True,
    )


def _branches(table: Table) -> Matrix:
    columns = {
        mp.F_BUS: table.integers("from_bus"),
        mp.T_BUS: table.integers("to_bus"),
        mp.BR_X: table.numbers("reactance_pu"),
        mp.RATE_A: table.numbers("rating_mw", default=0, minimum=0, infinite=True),
        mp.RATE_B: table.numbers("outage_rating_mw", default=0, minimum=0, infinite=True),
        mp.TAP: table.numbers("tap_ratio", default=1, minimum=0),
        mp.SHIFT: table.numbers("shift_deg", default=0),
        mp.BR_STATUS: _in_service(table),
        mp.ANGMIN: table.numbers("min_angle_deg", default=-np.inf, infinite=True),
        mp.ANGMAX: table.numbers("max_angle_deg", default=np.inf, infinite=True),
    }
    return table_matrix(table, columns, _ids(table))


def _costs(table: Table) -> Matrix:
    if "energy_price" not in table and "quadratic_cost" not in table:
        return no_rows("gencost", table.file)
    columns = {
        mp.MODEL: mp.POLYNOMIAL,
        mp.NCOST: 3,
        mp.COST: table.numbers("quadratic_cost", default=0, minimum=0),
        mp.COST + 1: table.numbers("energy_price"),
        mp.COST + 2: 0,
    }
    return table_matrix(table, columns)


def _ids(table: Table) -> Ints | None:
    if "id" in table:
        ids = table.integers("id")
        table.require_unique(ids, "id")
        return ids
    labels, rows = table.sheet.lines.tolist(), list(range(len(table) + 1))
    if table.sheet.kind == "frame" and labels not in (rows[:-1], rows[1:]):
        raise table.error("add a column `id`, or name the index `id`: this index does not count the rows")
    return None


def _in_service(table: Table) -> Ints:
    return np.array(
        [word == "true" for word in table.choices("in_service", _IN_SERVICE, default="true")], int
    )


def _coordinates(bus: Table) -> Floats | None:
    if "longitude" not in bus and "latitude" not in bus:
        return None
    longitude = bus.numbers("longitude", minimum=-180, maximum=360)
    return np.column_stack([longitude, bus.numbers("latitude", minimum=-90, maximum=90)])


def table_matrix(table: Table, columns: Mapping[int, ArrayLike], ids: Ints | None = None) -> Matrix:
    return Matrix(matrix_of(columns), table.file, table.sheet.place, ids)
