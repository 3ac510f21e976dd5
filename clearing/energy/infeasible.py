"""Why an energy market has no dispatch: an island's capacity, or the limits of branches and DC lines."""

import numpy as np
from scipy import sparse

from ...common.lists import shortened
from ...common.types import Floats
from ...models.energy import (
    build_energy_model,
    dc_arrivals,
    dc_flow_bounds,
    dc_import_mw,
    intact_flow_bounds,
    storage_injection_mw,
)
from ...models.study import Study
from ...networks.flows import power_flow
from ...networks.network import DcLine, Network
from ..solvers.program import Program
from ..stopping import Deadline

_NOISE_MW = 1e-6
_NAMED = 5  # causes in one message


def capacity_cause(study: Study) -> str | None:
    """The islands that cannot balance, whatever their branches may carry."""
    network, units = study.network, study.network.generators
    load = by_island(network, network.buses.load_mw)
    least, most = (by_island(network, at_buses(network, mw)) for mw in (units.min_mw, units.max_mw))
    island = power_flow(network).topology.island
    in_island = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
    arrivals = sparse.csr_array(in_island @ dc_arrivals(network)).toarray()
    with np.errstate(invalid="ignore"):  # 0 times the flow of a line with no limit
        brought = np.where(arrivals, [arrivals * flow_mw for flow_mw in dc_flow_bounds(study)], 0)
    fixed = by_island(network, dc_import_mw(network) + storage_injection_mw(study))
    short = load - most - fixed - brought.max(axis=0).sum(axis=1)
    over = least + fixed + brought.min(axis=0).sum(axis=1) - load
    causes = []
    for i in np.flatnonzero(np.maximum(short, over) > _NOISE_MW).tolist():
        if short[i] > 0:
            cause = f"is short by {short[i]:,.6g} MW: its units give at most {most[i]:,.6g} MW"
        else:
            cause = f"is over by {over[i]:,.6g} MW: its units give at least {least[i]:,.6g} MW"
        lines = [
            line for line in network.dc_lines if (island[line.from_bus] == i) != (island[line.to_bus] == i)
        ]
        links = [_dc_line_range(study, line) for line in lines[:_NAMED]]
        causes.append(
            ", and ".join([f"{island_name(network, i)} {cause} for a load of {load[i]:,.6g} MW", *links])
        )
    return shortened(causes, _NAMED, "; ") + _dc_advice(study) if causes else None


def limits_cause(study: Study, deadline: Deadline) -> str:
    """The limits that are passed by the dispatch which passes them least, in MW summed."""
    network = study.network
    if (flows := _least_overload(study, deadline)) is None:
        return "the islands that DC lines join cannot balance their load together"
    (flow_mw, dc_flow_mw), (least_mw, most_mw) = flows, intact_flow_bounds(network)
    excess_mw = np.maximum(flow_mw - most_mw, least_mw - flow_mw)
    causes = [
        f"{_dc_line_range(study, line)}, but would need {mw:,.6g} MW"
        for line, mw in zip(network.dc_lines, dc_flow_mw.tolist(), strict=True)
        if not line.min_mw - _NOISE_MW <= mw <= line.max_mw + _NOISE_MW
    ]
    count = max(np.count_nonzero(excess_mw > _NOISE_MW), int(not causes))
    causes += [
        _branch_need(
            network, k, float(flow_mw[k]), float((most_mw if flow_mw[k] > most_mw[k] else least_mw)[k])
        )
        for k in np.argsort(-excess_mw, kind="stable")[:count].tolist()
    ]
    overloads = shortened(causes, _NAMED, "; ") + _dc_advice(study)
    return f"no dispatch keeps every flow within its limits. At the least overload, {overloads}"


def at_buses(network: Network, generator_mw: Floats) -> Floats:
    return np.bincount(network.generators.bus, generator_mw, len(network.buses)).astype(float)


def by_island(network: Network, bus_mw: Floats) -> Floats:
    return np.bincount(power_flow(network).topology.island, bus_mw).astype(float)


def island_name(network: Network, island: int) -> str:
    ids = network.buses.id[power_flow(network).topology.island == island]
    if len(ids) == len(network.buses):
        return "the grid"
    return f"the island of bus {ids.min()} ({len(ids):,} bus{'es' * (len(ids) > 1)})"


def _least_overload(study: Study, deadline: Deadline) -> tuple[Floats, Floats] | None:
    """The flows of the branches and of the DC lines, when each may pass its limits at a price of 1."""
    model, units = build_energy_model(study, 1), study.network.generators
    lower, upper = np.minimum(model.lower, model.upper), model.upper.copy()
    upper[model.curved_output] = (units.max_mw - units.min_mw)[model.curved]
    limited, branches = slice(model.flow.start, model.dc_flow.stop), len(study.network.branches)
    most_mw = np.full((2, limited.stop - limited.start), np.inf)  # above and below the limits
    most_mw[1, branches:] = lower[model.dc_flow]  # a directed flow is never negative
    if study.dc_lines == "scheduled":
        most_mw[:, branches:] = 0
    program = Program(
        np.append(np.zeros(len(lower)), np.ones(most_mw.size)),
        np.append(lower, np.zeros(most_mw.size)),
        np.append(upper, most_mw),
        sparse.csc_array(sparse.hstack([model.matrix, model.matrix[:, limited], -model.matrix[:, limited]])),
        model.right,
    )
    program.start_from(*model.power_flow_basis())
    if (solution := program.solve(deadline)) is None:
        return None
    flow_mw = solution[0][limited] + np.subtract(*np.split(solution[0][len(lower) :], 2))
    return flow_mw[:branches], np.subtract(*np.split(flow_mw[branches:], 2))


def _branch_need(network: Network, k: int, flow_mw: float, bound_mw: float) -> str:
    branches, ids = network.branches, network.buses.id
    name = f"{branches.name[k]}, " if branches.name and branches.name[k] else ""
    need = (
        f"branch {branches.id[k]} ({name}bus {ids[branches.from_bus[k]]} to {ids[branches.to_bus[k]]}) "
        f"would need {abs(flow_mw):,.6g} MW against"
    )
    if abs(bound_mw) == branches.rating_mw[k]:
        return f"{need} its rating of {abs(bound_mw):,.6g} MW"
    angle_deg = np.degrees(bound_mw * branches.reactance_pu[k] / network.base_mva + branches.shift_rad[k])
    return f"{need} the {abs(bound_mw):,.6g} MW at its angle limit of {angle_deg:.4g} degrees"


def _dc_line_range(study: Study, line: DcLine) -> str:
    if study.dc_lines == "dispatched":
        return f"DC line {line.id} may carry {line.min_mw:,.6g} to {line.max_mw:,.6g} MW"
    return f"DC line {line.id} is held at its scheduled {line.flow_mw:,.6g} MW"


def _dc_advice(study: Study) -> str:
    if study.dc_lines == "scheduled" and any(line.max_mw > line.min_mw for line in study.network.dc_lines):
        return '. With dc_lines = "dispatched" under [network] in a study file, the market sets the DC flows'
    return ""
