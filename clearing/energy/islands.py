"""Sums by bus and by island, and an island's name in a message."""

import numpy as np

from ...common.types import Floats
from ...networks.flows import power_flow
from ...networks.network import Network


def at_buses(network: Network, generator_mw: Floats) -> Floats:
    return np.bincount(network.generators.bus, generator_mw, len(network.buses)).astype(float)


def by_island(network: Network, bus_mw: Floats) -> Floats:
    return np.bincount(power_flow(network).topology.island, bus_mw).astype(float)


def island_name(network: Network, island: int) -> str:
    ids = network.buses.id[power_flow(network).topology.island == island]
    if len(ids) == len(network.buses):
        return "the grid"
    return f"the island of bus {ids.min()} ({len(ids):,} bus{'es' * (len(ids) > 1)})"
