"""A case from one record for each element. PSS/E, pandapower and PyPSA are all read through these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...networks.network import ThreeWinding
from . import case as mp
from .case import Case, Matrix

FREE = (mp.POLYNOMIAL, 0, 0, 0)  # a row of gencost
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class Record:
    place: str  # for a message
    name: str = ""
    alias: str = ""
    circuit: str = ""
    in_service: bool = True


@dataclass(frozen=True, kw_only=True)
class Bus(Record):
    id: float
    load_mw: float = 0.0
    shunt_mw: float = 0.0
    area: float = math.nan
    coordinates: tuple[float, float] = (math.nan, math.nan)  # longitude, latitude


@dataclass(frozen=True, kw_only=True)
class Generator(Record):
    bus: int
    min_mw: float
    max_mw: float
    output_mw: float = 0.0  # as the source states it
    cost: tuple[float, ...] | None = None  # a row of gencost
    ramp_mw_per_min: float = 0.0  # 0 for none given
    fuel: str = ""


@dataclass(frozen=True, kw_only=True)
class Branch(Record):
    from_bus: int
    to_bus: int
    reactance_pu: float  # times the tap ratio
    shift_deg: float = 0.0
    ratings_mw: tuple[float, float, float] = (0.0, 0.0, 0.0)  # A, B and C; 0 for no limit
    max_angle_deg: float = math.inf  # in either direction
    is_switch: bool = False


@dataclass(frozen=True, kw_only=True)
class DcLink(Record):
    from_bus: int
    to_bus: int
    flow_mw: float
    min_mw: float
    max_mw: float
    loss_mw: float = 0.0
    loss_per_mw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Transformer3:
    """Each winding runs from its own bus. Its `to_bus` is replaced by the star bus."""

    name: str
    windings: Sequence[Branch]


def polynomial(constant: float, linear: float, quadratic: float) -> tuple[float, ...]:
    """A row of gencost."""
    return (mp.POLYNOMIAL, 0, 0, 3, quadratic, linear, constant)


def piecewise(points: Sequence[tuple[float, float]]) -> tuple[float, ...]:
    """A row of gencost, from pairs of an output and its cost."""
    return (mp.PIECEWISE, 0, 0, len(points), *(number for point in points for number in point))


def star_reactances(x12: float, x23: float, x31: float) -> tuple[float, float, float]:
    """Each winding's own, from those measured between two windings. Rounding must not leave 1e-17 for 0."""
    own = (x12 + x31 - x23) / 2, (x12 + x23 - x31) / 2, (x23 + x31 - x12) / 2
    first, second, third = (x if abs(x) > _ROUNDING * max(map(abs, own)) else 0.0 for x in own)
    return first, second, third


def build_case(
    file: str,
    *,
    base_mva: float,
    buses: Sequence[Bus],
    generators: Sequence[Generator],
    branches: Sequence[Branch],
    dc_links: Sequence[DcLink],
    transformers: Sequence[Transformer3] = (),
) -> Case:
    units, (buses, branches, three_winding) = generators, _with_stars(buses, branches, transformers)
    coordinates = np.array([bus.coordinates for bus in buses])
    return Case(
        file=file,
        base_mva=base_mva,
        bus=_matrix(file, "bus", buses, [_bus_row(bus) for bus in buses]),
        gen=_matrix(file, "gen", units, [_generator_row(unit) for unit in units]),
        branch=_matrix(file, "branch", branches, [_branch_row(branch) for branch in branches]),
        dcline=_matrix(file, "dcline", dc_links, [_dc_row(link) for link in dc_links]),
        gencost=_matrix(file, "gencost", units, [dict(enumerate(unit.cost or FREE)) for unit in units])
        if any(unit.cost for unit in units)
        else mp.no_rows("gencost", file),
        bus_name=tuple(bus.name for bus in buses),
        gen_name=tuple(unit.name for unit in units),
        branch_name=tuple(branch.name for branch in branches),
        genfuel=tuple(unit.fuel for unit in units),
        bus_coordinates=coordinates if np.isfinite(coordinates).all() and coordinates.any() else None,
        three_winding=three_winding,
        switches=frozenset(id_ for id_, branch in enumerate(branches, 1) if branch.is_switch),
        known_by_name=True,
    )


def _with_stars(
    buses: Sequence[Bus], branches: Sequence[Branch], transformers: Sequence[Transformer3]
) -> tuple[list[Bus], list[Branch], tuple[ThreeWinding, ...]]:
    """Star buses are numbered on from the highest bus, and windings follow the other branches."""
    buses, branches, wholes = list(buses), list(branches), []
    by_id = {bus.id: bus for bus in buses}
    for star, transformer in enumerate(transformers, int(max(by_id, default=0)) + 1):
        windings = transformer.windings
        fed = [by_id[each.from_bus] for each in windings if each.in_service and each.from_bus in by_id]
        beside = by_id.get(windings[0].from_bus, Bus(place="", id=star))
        buses.append(
            Bus(
                place=windings[0].place,
                id=star,
                name=f"star of {transformer.name}",
                in_service=any(bus.in_service for bus in fed),
                area=beside.area,
                coordinates=beside.coordinates,
            )
        )
        ids = tuple(range(len(branches) + 1, len(branches) + len(windings) + 1))
        wholes.append(ThreeWinding(name=transformer.name, branches=ids))
        branches += [
            replace(winding, to_bus=star, name=f"{transformer.name} winding {number}")
            for number, winding in enumerate(windings, 1)
        ]
    return buses, branches, tuple(wholes)


def _bus_row(bus: Bus) -> dict[int, float]:
    kind = 1 if bus.in_service else mp.ISOLATED
    drawn_mw = {mp.PD: bus.load_mw, mp.GS: bus.shunt_mw}
    return {mp.BUS_I: bus.id, mp.BUS_TYPE: kind, mp.BUS_AREA: bus.area} | drawn_mw


def _generator_row(unit: Generator) -> dict[int, float]:
    limits = {mp.PMIN: unit.min_mw, mp.PMAX: unit.max_mw, mp.RAMP_AGC: unit.ramp_mw_per_min}
    return {mp.GEN_BUS: unit.bus, mp.PG: unit.output_mw, mp.GEN_STATUS: unit.in_service} | limits


def _branch_row(branch: Branch) -> dict[int, float]:
    return {
        mp.F_BUS: branch.from_bus,
        mp.T_BUS: branch.to_bus,
        mp.BR_X: branch.reactance_pu,
        mp.SHIFT: branch.shift_deg,
        mp.ANGMIN: -branch.max_angle_deg,
        mp.ANGMAX: branch.max_angle_deg,
        mp.BR_STATUS: branch.in_service,
    } | dict(zip((mp.RATE_A, mp.RATE_B, mp.RATE_C), branch.ratings_mw, strict=True))


def _dc_row(link: DcLink) -> dict[int, float]:
    return {
        mp.F_BUS: link.from_bus,
        mp.T_BUS: link.to_bus,
        mp.DC_STATUS: link.in_service,
        mp.PF: link.flow_mw,
        mp.DC_PMIN: link.min_mw,
        mp.DC_PMAX: link.max_mw,
        mp.LOSS0: link.loss_mw,
        mp.LOSS1: link.loss_per_mw,
    }


def _matrix(file: str, name: str, records: Sequence[Record], rows: Sequence[dict[int, float]]) -> Matrix:
    columns = {column: [row.get(column, 0) for row in rows] for column in set().union(*rows)}
    values = mp.matrix_of(columns, mp.WIDTHS[name]) if rows else mp.no_rows(name, file).values
    circuits, aliases = tuple(each.circuit for each in records), tuple(each.alias for each in records)
    return Matrix(
        values,
        file,
        lambda row: records[row].place,
        circuits=circuits if any(circuits) else (),
        aliases=aliases if any(aliases) else (),
    )
