"""The operating point: the least-cost dispatch and its prices, or the user's own."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..common.types import Floats
from ..errors import CheckError, InputError, NoAnswerError
from ..models.energy import build_energy_model, energy_blocks
from ..models.market import OperatingPoint
from ..models.study import Study
from ..networks.flows import power_flow
from ..networks.network import Network
from .result import Dispatch
from .solvers.models import solve
from .stopping import Deadline

_MAX_LOSS_SHARE = 0.05
_ROUNDING_MW = 0.01  # a given dispatch may be this far off without a notice


def dispatch(study: Study) -> Dispatch:
    """Clear the energy market alone."""
    point = operating_point(study, Deadline())
    cost = sum(
        bid.cost_at_min * (output > 0 or bid.edges_mw[0] <= 0)
        + sum(
            p * min(max(output - low, 0), high - low)
            for (low, high), p in zip(pairwise(bid.edges_mw), bid.prices, strict=True)
        )
        for bid, output in zip(study.bids, point.dispatch_mw.tolist(), strict=True)
    )
    generators, buses, branches = point_tables(study.network, point)
    notices = (*study.notices, *point.notices)
    return Dispatch(
        study=study.name, cost=cost, generators=generators, buses=buses, branches=branches, notices=notices
    )


def point_tables(network: Network, point: OperatingPoint) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The generators, buses and branches at the operating point, by id."""
    units, buses, branches = network.generators, network.buses, network.branches
    unit_columns = {
        "name": units.name,
        "bus": buses.id[units.bus],
        "dispatch_mw": point.dispatch_mw,
        "max_mw": units.max_mw,
    }
    bus_columns = {"name": buses.name, "load_mw": point.load_mw, "energy_price": point.energy_price}
    branch_columns = {
        "from_bus": buses.id[branches.from_bus],
        "to_bus": buses.id[branches.to_bus],
        "flow_mw": point.flow_mw,
        "rating_mw": np.where(np.isinf(branches.rating_mw), np.nan, branches.rating_mw),
    }
    return (
        pd.DataFrame(unit_columns, pd.Index(units.id, name="id")),
        pd.DataFrame(bus_columns, pd.Index(buses.id, name="id")),
        pd.DataFrame(branch_columns, pd.Index(branches.id, name="id")),
    )


def operating_point(study: Study, deadline: Deadline) -> OperatingPoint:
    point = _cleared(study, deadline) if study.dispatch_mw is None else _given(study, study.dispatch_mw)
    return point if study.energy_price is None else replace(point, energy_price=study.energy_price)


def _cleared(study: Study, deadline: Deadline) -> OperatingPoint:
    network = study.network
    _require_capacity(network)
    blocks = energy_blocks(study)
    dispatch_mw = np.array(network.generators.min_mw, dtype=float)
    price, flow_mw = np.full(len(network.buses), np.nan), np.zeros(len(network.branches))
    if blocks or len(network.branches):
        m = build_energy_model(study, blocks)
        try:
            solved = solve(m, "highs", deadline, duals=True)
        except CheckError:  # simplex can stall on an infeasible grid, which the barrier method then proves
            solved = solve(m, "highs", deadline, duals=True, options={"solver": "ipm"})
        solved.require_finished()
        if solved.status == "infeasible":
            raise NoAnswerError(
                "the energy market is infeasible: every island has the capacity for its load, "
                "so the branch ratings are the cause"
            )
        for block, output in zip(blocks, m.output.values(), strict=True):
            share = min(max(output.value / block.width_mw, 0), 1)
            for generator, width_mw in block.widths_mw:
                dispatch_mw[generator] += share * width_mw
        island = power_flow(network).topology.island
        for bus in np.flatnonzero(np.isin(island, island[[block.bus for block in blocks]])).tolist():
            price[bus] = solved.duals[m.balance[bus]] + 0.0
        flow_mw[:] = [flow.value or 0.0 for flow in m.flow.values()]
    dispatch_mw = np.minimum(dispatch_mw, network.generators.max_mw)
    return OperatingPoint(
        dispatch_mw=dispatch_mw, load_mw=network.buses.load_mw, energy_price=price, flow_mw=flow_mw
    )


def _require_capacity(network: Network) -> None:
    units = network.generators
    load = _by_island(network, network.buses.load_mw - network.buses.dc_import_mw)
    least, most = (_by_island(network, _at_buses(network, mw)) for mw in (units.min_mw, units.max_mw))
    causes = []
    for i in np.flatnonzero((load > most + 1e-6) | (load < least - 1e-6)).tolist():
        if load[i] > most[i]:
            cause = f"is short by {load[i] - most[i]:,.6g} MW: its units give at most {most[i]:,.6g} MW"
        else:
            cause = f"is over by {least[i] - load[i]:,.6g} MW: its units give at least {least[i]:,.6g} MW"
        causes.append(f"{_island_name(network, i)} {cause} for a load of {load[i]:,.6g} MW")
    if causes:
        raise NoAnswerError(f"the energy market is infeasible: {'; '.join(causes[:5])}")


def _given(study: Study, dispatch_mw: Floats) -> OperatingPoint:
    network, grid = study.network, power_flow(study.network)
    buses, branches = network.buses, network.branches
    supply_mw, drawn_mw = _at_buses(network, dispatch_mw) + buses.dc_import_mw, np.maximum(buses.load_mw, 0)
    mismatch, drawn = _by_island(network, supply_mw - buses.load_mw), _by_island(network, drawn_mw)
    notices = []
    for i in np.flatnonzero(np.abs(mismatch) > 1e-6).tolist():
        side = "above" if mismatch[i] > 0 else "below"
        fact = (
            f"is {abs(mismatch[i]):,.6g} MW {side} the {drawn[i]:,.6g} MW load of {_island_name(network, i)}"
        )
        if abs(mismatch[i]) > _MAX_LOSS_SHARE * drawn[i] + 1e-6:
            cause = f"the dispatch {fact}, and at most {_MAX_LOSS_SHARE:.0%} can be taken as losses"
            raise InputError(cause, study.dispatch_source)
        if abs(mismatch[i]) > _ROUNDING_MW:
            notices.append(f"The given dispatch {fact}. That is spread over the loads as losses.")
    share = np.divide(mismatch, drawn, out=np.zeros(len(drawn)), where=drawn > 0)
    load_mw = buses.load_mw + drawn_mw * share[grid.topology.island]

    flow_mw = grid.flows(supply_mw - load_mw)
    excess_mw = np.abs(flow_mw) - branches.rating_mw
    if count := np.count_nonzero(excess_mw > _ROUNDING_MW):
        worst = np.argmax(excess_mw)
        others = f", and {count - 1} more by less" if count > 1 else ""
        notices.append(
            f"The given dispatch overloads branch {branches.id[worst]} by {excess_mw[worst]:,.4g} MW{others}."
        )
    price = np.full(len(buses), np.nan)
    return OperatingPoint(
        dispatch_mw=dispatch_mw, load_mw=load_mw, energy_price=price, flow_mw=flow_mw, notices=tuple(notices)
    )


def _at_buses(network: Network, generator_mw: Floats) -> Floats:
    return np.bincount(network.generators.bus, generator_mw, len(network.buses)).astype(float)


def _by_island(network: Network, bus_mw: Floats) -> Floats:
    return np.bincount(power_flow(network).topology.island, bus_mw).astype(float)


def _island_name(network: Network, island: int) -> str:
    ids = network.buses.id[power_flow(network).topology.island == island]
    if len(ids) == len(network.buses):
        return "the grid"
    return f"the island of bus {ids.min()} ({len(ids):,} bus{'es' * (len(ids) > 1)})"
