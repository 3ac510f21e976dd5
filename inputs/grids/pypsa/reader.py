"""One snapshot of a PyPSA network as a case, with the meaning that its own optimisation gives it."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import networkx as nx
import pandas as pd

from ....errors import InputError
from ...faults import read_each
from ...wording import quoted, remarks
from ..case import Case
from ..gencost import piecewise, polynomial
from ..records import Branch, Bus, DcLink, Generator, build_case
from . import storage
from .snapshot import BRANCHES, FILE, NOMINAL, UNITS, Snapshot

_BASE_MVA = 100.0  # PyPSA's per-unit values are on 1 MVA
_MINUTES_PER_HOUR, _FULL_TURN_DEG = 60, 360
_NO_RAMP_MW_PER_MIN = 1e-12  # since a case's 0 means no limit
_HONOURED_SINCE = {"phase_shift": (1, 3), "v_ang_max": (1, 4)}  # versions of PyPSA
_CURVES = ("efficiency", "marginal_cost")


_Range = tuple[float, float]  # Pmin and Pmax


def open_snapshot(network: Any, snapshot: Any) -> Snapshot:
    if isinstance(network.snapshots, pd.MultiIndex) or isinstance(network.buses.index, pd.MultiIndex):
        raise InputError("it has investment periods or scenarios; give a network of one of them")
    source = Snapshot(network, _position(network.snapshots, snapshot))
    _bus_ids(source)  # so that an unknown bus is the first fault to be named
    return source


def pypsa_case(source: Snapshot, units: list[Any], ranges_mw: list[_Range]) -> Case:
    """`units` are the active rows that stand as generators.

    A store's own links are part of its battery, and keep their ids as lines that are off.
    """
    ids = _bus_ids(source)
    range_of = {id(row): each for row, each in zip(units, ranges_mw, strict=True)}
    rows = [row for row in source.rows(*UNITS) if not storage.is_battery(source, row)]
    has_ratings, plants = any(row.nominal > 0 for row in source.active(*BRANCHES)), storage.plants(source)
    links = {row.Index: row for row in source.active("links")}
    for link in (link for plant in plants for link in plant.links):
        del links[link.Index]
    load_mw = dict.fromkeys(ids, 0.0)
    for load in source.active("loads"):
        load_mw[load.bus] -= load.sign * load.p_set
    case = build_case(
        FILE,
        base_mva=_BASE_MVA,
        buses=[_bus(row, ids[row.Index], load_mw[row.Index]) for row in source.rows("buses")],
        generators=read_each(lambda row: _unit(source, ids, row, range_of.get(id(row), (0, 0))), rows),
        branches=[_branch(ids, row, has_ratings) for row in source.rows(*BRANCHES)],
        dc_links=[_link(source, ids, row, row.Index in links) for row in source.rows("links")],
    )
    return replace(
        case,
        storage=storage.stores(source, ids),
        dispatches_dc_lines=True,
        prices_dc_lines=any(row.marginal_cost or row.marginal_cost_quadratic for row in links.values()),
        notices=tuple(_notices(source, units, plants, has_ratings)),
    )


def _position(snapshots: pd.Index, snapshot: Any) -> int:
    with suppress(KeyError, TypeError):
        if pd.api.types.is_integer(at := 0 if snapshot is None else snapshots.get_loc(snapshot)):
            return int(at)  # pyright: ignore[reportArgumentType]
    span = f"{snapshots[0]} to {snapshots[-1]}"
    raise InputError(f"{quoted(snapshot)} is not one of its snapshots, which run from {span}")


def _bus_ids(source: Snapshot) -> dict[str, int]:
    """A bus whose name is a number keeps it. The others count on from the highest of those, or from 1."""
    names = list(source.network.buses.index)
    own = {name: int(name) for name in names if re.fullmatch("0|[1-9][0-9]{0,8}", name)}
    rest = (name for name in names if name not in own)
    ids = own | {name: id_ for id_, name in enumerate(rest, max(own.values(), default=0) + 1)}
    for row in (*source.active("loads", "stores"), *source.rows(*NOMINAL)):
        buses = [getattr(row, end) for end in ("bus", "bus0", "bus1") if hasattr(row, end)]
        if unknown := [bus for bus in buses if bus not in ids]:
            raise InputError(f"there is no bus {quoted(unknown[0])}", place=row.place)
    return {name: ids[name] for name in names}


def refuse_what_is_not_modelled(source: Snapshot, has_hours: bool) -> None:
    links, carrier = source.active("links"), source.network.buses["carrier"].to_dict()
    others = [row for row in source.active(*BRANCHES) if carrier[row.bus0] not in ("AC", "DC")]
    is_meshed = others and not nx.is_forest(nx.MultiGraph([(row.bus0, row.bus1) for row in others]))
    found = {
        "capacity expansion; optimize the network first, or fix the capacities": [
            row for row in source.active(*NOMINAL) if row.extendable and not source.is_solved
        ],
        "unit commitment; optimize the network first, or set committable to False": [
            row
            for row in source.active("generators", "links")
            if not has_hours and row.committable and math.isnan(row.status) and row.p_max_pu > 0
            if row.p_min_pu > 0 or row.stand_by_cost or not _was_on(row)
        ],
        "global constraints that may bind": [
            row
            for row in source.rows("global_constraints")
            if row.type in ("primary_energy", "operational_limit") and (row.mu or not source.is_solved)
        ],
        "processes": source.active("processes"),
        "loads and generators at a bus whose carrier is not electricity": [
            row for row in source.active("loads", *UNITS) if not source.is_electric(row.bus)
        ],
        "loops among buses whose carrier is neither AC nor DC": others if is_meshed else [],
        "a link that gains power, as one with losses does when it runs backwards": [
            row for row in links if row.efficiency > 1 or (row.efficiency < 1 and row.p_min_pu < 0)
        ],
        "a piecewise link": [row for row in links if any(source.curve(row, name) for name in _CURVES)],
        "spill_cost": [row for row in source.active("storage_units") if row.spill_cost and row.inflow],
    }
    for table in ("buses", "loads", *NOMINAL):
        found |= {f"{table}.{name}": rows for name, rows in source.unknown_values(table).items()}
    if causes := remarks("", {what: [row.place for row in rows] for what, rows in found.items()}):
        raise InputError(f"this would change the answer, and cannot be honoured: {' Also '.join(causes)}")


def _bus(row: Any, id_: int, load_mw: float) -> Bus:
    return Bus(place=row.place, id=id_, name=row.Index, load_mw=load_mw, coordinates=(row.x, row.y))


def _unit(source: Snapshot, ids: dict[str, int], row: Any, range_mw: _Range) -> Generator:
    is_storage, curve = row.table == "storage_units", source.curve(row, "marginal_cost")
    low, high = range_mw
    is_committed = not is_storage and row.committable and range_mw != (0, 0)
    stand_by = row.stand_by_cost if is_committed else 0
    cost = polynomial(stand_by, row.marginal_cost / row.sign, row.marginal_cost_quadratic / row.sign**2)
    if curve:
        if row.marginal_cost_quadratic or row.sign != 1:
            raise InputError("a piecewise cost needs a sign of 1, and no quadratic cost", place=row.place)
        blocks = [(share * row.nominal, price) for share, price in curve]  # a price holds up to its point
        low, high = max(low, blocks[0][0]), min(high, blocks[-1][0])
        cost = piecewise(blocks[0][0], stand_by, blocks[1:])
    if is_storage and low < 0:  # charging is free
        cost = piecewise(low, 0, [(0, 0), (high, row.marginal_cost)]) if high > 0 else polynomial(0, 0, 0)
    if is_committed:
        cost = (cost[0], row.start_up_cost, row.shut_down_cost, *cost[3:])
    ramp_mw = math.nan if is_storage else row.ramp_limit_up * row.nominal
    minutes = source.hours("stores") * _MINUTES_PER_HOUR
    return Generator(
        place=row.place,
        name=str(row.Index),
        in_service=row.active,
        bus=ids[row.bus],
        min_mw=low,
        max_mw=high,
        cost=cost,
        ramp_mw_per_min=0.0 if math.isnan(ramp_mw) else ramp_mw / minutes or _NO_RAMP_MW_PER_MIN,
        fuel=row.carrier,
        owner=row.owner,
    )


def output_range_mw(source: Snapshot, row: Any) -> _Range:
    low, high = (row.sign * mw for mw in _range_mw(source, row))
    return (low, high) if row.sign > 0 else (high, low)


def _range_mw(source: Snapshot, row: Any) -> _Range:
    """Within the ramps from the snapshot before. min and max pass over a NaN."""
    if not math.isnan(row.p_set):
        return row.p_set, row.p_set
    if row.table == "storage_units":  # it gives at most what it holds, and a cyclic one must end as full
        stored_mwh = 0.0 if row.cyclic_state_of_charge else row.state_of_charge_initial
        available_mw = (stored_mwh / source.hours("stores") + row.inflow) * row.efficiency_dispatch
        return 0.0, min(row.nominal * row.p_max_pu, available_mw)
    if (row.committable and row.status < 0.5) or row.p_max_pu == 0 < row.p_min_pu:
        return 0.0, 0.0
    low, high = (share and share * row.nominal for share in (row.p_min_pu, row.p_max_pu))  # 0 of inf is 0
    high = min(high, getattr(row, "e_sum_max", math.inf) / source.hours("generators"))
    if not _was_on(row):
        return low, min(high, row.ramp_limit_start_up * row.nominal)
    before_mw = getattr(row, "p_init", math.nan) if math.isnan(row.p_before) else row.p_before
    least_mw = before_mw - row.ramp_limit_down * row.nominal
    return max(low, min(least_mw, high)), min(high, max(before_mw + row.ramp_limit_up * row.nominal, low))


def _was_on(row: Any) -> bool:
    at_start = row.up_time_before > 0 and not row.down_time_before
    return not row.committable or (at_start if math.isnan(row.status_before) else row.status_before > 0.5)


def _branch(ids: dict[str, int], row: Any, has_ratings: bool) -> Branch:
    return Branch(
        place=row.place,
        alias=f"{row.table.removesuffix('s')} {row.Index}",
        name=str(row.Index),
        in_service=row.active and (row.nominal * row.s_max_pu > 0 or not has_ratings),
        ends=(ids[row.bus0], ids[row.bus1]),
        reactance_pu=row.x_pu_eff * _BASE_MVA,
        shift_deg=getattr(row, "phase_shift", 0.0) if _is_honoured("phase_shift") else 0.0,
        angle_range_deg=(-row.v_ang_max, row.v_ang_max) if _is_honoured("v_ang_max") else (0, 0),
        ratings_mw=(row.nominal * row.s_max_pu, 0, 0),
    )


def _link(source: Snapshot, ids: dict[str, int], row: Any, is_on: bool) -> DcLink:
    low, high = _range_mw(source, row)
    return DcLink(
        place=row.place,
        name=str(row.Index),
        in_service=is_on,
        ends=(ids[row.bus0], ids[row.bus1]),
        flow_mw=min(max(low, 0.0), high),
        range_mw=(low, high),
        loss_per_mw=1 - row.efficiency,
    )


def _notices(source: Snapshot, units: list[Any], plants: list[storage.Plant], has_ratings: bool) -> list[str]:
    lines, batteries = source.active(*BRANCHES), {plant.store.Index for plant in plants}
    left_out = {
        "stores that are no plain battery": [
            row for row in source.active("stores") if row.Index not in batteries
        ],
        "charging, of a storage unit that stands as a generator": [
            row
            for row in units
            if row.table == "storage_units" and row.p_min_pu < 0 and math.isnan(row.p_set)
        ],
        "shunt impedances, which PyPSA's optimize ignores too": source.active("shunt_impedances"),
        "branches of no capacity": [row for row in lines if has_ratings and not row.nominal * row.s_max_pu],
    }
    for name, (major, minor) in _HONOURED_SINCE.items():
        rows = [row for row in lines if 0 < abs(getattr(row, name, 0)) < _FULL_TURN_DEG]
        what = f"{name}, which PyPSA's optimize honours only from version {major}.{minor}"
        left_out[what] = [] if _is_honoured(name) else rows
    places = {what: [row.place for row in rows] for what, rows in left_out.items()}
    notices = remarks(f"{FILE}: not carried over: ", places)
    if lines and not has_ratings:
        notices.append(f"{FILE}: no branch has an s_nom, so none has a limit.")
    return notices


@cache
def _is_honoured(attribute: str) -> bool:
    """Whether the installed PyPSA honours it in `optimize`."""
    return tuple(map(int, re.findall(r"\d+", version("pypsa"))[:2])) >= _HONOURED_SINCE[attribute]
