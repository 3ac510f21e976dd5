"""A case from three tables: buses, branches and generators."""

import numpy as np

from ...common.types import Floats, Ints
from ..tables.reader import Source, Table, read_table
from . import case as mp
from .case import Case, Matrix, no_rows

_IN_SERVICE = {"true": "true", "yes": "true", "1": "true", "false": "false", "no": "false", "0": "false"}
_STATUS = {"status": "in_service"}
_DESCRIPTIVE = ("name", "area", "zone", "voltage_kv", "base_kv", "length_km", "resistance_pu", "fuel")


def read_grid_tables(buses: Source, branches: Source | None, generators: Source, base_mva: float) -> Case:
    bus = read_table(
        buses,
        ["id", "load_mw"],
        ["name", "in_service"],
        what="buses",
        aliases={"bus": "id"} | _STATUS,
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service"],
    )
    gen = read_table(
        generators,
        ["bus", "max_mw"],
        ["id", "name", "min_mw", "energy_price", "quadratic_cost", "in_service"],
        what="generators",
        aliases={"generator": "id", "capacity_mw": "max_mw"} | _STATUS,
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service"],
    )
    branch, notices = _branches(branches) if branches is not None else (no_rows("branch", "branches"), ())
    bus_columns = {
        mp.BUS_I: bus.integers("id"),
        mp.BUS_TYPE: np.where(_in_service(bus), 1, mp.ISOLATED),
        mp.PD: bus.numbers("load_mw"),
    }
    gen_columns = {
        mp.GEN_BUS: gen.integers("bus"),
        mp.GEN_STATUS: _in_service(gen),
        mp.PMAX: gen.numbers("max_mw", infinite=True),
        mp.PMIN: gen.numbers("min_mw", default=0, infinite=True),
    }
    return Case(
        file=bus.file,
        base_mva=base_mva,
        bus=_matrix(bus, mp.WIDTHS["bus"], bus_columns),
        gen=_matrix(gen, mp.WIDTHS["gen"], gen_columns, _ids(gen)),
        branch=branch,
        gencost=_costs(gen),
        dcline=no_rows("dcline", bus.file),
        bus_name=tuple(bus.text("name")),
        gen_name=tuple(gen.text("name")),
        notices=(*bus.notices, *notices, *gen.notices),
    )


def _branches(source: Source) -> tuple[Matrix, tuple[str, ...]]:
    table = read_table(
        source,
        ["from_bus", "to_bus", "reactance_pu"],
        ["id", "rating_mw", "outage_rating_mw", "tap_ratio", "shift_deg", "in_service"],
        what="branches",
        aliases={"branch": "id", "x_pu": "reactance_pu"} | _STATUS,
        ignored=_DESCRIPTIVE,
        worded=["name", "in_service"],
        may_be_empty=True,
    )
    columns = {
        mp.F_BUS: table.integers("from_bus"),
        mp.T_BUS: table.integers("to_bus"),
        mp.BR_X: table.numbers("reactance_pu"),
        mp.RATE_A: table.numbers("rating_mw", default=0, minimum=0, infinite=True),
        mp.RATE_B: table.numbers("outage_rating_mw", default=0, minimum=0, infinite=True),
        mp.TAP: table.numbers("tap_ratio", default=1, minimum=0),
        mp.SHIFT: table.numbers("shift_deg", default=0),
        mp.BR_STATUS: _in_service(table),
    }
    return _matrix(table, mp.WIDTHS["branch"], columns, _ids(table)), table.notices


def _costs(table: Table) -> Matrix:
    if "energy_price" not in table and "quadratic_cost" not in table:
        return no_rows("gencost", table.file)
    columns = {
        mp.MODEL: np.full(len(table), mp.POLYNOMIAL),
        mp.NCOST: np.full(len(table), 3),
        mp.COST: table.numbers("quadratic_cost", default=0, minimum=0),
        mp.COST + 1: table.numbers("energy_price"),
    }
    return _matrix(table, mp.COST + 3, columns)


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


def _matrix(table: Table, width: int, columns: dict[int, Floats | Ints], ids: Ints | None = None) -> Matrix:
    values = np.zeros((len(table), width))
    for at, column in columns.items():
        values[:, at] = column
    return Matrix(values, table.file, table.sheet.place, ids)
