"""A pandapower network as a case, with the meaning that its own DC OPF gives it."""

import json
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

from ....common.lists import shortened
from ....errors import InputError
from ....models.study import Battery
from ...faults import all_faults, located, read_each, report
from ...wording import remarks
from ..case import Case, Store
from ..gencost import piecewise, polynomial
from ..records import Branch, Bus, DcLink, Generator, Transformer3, build_case
from .branches import Branches
from .net import ELEMENTS, Net, Row

_BASE_MVA = 100.0  # pandapower's own is usually 1, which would make reactances tiny
_PERCENT = 100
_NO_LIMIT_MW = 1e9  # pandapower's stand-in
_UNIT_PRICE = polynomial(0, 1, 0)  # with no costs at all, pandapower minimises the output
_CONSUMERS = ("load", "storage")  # their power counts as drawn from the grid
_NO_REAL_POWER = ("svc", "ssc", "controller")  # rundcopp runs no controller


def pandapower_case(net: Net) -> Case:
    with located(net.file):
        _refuse_other_elements(net)
        source = Branches(net, _BASE_MVA)
        branches, transformers = source.two_ended(), read_each(source.three_winding, net["trafo3w"])
        cut_off = _cut_off(net, branches, transformers)
        rows = [*net["poly_cost"], *(row for row in net["pwl_cost"] if row.text("power_type") != "q")]
        costs = {(row.text("et"), row.whole("element")): row for row in rows}
        controlled = [row for table in _CONSUMERS for row in net[table] if row.flag("controllable")]
        batteries = [row for row in controlled if row.table == "storage" and _can_stand_still(row)]
        units = (*net["ext_grid"], *net["gen"], *net["sgen"], *(r for r in controlled if r not in batteries))
        stores = read_each(partial(_store, net.file, costs), batteries)
        case = build_case(
            net.file,
            base_mva=_BASE_MVA,
            buses=_buses(net, cut_off),
            generators=read_each(partial(_generator, costs), units),
            branches=branches,
            transformers=transformers,
            dc_links=read_each(_dc_line, net["dcline"]),
        )
    idle = {f"the table {table}": net[table] for table in _NO_REAL_POWER}
    idle["the stored energy of storage that cannot stand still"] = [r for r in units if r.table == "storage"]
    idle["a battery's cost, but for its cp1_eur_per_mw"] = [
        row
        for row in batteries
        if (cost := costs.get((row.table, row.index)))
        if cost.table != "poly_cost" or cost.number("cp0_eur", 0) or cost.number("cp2_eur_per_mw2", 0)
    ]
    left_out = {what: [row.alias for row in rows if row.in_service] for what, rows in idle.items()}
    left_out = {"buses with no path to a slack": sorted(cut_off), **left_out}
    notices = remarks(f"{net.file}: not carried over: ", left_out)
    if not costs:
        notices.append(f"{net.file} has no costs. As in pandapower, the default is 1 per MWh.")
    return replace(
        case,
        storage=tuple(stores),
        dispatches_dc_lines=True,
        prices_dc_lines=any(("dcline", row.index) in costs for row in net["dcline"] if row.in_service),
        has_default_costs=not costs,
        notices=tuple(notices),
    )


@all_faults()
def _refuse_other_elements(net: Net) -> None:
    """A table is one of elements if it connects to buses. The user may add tables of other things."""
    others = [table for table in net.tables if table not in (*ELEMENTS, *_NO_REAL_POWER)]
    for row in (row for table in others for row in net[table]):
        if row.flag("in_service") and row.cells.keys() & {"bus", "from_bus", "bus_dc", "from_bus_dc"}:
            report(row.error("this kind of element cannot be modelled: replace it"))


def _buses(net: Net, cut_off: set[int]) -> list[Bus]:
    load_mw, shunt_mw = defaultdict[int, float](float), defaultdict[int, float](float)
    rows = [row for table in (*_CONSUMERS, "motor", "ward", "xward", "shunt") for row in net[table]]
    for row, mw in zip(rows, read_each(partial(_drawn_mw, net), rows), strict=True):
        (shunt_mw if row.table == "shunt" else load_mw)[row.whole("bus")] += mw
    return [
        Bus(
            place=row.alias,
            id=row.index,
            name=row.text("name"),
            in_service=row.in_service and row.index not in cut_off,
            load_mw=load_mw[row.index],
            shunt_mw=shunt_mw[row.index],
            area=float(zone) if (zone := row.text("zone")).isdecimal() else math.nan,
            coordinates=_coordinates(row),
        )
        for row in net["bus"]
    ]


def _drawn_mw(net: Net, row: Row) -> float:
    bus_kv = net.kv(row, "bus")
    if not row.in_service or (row.table in _CONSUMERS and row.flag("controllable")):
        return 0.0
    if row.table == "shunt":
        steps = 1 if row.flag("step_dependency_table") else row.number("step", 1)
        row = net.at_step(row, "step_dependency_table", "shunt_characteristic_table", "step")
        return row.number("p_mw", 0) * steps * (bus_kv / row.positive("vn_kv", bus_kv)) ** 2
    if row.table in ("ward", "xward"):
        return row.number("ps_mw", 0) + row.number("pz_mw", 0)
    if row.table == "motor":
        share = row.number("loading_percent", _PERCENT) / row.positive("efficiency_percent", _PERCENT)
        return row.number("pn_mech_mw") * share * row.number("scaling", 1)
    return row.number("p_mw") * row.number("scaling", 1)


def _coordinates(bus: Row) -> tuple[float, float]:
    with suppress(KeyError, TypeError, ValueError, RecursionError):
        longitude, latitude = json.loads(bus.text("geo"))["coordinates"]
        if abs(longitude) <= 180 and abs(latitude) <= 90:
            return longitude, latitude
    return math.nan, math.nan


def _generator(costs: dict[tuple[str, int], Row], row: Row) -> Generator:
    (min_mw, max_mw), sign = _range_mw(row), -1 if row.table in _CONSUMERS else 1
    cost = None if costs else _UNIT_PRICE
    if row.table == "sgen" and not row.flag("controllable"):
        cost = None
    elif given := costs.get((row.table, row.index)):
        cost = _cost(given, sign, row.in_service and min_mw < max_mw)
    return Generator(
        place=row.alias,
        alias=row.alias,
        name=row.text("name") or row.alias,
        in_service=row.in_service,
        bus=row.whole("bus"),
        min_mw=min_mw,
        max_mw=max_mw,
        output_mw=sign * row.number("p_mw", math.nan) * row.number("scaling", 1),
        cost=cost,
        owner=row.text("owner"),
    )


def _range_mw(row: Row) -> tuple[float, float]:
    low, high = row.number("min_p_mw", -math.inf), row.number("max_p_mw", math.inf)
    if row.table != "ext_grid" and not row.flag("controllable", default=row.table == "gen"):
        mw = row.number("p_mw")
        mw = min(max(mw, low), high) * row.number("scaling", 1) if row.table == "sgen" else mw
        return mw, mw
    low, high = -math.inf if low <= -_NO_LIMIT_MW else low, math.inf if high >= _NO_LIMIT_MW else high
    return (-high, -low) if row.table in _CONSUMERS else (low, high)


def _can_stand_still(row: Row) -> bool:
    low, high = _range_mw(row)
    return low <= 0 <= high


def _store(file: str, costs: dict[tuple[str, int], Row], row: Row) -> Store:
    """With no limit on its power, it can fill or empty in an hour. A linear cost values its stored energy."""
    most_mwh, least_mwh, (low, high) = row.number("max_e_mwh"), row.number("min_e_mwh", 0), _range_mw(row)
    if not 0 <= (percent := row.number("soc_percent", _PERCENT / 2)) <= _PERCENT:
        raise row.error(f"soc_percent must lie between 0 and 100 (found {percent:g})")
    initial_mwh, cost = max(most_mwh * percent / _PERCENT, least_mwh), costs.get((row.table, row.index))
    battery = Battery(
        name=row.text("name") or row.alias,
        bus=row.whole("bus"),
        owner=row.text("owner"),
        discharge_mw=high if high < math.inf else most_mwh,
        charge_mw=-low if low > -math.inf else most_mwh,
        energy_mwh=most_mwh,
        min_mwh=least_mwh,
        initial_mwh=initial_mwh,
        final_mwh=initial_mwh,
        energy_price=-cost.number("cp1_eur_per_mw", 0) if cost and cost.table == "poly_cost" else None,
    )
    return Store(
        battery=battery,
        alias=row.alias,
        in_service=row.in_service,
        error=lambda cause, _: InputError(cause, file, row.alias),
    )


def _cost(row: Row, sign: int, can_move: bool) -> tuple[float, ...]:
    """A row of gencost. As in pandapower's OPF, a consumer's coefficients change sign."""
    if row.table == "poly_cost":
        terms = [row.number(key, 0) for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
        if sign < 0 < terms[2] and can_move:
            raise row.error(
                "this cost is not convex under pandapower's sign convention, which negates every coefficient "
                f"of a load or storage. For a cost of {terms[2]:g} P², write cp2_eur_per_mw2 = {-terms[2]:g}"
            )
        return polynomial(*(sign * term for term in terms))
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        starts, ends, prices = np.array(row.cells["points"], dtype=float).T.tolist()
        if starts[1:] == ends[:-1]:
            blocks = [(end, sign * price) for end, price in zip(ends, prices, strict=True)]
            return piecewise(starts[0], starts[0] * blocks[0][1], blocks)
    cause = "points must be a list of [from MW, to MW, price], each starting where the one before ends"
    raise row.error(cause)


def _dc_line(row: Row) -> DcLink:
    """As in pandapower's OPF, p_mw's sign fixes the direction, and the loss is a share of what arrives."""
    ends = ("from_bus", "to_bus") if row.number("p_mw") > 0 else ("to_bus", "from_bus")
    if (sent_per_mw := 1 + row.number("loss_percent", 0) / _PERCENT) < 1:
        raise row.error("loss_percent must not be negative")
    return DcLink(
        place=row.alias,
        alias=row.alias,
        name=row.text("name") or row.alias,
        in_service=row.in_service,
        ends=(row.whole(ends[0]), row.whole(ends[1])),
        flow_mw=abs(row.number("p_mw")),
        range_mw=(0.0, row.number("max_p_mw", math.inf)),
        loss_mw=row.number("loss_mw", 0) / sent_per_mw,
        loss_per_mw=1 - 1 / sent_per_mw,
    )


def _cut_off(net: Net, branches: list[Branch], transformers: list[Transformer3]) -> set[int]:
    """As in pandapower, a bus takes no part unless it is connected to a slack."""
    graph = nx.Graph([branch.ends for branch in branches if branch.in_service])
    for transformer in transformers:
        nx.add_path(graph, [winding.ends[0] for winding in transformer.windings if winding.in_service])
    graph.add_nodes_from(bus.index for bus in net["bus"])
    graph.remove_nodes_from(bus.index for bus in net["bus"] if not bus.in_service)
    rows = (*net["ext_grid"], *(row for row in net["gen"] if row.flag("slack")))
    slacks, islands = {row.whole("bus") for row in rows if row.in_service}, [*nx.connected_components(graph)]
    if buses := next((sorted(slacks & island) for island in islands if len(slacks & island) > 1), None):
        raise InputError(
            f"the slacks at buses {shortened(buses)} hold the angles between them, which cannot be honoured: "
            "make all but one a gen that is no slack"
        )
    return {bus for island in islands if slacks and not slacks & island for bus in island}
