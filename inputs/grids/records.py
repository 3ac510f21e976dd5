"""A case from one record for each element. PSS/E, pandapower and PyPSA are all read through these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, get_args, get_origin

import numpy as np

from ...networks.network import ThreeWinding
from . import case as mp
from .case import Case, Matrix
from .gencost import FREE, cost_rows

_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class Record:
    """A field that is annotated with a column of MATPOWER's goes there. A tuple runs on from there."""

    place: str  # for a message
    name: str = ""
    alias: str = ""
    circuit: str = ""
    in_service: bool = True


@dataclass(frozen=True, kw_only=True)
class Bus(Record):
    id: Annotated[float, mp.BUS_I]
    load_mw: Annotated[float, mp.PD] = 0.0
    shunt_mw: Annotated[float, mp.GS] = 0.0
    area: Annotated[float, mp.BUS_AREA] = math.nan
    coordinates: tuple[float, float] = (math.nan, math.nan)  # longitude, latitude


@dataclass(frozen=True, kw_only=True)
class Generator(Record):
    bus: Annotated[int, mp.GEN_BUS]
    min_mw: Annotated[float, mp.PMIN]
    max_mw: Annotated[float, mp.PMAX]
    output_mw: Annotated[float, mp.PG] = 0.0
    ramp_mw_per_min: Annotated[float, mp.RAMP_AGC] = 0.0  # 0 for none given
    cost: tuple[float, ...] | None = None  # a row of gencost
    fuel: str = ""
    owner: str = ""


@dataclass(frozen=True, kw_only=True)
class Branch(Record):
    ends: Annotated[tuple[int, int], mp.F_BUS]
    reactance_pu: Annotated[float, mp.BR_X]  # times the tap ratio
    shift_deg: Annotated[float, mp.SHIFT] = 0.0
    ratings_mw: Annotated[tuple[float, float, float], mp.RATE_A] = (0.0, 0.0, 0.0)  # 0 for no limit
    angle_range_deg: Annotated[tuple[float, float], mp.ANGMIN] = (0.0, 0.0)  # two zeros for no limit
    is_switch: bool = False


@dataclass(frozen=True, kw_only=True)
class DcLink(Record):
    ends: Annotated[tuple[int, int], mp.F_BUS]
    flow_mw: Annotated[float, mp.PF]
    range_mw: Annotated[tuple[float, float], mp.DC_PMIN]
    loss_mw: Annotated[float, mp.LOSS0] = 0.0
    loss_per_mw: Annotated[float, mp.LOSS1] = 0.0


@dataclass(frozen=True, kw_only=True)
class Transformer3:
    """Each winding starts at its own bus. Its other end is replaced by the star bus."""

    name: str
    windings: Sequence[Branch]


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's own, from those measured between two windings. Rounding must not leave 1e-17 for 0."""
    own = np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12], dtype=complex) / 2
    for part in (own.real, own.imag):
        part[abs(part) <= _ROUNDING * abs(part).max()] = 0
    return own.tolist()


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
    costs = cost_rows(unit.cost or FREE for unit in units)
    gen = _matrix(file, "gen", units, mp.GEN_STATUS)
    return Case(
        file=file,
        base_mva=base_mva,
        bus=_matrix(file, "bus", buses, mp.BUS_TYPE, off=mp.ISOLATED),
        gen=gen,
        branch=_matrix(file, "branch", branches, mp.BR_STATUS),
        dcline=_matrix(file, "dcline", dc_links, mp.DC_STATUS),
        gencost=replace(gen, values=costs if any(unit.cost for unit in units) else costs[:0]),
        bus_name=tuple(bus.name for bus in buses),
        gen_name=tuple(unit.name for unit in units),
        branch_name=tuple(branch.name for branch in branches),
        genfuel=tuple(unit.fuel for unit in units),
        gen_owner=tuple(unit.owner for unit in units),
        dcline_name=tuple(link.name for link in dc_links),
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
        own = [by_id[winding.ends[0]] for winding in windings]
        is_fed = any(bus.in_service and each.in_service for bus, each in zip(own, windings, strict=True))
        name = f"star of {transformer.name}"
        buses.append(replace(own[0], id=star, name=name, in_service=is_fed, load_mw=0.0, shunt_mw=0.0))
        ids = tuple(range(len(branches) + 1, len(branches) + len(windings) + 1))
        wholes.append(ThreeWinding(name=transformer.name, branches=ids))
        branches += [
            replace(winding, ends=(winding.ends[0], star), name=f"{transformer.name} winding {number}")
            for number, winding in enumerate(windings, 1)
        ]
    return buses, branches, tuple(wholes)


def _matrix(file: str, name: str, records: Sequence[Record], status: int, off: int = 0) -> Matrix:
    if not records:
        return mp.no_rows(name, file)
    columns = {status: np.array([1 if each.in_service else off for each in records])}
    for field in (field for field in fields(records[0]) if get_origin(field.type) is Annotated):
        values = np.array([getattr(each, field.name) for each in records], dtype=float)
        columns.update(enumerate(np.atleast_2d(values.T), get_args(field.type)[1]))
    circuits, aliases = tuple(each.circuit for each in records), tuple(each.alias for each in records)
    return Matrix(
        mp.matrix_of(columns, mp.WIDTHS[name]),
        file,
        lambda row: records[row].place,
        circuits=circuits if any(circuits) else (),
        aliases=aliases if any(aliases) else (),
    )
