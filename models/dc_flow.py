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
        block.balance[i] = pyo.quicksum(supply[b] for b in supply if inside[b]) == float(
            net_load_mw[inside].sum()
        )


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
