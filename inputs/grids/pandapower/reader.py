"""A pandapower network as a case, with the meaning that its own DC OPF gives it."""

import json
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import networkx as nx

from ....errors import InputError
from ...text_files import in_file
from .. import case as mp
from ..case import Case
from ..records import Bus, DcLink, Generator, Grid, build_case, not_carried_over, polynomial, remark
from .branches import Branches
from .net import Net, Row

_BASE_MVA = 100.0  # pandapower's own is usually 1, which would make reactances tiny
_PERCENT = 100
_NO_LIMIT_MW = 1e9  # pandapower's stand-in
_UNIT_PRICE = polynomial(0, 1, 0)  # with no costs at all, pandapower minimises the output
_CONSUMERS = ("load", "storage")  # their power counts as drawn from the grid
_READ = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", "ext_grid", "gen", "sgen", "load"),
    *("storage", "shunt", "ward", "xward", "motor", "poly_cost", "pwl_cost", "trafo_characteristic_table"),
)
_NO_PART_IN_A_FLOW = ("bus_geodata", "line_geodata", "group", "measurement")


def pandapower_case(net: Net) -> Case:
    with in_file(net.file):
        branches = Branches(net, _BASE_MVA)
        grid = Grid(
            file=net.file,
            base_mva=_BASE_MVA,
            buses=_buses(net),
            generators=_generators(net),
            branches=branches.two_ended(),
            transformers=branches.three_winding(),
            dc_links=[_dc_line(row) for row in net["dcline"]],
            dispatches_dc_lines=True,
            notices=_notices(net),
        )
        return build_case(_supplied(grid, net))


def _buses(net: Net) -> list[Bus]:
    load_mw, shunt_mw = defaultdict[int, float](float), defaultdict[int, float](float)
    kv = {row.index: row.positive("vn_kv") for row in net["bus"]}
    for row in (row for table in (*_CONSUMERS, "motor", "ward", "xward", "shunt") for row in net[table]):
        if (bus := row.whole("bus")) not in kv:
            raise InputError(f"there is no bus {bus}", place=row.alias)
        if row.in_service and not row.flag("controllable"):
            (shunt_mw if row.table == "shunt" else load_mw)[bus] += _drawn_mw(row, kv[bus])
    return [
        Bus(
            place=row.alias,
            id=row.index,
            name=row.text("name"),
            in_service=row.in_service,
            load_mw=load_mw[row.index],
            shunt_mw=shunt_mw[row.index],
            area=float(zone) if (zone := row.text("zone")).isdecimal() else math.nan,
            coordinates=_coordinates(row),
        )
        for row in net["bus"]
    ]


def _drawn_mw(row: Row, bus_kv: float) -> float:
    if row.table == "shunt":
        return row.number("p_mw", 0) * row.number("step", 1) * (bus_kv / row.positive("vn_kv", bus_kv)) ** 2
    if row.table in ("ward", "xward"):
        return row.number("ps_mw", 0) + row.number("pz_mw", 0)
    if row.table == "motor":
        share = row.number("loading_percent", _PERCENT) / row.positive("efficiency_percent", _PERCENT)
        return row.number("pn_mech_mw") * share * row.number("scaling", 1)
    return row.number("p_mw") * row.number("scaling", 1)


def _coordinates(bus: Row) -> tuple[float, float]:
    with suppress(KeyError, TypeError, ValueError):
        longitude, latitude = json.loads(bus.text("geo"))["coordinates"]
        if abs(longitude) <= 180 and abs(latitude) <= 90:
            return longitude, latitude
    return math.nan, math.nan


def _generators(net: Net) -> list[Generator]:
    costs = {(row.text("et"), row.whole("element")): _cost(row) for row in _cost_rows(net)}
    controlled = [row for table in _CONSUMERS for row in net[table] if row.flag("controllable")]
    generators = []
    for row in (*net["ext_grid"], *net["gen"], *net["sgen"], *controlled):
        min_mw, max_mw = _range_mw(row)
        has_cost = row.table != "sgen" or row.flag("controllable")
        generators.append(
            Generator(
                place=row.alias,
                alias=row.alias,
                name=row.text("name") or row.alias,
                in_service=row.in_service,
                bus=row.whole("bus"),
                min_mw=min_mw,
                max_mw=max_mw,
                cost=costs.get((row.table, row.index), None if costs else _UNIT_PRICE) if has_cost else None,
            )
        )
    return generators


def _range_mw(row: Row) -> tuple[float, float]:
    if row.table != "ext_grid" and not row.flag("controllable", default=row.table == "gen"):
        fixed_mw = row.number("p_mw") * (row.number("scaling", 1) if row.table == "sgen" else 1)
        return fixed_mw, fixed_mw
    low, high = row.number("min_p_mw", -math.inf), row.number("max_p_mw", math.inf)
    low, high = -math.inf if low <= -_NO_LIMIT_MW else low, math.inf if high >= _NO_LIMIT_MW else high
    return (-high, -low) if row.table in _CONSUMERS else (low, high)


def _cost_rows(net: Net) -> list[Row]:
    return [*net["poly_cost"], *(row for row in net["pwl_cost"] if row.text("power_type") != "q")]


def _cost(row: Row) -> tuple[float, ...]:
    """A row of gencost. As in pandapower's OPF, a consumer's coefficients change sign."""
    sign = -1 if row.text("et") in _CONSUMERS else 1
    if row.table == "poly_cost":
        return polynomial(
            *(sign * row.number(key, 0) for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"))
        )
    try:
        pieces = [
            (float(start), float(end), sign * float(price)) for start, end, price in row.cells["points"]
        ]
        points = [pieces[0][0], pieces[0][0] * pieces[0][2]]
    except (IndexError, KeyError, TypeError, ValueError):
        raise InputError("points must be a list of [from MW, to MW, price]", place=row.alias) from None
    for start, end, price in pieces:
        if start != points[-2]:
            raise InputError("each piece must start where the one before ends", place=row.alias)
        points += [end, points[-1] + (end - start) * price]
    return (mp.PIECEWISE, 0, 0, len(points) // 2, *points)


def _dc_line(row: Row) -> DcLink:
    """As in pandapower's OPF, p_mw's sign fixes the direction, and the loss is a share of what arrives."""
    ends = ("from_bus", "to_bus") if row.number("p_mw") > 0 else ("to_bus", "from_bus")
    sent_per_mw = 1 + row.number("loss_percent", 0) / _PERCENT
    return DcLink(
        place=row.alias,
        in_service=row.in_service,
        from_bus=row.whole(ends[0]),
        to_bus=row.whole(ends[1]),
        flow_mw=abs(row.number("p_mw")),
        min_mw=0.0,
        max_mw=row.number("max_p_mw", math.inf),
        loss_mw=row.number("loss_mw", 0) / sent_per_mw,
        loss_per_mw=1 - 1 / sent_per_mw,
    )


def _supplied(grid: Grid, net: Net) -> Grid:
    """As in pandapower, a bus takes no part unless it is connected to a slack."""
    graph = nx.Graph([(branch.from_bus, branch.to_bus) for branch in grid.branches if branch.in_service])
    for transformer in grid.transformers:
        nx.add_path(graph, [winding.from_bus for winding in transformer.windings if winding.in_service])
    graph.add_nodes_from(bus.id for bus in grid.buses)
    graph.remove_nodes_from(bus.id for bus in grid.buses if not bus.in_service)
    slacks = {row.whole("bus") for row in _slacks(net)}
    cut_off = {
        bus for island in nx.connected_components(graph) if slacks and not slacks & island for bus in island
    }
    return replace(
        grid,
        buses=[replace(bus, in_service=False) if bus.id in cut_off else bus for bus in grid.buses],
        notices=grid.notices + not_carried_over(net.file, "buses with no path to a slack", sorted(cut_off)),
    )


def _slacks(net: Net) -> list[Row]:
    return [
        row for row in (*net["ext_grid"], *(row for row in net["gen"] if row.flag("slack"))) if row.in_service
    ]


def _notices(net: Net) -> list[str]:
    def aliases(rows: list[Row]) -> list[str]:
        return [row.alias for row in rows if row.in_service]

    unrated = [
        row
        for table in ("line", "trafo", "trafo3w")
        for row in net[table]
        if not row.has("max_loading_percent")
    ]
    unread = {table: rows for table, rows in net.tables.items() if table not in (*_READ, *_NO_PART_IN_A_FLOW)}
    left_out = {
        **{f"the table {table}": rows for table, rows in unread.items()},
        "the costs of DC lines": [row for row in _cost_rows(net) if row.text("et") == "dcline"],
        "the limits on stored energy": [row for row in net["storage"] if row.flag("controllable")],
        "the fixed angles between slacks": _slacks(net) if len(_slacks(net)) > 1 else [],
    }
    return [
        *(
            notice
            for what, rows in left_out.items()
            for notice in not_carried_over(net.file, what, aliases(rows))
        ),
        *remark(f"{net.file}: a branch with no max_loading_percent has no limit", aliases(unrated)),
        *(
            []
            if _cost_rows(net)
            else [f"{net.file} has no costs. As in pandapower, the default is 1 per MWh."]
        ),
    ]
