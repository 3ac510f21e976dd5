"""The network's rows, which the intact grid and every scenario share. Buses are given by position."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.types import Floats
from ..networks.flows import PowerFlow
from ..networks.network import Network
from .algebra import pyo
from .market import Market

_NO_EFFECT = 1e-11  # a smaller PTDF entry is rounding


def injections(
    block: Any, market: Market, grid: PowerFlow, output: Any, least_mw: Floats, most_mw: Floats
) -> dict[int, list[Any]]:
    """By bus: its units' outputs, and the flows on loop ties, which physics leaves free."""
    branches, loop_ties = market.study.network.branches, np.flatnonzero(grid.topology.is_loop_tie).tolist()
    block.tie_flow = pyo.Var(loop_ties, bounds=lambda _, k: (float(least_mw[k]), float(most_mw[k])))
    terms = defaultdict(list)
    for row in market.units.rows:
        for bus, share in row.shares:
            terms[bus].append(share * output[row.key])
    for k in loop_ties:
        terms[int(branches.from_bus[k])].append(-block.tie_flow[k])
        terms[int(branches.to_bus[k])].append(block.tie_flow[k])
    return terms


def add_balance(block: Any, grid: PowerFlow, supply: Mapping[int, Any], net_load_mw: Floats) -> None:
    """Eq. 23, for each island that has some supply."""
    island = grid.topology.island
    block.balance = pyo.Constraint(np.unique(island[list(supply)]).tolist())
    for i in block.balance.index_set():
        inside = island == i
        supplied = pyo.quicksum(supply[b] for b in supply if inside[b])
        block.balance[i] = supplied == float(net_load_mw[inside].sum())


def add_ptdf_rows(
    block: Any,
    network: Network,
    grid: PowerFlow,
    supply: Mapping[int, Any],
    net_load_mw: Floats,
    least_mw: Floats,
    most_mw: Floats,
) -> None:
    """Eq. 26, for each branch that has a limit."""
    ids, topology, ptdf = network.branches.id.tolist(), grid.topology, grid.ptdf()
    unsupplied_mw = grid.shifter_flow_mw - ptdf @ net_load_mw
    is_limited = np.isfinite(least_mw) | np.isfinite(most_mw)
    block.flow_limit = pyo.Constraint(ids)
    for k in np.flatnonzero(topology.in_service & ~topology.is_loop_tie & is_limited):
        row = ptdf[k].tolist()
        if moved := [row[b] * supply[b] for b in supply if abs(row[b]) > _NO_EFFECT]:
            low, high = float(least_mw[k] - unsupplied_mw[k]), float(most_mw[k] - unsupplied_mw[k])
            block.flow_limit[ids[k]] = (low, pyo.quicksum(moved), high)


def add_angle_rows(
    block: Any,
    network: Network,
    grid: PowerFlow,
    supply: Mapping[int, Any],
    net_load_mw: Floats,
    least_mw: Floats,
    most_mw: Floats,
) -> None:
    """Eq. 23 and 26 as Kirchhoff's laws, which have a few entries a row. Angles count times the MVA base."""
    branches, topology = network.branches, grid.topology
    buses, ids = network.buses.id.tolist(), branches.id.tolist()
    carries = topology.in_service & ~topology.is_loop_tie
    limits_mw = np.where(carries, [least_mw, most_mw], 0).T.tolist()
    block.flow = pyo.Var(ids, bounds=dict(zip(ids, map(tuple, limits_mw), strict=True)))
    block.angle = pyo.Var(buses)
    angle, arriving = list(block.angle.values()), defaultdict(list)
    for bus in topology.reference.tolist():
        angle[bus].bounds = (0, 0)
    block.kvl = pyo.Constraint(ids)
    for k, (id, flow) in enumerate(block.flow.items()):
        start, end = branches.from_bus.item(k), branches.to_bus.item(k)
        arriving[start].append(-flow)
        arriving[end].append(flow)
        if carries[k]:
            drop = angle[start] - angle[end] - branches.reactance_pu.item(k) * flow
            block.kvl[id] = drop == network.base_mva * branches.shift_rad.item(k)
    block.kcl = pyo.Constraint(buses)
    for bus in sorted({*arriving, *supply}):
        block.kcl[buses[bus]] = pyo.quicksum(arriving[bus]) + supply.get(bus, 0) == net_load_mw.item(bus)
