"""The energy market as an LP in bus angles, which stays sparse on any grid.

It is built as arrays, since a polynomial cost has it solved again and again with narrower blocks.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..common.types import Floats, Ints
from ..networks.flows import power_flow
from ..networks.network import Network
from .costs import is_curved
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


@dataclass(frozen=True, kw_only=True, eq=False)
class EnergyModel:
    """Minimise `cost @ x`, with `matrix @ x = right` and `lower <= x <= upper`.

    The first rows are the buses' balances. The slices name the columns.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csc_array
    right: Floats
    blocks: list[Block]
    curved: Ints  # the generators with a polynomial cost
    output: slice  # of each block
    curved_output: slice  # equally many for each of `curved`; whoever solves gives them widths and prices
    flow: slice
    dc_flow: slice  # each line's forward flow, then each line's backward flow
    angle: slice

    def power_flow_basis(self) -> tuple[Ints, Ints]:
        """The columns and rows that are basic where no limit binds. From there few pivots are needed."""
        is_reference = self.upper[self.angle] == 0
        return np.r_[self.flow, np.r_[self.angle][~is_reference]], np.flatnonzero(is_reference)


def intact_flow_bounds(network: Network) -> tuple[Floats, Floats]:
    """By branch: the least and the most MW that its rating and its angle limits allow."""
    rating_mw, (least_mw, most_mw) = network.branches.rating_mw, angle_flow_bounds(network)
    return np.maximum(-rating_mw, least_mw), np.minimum(rating_mw, most_mw)


def angle_flow_bounds(network: Network) -> tuple[Floats, Floats]:
    """By branch: the flows at its two angle limits. A bus tie has no angle to limit."""
    branches = network.branches
    lines = np.flatnonzero(branches.reactance_pu)
    angle_rad = np.array([[-np.inf], [np.inf]]).repeat(len(branches), axis=1)
    flow_mw = angle_rad.copy()
    for side, limit_rad in enumerate((branches.min_angle_rad, branches.max_angle_rad)):
        if limit_rad is not None:
            angle_rad[side] = limit_rad
    flow_mw[:, lines] = (
        network.base_mva * (angle_rad - branches.shift_rad)[:, lines] / branches.reactance_pu[lines]
    )
    return flow_mw.min(axis=0), flow_mw.max(axis=0)  # a series capacitor swaps the two


def dc_flow_bounds(study: Study) -> tuple[Floats, Floats]:
    """Of the directed DC flows: the lines' limits where the market chooses, and else their schedules."""
    lines, is_free = study.network.dc_lines, study.dc_lines == "dispatched"
    ends = [(line.min_mw, line.max_mw) if is_free else (line.flow_mw, line.flow_mw) for line in lines]
    at_min, at_max = map(_directed, np.array(ends, dtype=float).reshape(-1, 2).T)
    return np.minimum(at_min, at_max), np.maximum(at_min, at_max)


def dc_import_mw(network: Network) -> Floats:
    """By bus: what the DC lines bring when they carry nothing. That is their fixed losses."""
    scheduled_mw = _directed(np.array([line.flow_mw for line in network.dc_lines]))
    return network.buses.dc_import_mw - dc_arrivals(network) @ scheduled_mw


def storage_injection_mw(study: Study) -> Floats:
    """By bus. The energy market takes the batteries' dispatch as given."""
    buses, mw = np.array([(b.bus, b.dispatch_mw) for b in study.storage], dtype=float).reshape(-1, 2).T
    return np.bincount(buses.astype(int), mw, len(study.network.buses)).astype(float)


def dc_arrivals(network: Network) -> sparse.csr_array:
    """Bus by directed DC flow: what one more MW of it brings to the bus. The losses fall on `to_bus`."""
    flows = [(line, sign) for sign in (1, -1) for line in network.dc_lines]
    buses = np.array([(line.from_bus, line.to_bus) for line, _ in flows], dtype=int).ravel()
    shares = np.array([(-sign, sign - line.loss_per_mw) for line, sign in flows], dtype=float).ravel()
    return sparse.csr_array((shares, (buses, np.arange(len(buses)) // 2)), (len(network.buses), len(flows)))


def _directed(dc_flow_mw: Floats) -> Floats:
    """Each line's forward flow, then each line's backward flow. Both lose power."""
    return np.maximum(np.concatenate([dc_flow_mw, -dc_flow_mw]), 0.0)


def build_energy_model(study: Study, columns_per_curve: int) -> EnergyModel:
    network, grid = study.network, power_flow(study.network)
    buses, branches, generators = network.buses, network.branches, network.generators
    has_curve = np.array([is_curved(bid) for bid in study.bids], dtype=bool)
    blocks = _pooled_blocks(study, np.flatnonzero(~has_curve))
    curved_bus = generators.bus[has_curve].repeat(columns_per_curve)
    bus = np.array([*(block.bus for block in blocks), *curved_bus], dtype=int)
    supply = sparse.csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), (len(buses), len(bus)))

    # Columns: outputs above Pmin, flows, DC flows, and angles in radians times the MVA base.
    balance = [supply, -grid.incidence.T, dc_arrivals(network), None]
    must_run_mw = np.bincount(generators.bus, generators.min_mw, len(buses))
    net_load_mw = buses.load_mw - dc_import_mw(network) - storage_injection_mw(study) - must_run_mw
    voltage_law = [None, sparse.diags_array(-branches.reactance_pu), None, grid.incidence]
    shift = network.base_mva * branches.shift_rad

    most_angle = np.full(len(buses), np.inf)
    most_angle[grid.topology.reference] = 0
    bounds = [
        (np.zeros(len(blocks)), [block.width_mw for block in blocks]),
        (np.zeros(len(curved_bus)),) * 2,
        intact_flow_bounds(network),
        dc_flow_bounds(study),
        (-most_angle, most_angle),
    ]
    ends = np.cumsum([len(lower) for lower, _ in bounds]).tolist()
    output, curved_output, flow, dc_flow, angle = map(slice, [0, *ends], ends)
    cost = np.zeros(ends[-1])
    cost[output] = [block.price for block in blocks]
    return EnergyModel(
        cost=cost,
        lower=np.concatenate([lower for lower, _ in bounds]),
        upper=np.concatenate([upper for _, upper in bounds]),
        matrix=sparse.csc_array(sparse.block_array([balance, voltage_law])),
        right=np.concatenate([net_load_mw, shift]),
        blocks=blocks,
        curved=np.flatnonzero(has_curve),
        output=output,
        curved_output=curved_output,
        flow=flow,
        dc_flow=dc_flow,
        angle=angle,
    )


def _pooled_blocks(study: Study, generators: Ints) -> list[Block]:
    pooled = defaultdict(list)
    for generator in generators.tolist():
        bus, bid = int(study.network.generators.bus[generator]), study.bids[generator]
        for (low, high), price in zip(pairwise(bid.edges_mw), bid.prices, strict=True):
            if high > low:
                # Secants of one straight line differ in their last digits.
                pooled[bus, float(f"{price:.12g}")].append((generator, high - low))
    return [Block(bus=bus, price=price, widths_mw=tuple(widths)) for (bus, price), widths in pooled.items()]
