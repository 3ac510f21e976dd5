"""The energy market as a Pyomo LP in bus angles, which stays sparse on any grid."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..networks.flows import power_flow
from .algebra import pyo
from .study import Study


@dataclass(frozen=True, kw_only=True)
class Block:
    """All the output offered at one bus and one price. Its units share it pro rata."""

    bus: int
    price: float
    widths_mw: tuple[tuple[int, float], ...]  # (generator, width)

    @property
    def width_mw(self) -> float:
        return sum(width for _, width in self.widths_mw)


def energy_blocks(study: Study) -> list[Block]:
    pooled = defaultdict(list)
    for generator, (bus, bid) in enumerate(
        zip(study.network.generators.bus.tolist(), study.bids, strict=True)
    ):
        for (low, high), price in zip(pairwise(bid.edges_mw), bid.prices, strict=True):
            if high > low:
                # Secants of one straight line differ in their last digits.
                pooled[bus, float(f"{price:.12g}")].append((generator, high - low))
    return [Block(bus=bus, price=price, widths_mw=tuple(widths)) for (bus, price), widths in pooled.items()]


def build_energy_model(study: Study, blocks: list[Block]) -> Any:
    network = study.network
    buses, branches, generators = network.buses, network.branches, network.generators
    ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
    rating, reactance = branches.rating_mw.tolist(), branches.reactance_pu.tolist()
    shift = (network.base_mva * branches.shift_rad).tolist()
    must_run_mw = np.bincount(generators.bus, generators.min_mw, len(buses))
    net_load = (buses.load_mw - buses.dc_import_mw - must_run_mw).tolist()
    references = set(power_flow(network).topology.reference.tolist())

    m: Any = pyo.ConcreteModel()
    m.output = pyo.Var(range(len(blocks)), bounds=lambda _, i: (0, blocks[i].width_mw))
    m.flow = pyo.Var(range(len(branches)), bounds=lambda _, k: (-rating[k], rating[k]))
    # In radians times the MVA base, which keeps the rows in MW.
    m.angle = pyo.Var(range(len(buses)), bounds=lambda _, b: (0, 0) if b in references else (None, None))

    arrivals: list[list[Any]] = [[] for _ in range(len(buses))]
    for i, block in enumerate(blocks):
        arrivals[block.bus].append(m.output[i])
    for k, (a, b) in enumerate(ends):
        arrivals[a].append(-m.flow[k])
        arrivals[b].append(m.flow[k])

    def balance(_: Any, b: int) -> Any:
        return pyo.quicksum(arrivals[b]) == net_load[b] if arrivals[b] else pyo.Constraint.Skip

    def dc_flow(m: Any, k: int) -> Any:
        return m.angle[ends[k][0]] - m.angle[ends[k][1]] - reactance[k] * m.flow[k] == shift[k]

    m.balance = pyo.Constraint(range(len(buses)), rule=balance)
    m.dc_flow = pyo.Constraint(range(len(branches)), rule=dc_flow)
    m.cost = pyo.Objective(expr=pyo.quicksum(block.price * m.output[i] for i, block in enumerate(blocks)))
    return m
