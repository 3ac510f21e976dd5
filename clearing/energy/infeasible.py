"""Why an energy market has no dispatch: an island's capacity, or the limof branches and DC lines."""

import numpy as np
from scipy import sparse

from ...models.energy import build_energy_model, dc_arrivals, dc_flow_bounds, dc_import_mw
from ...models.study import Study
from ...networks.flows import power_flow
from ...networks.network import Network
from ..solvers.program import Program
from ..stopping import Deadline
from .islands import at_buses, by_island, island_name

_NOISE_MW = 1e-6
_NAMED = 5  # causes in one message


def capacity_cause(study: Study) -> str | None:
    """The islands that cannot balance, whatever their branches may carry."""
    network, units = study.network, study.network.generators
    load = by_island(network, network.buses.load_mw)
    least, most = (by_island(network, at_buses(network, mw)) for mw in (units.min_mw, units.max_mw))
    island = power_flow(network).topology.island
    in_island = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
    arrivals = (in_island @ dc_arrivals(network.dc_lines, len(island))).toarray()
    brought = np.array([arrivals * flow_mw for flow_mw in dc_flow_bounds(study)])
    fixed = by_island(network, dc_import_mw(network, 0.0))
    short = load - most - fixed - brought.max(axis=0).sum(axis=1)
    over = least + fixed + brought.min(axis=0).sum(axis=1) - load
    causes = []
    for i in np.flatnonzero(np.maximum(short, over) > _NOISE_MW).tolist():
        if short[i] > 0:
            cause = f"is short by {short[i]:,.6g} MW: its units give at most {most[i]:,.6g} MW"
        else:
            cause = f"is over by {over[i]:,.6g} MW: its units give at least {least[i]:,.6g} MW"
        links = [_dc_line_range(study, k) for k in np.flatnonzero(arrivals[i])[:_NAMED]]
        causes.append(
            ", and ".join([f"{island_name(network, i)} {cause} for a load of {load[i]:,.6g} MW", *links])
        )
    return _joined(causes) + _dc_advice(study) if causes else None


def limits_cause(study: Study, deadline: Deadline) -> str:
    """The limits that are passed by the dispatch which passes them least, in MW summed."""
    network, model = study.network, build_energy_model(study, 1)
    units, branches = network.generators, network.branches
    lower, upper = np.minimum(model.lower, model.upper), model.upper.copy()
    upper[model.curved_output] = (units.max_mw - units.min_mw)[model.curved]
    last = model.dc_flow.stop if study.dc_lines == "dispatched" else model.flow.stop
    limited = np.arange(model.flow.start, last)
    beyond = model.matrix[:, limited]
    count = 2 * len(limited)
    solution = Program(
        np.append(np.zeros(len(lower)), np.ones(count)),
        np.append(lower, np.zeros(count)),
        np.append(upper, np.full(count, np.inf)),
        sparse.csc_array(sparse.hstack([model.matrix, beyond, -beyond])),
        model.right,
    ).solve(deadline)
    if solution is None:
        return "the islands that DC lines join do not have the capacity for their load together"
    above_mw, below_mw = np.split(solution[0][len(lower) :], 2)
    flow_mw = solution[0][limited] + above_mw - below_mw
    excess_mw = np.maximum(flow_mw - model.upper[limited], model.lower[limited] - flow_mw)
    worst = np.argsort(-excess_mw, kind="stable")[: max(np.count_nonzero(excess_mw > _NOISE_MW), 1)]
    causes = [
        _branch_need(network, k, flow_mw[k], (model.lower[limited[k]], model.upper[limited[k]]))
        if k < len(branches)
        else f"{_dc_line_range(study, k - len(branches))}, but would need {flow_mw[k]:,.6g} MW"
        for k in worst.tolist()
    ]
    overloads = _joined(causes) + _dc_advice(study)
    return f"no dispatch keeps every flow within its limits. At the least overload, {overloads}"


def _branch_need(network: Network, k: int, flow_mw: float, bounds_mw: tuple[float, float]) -> str:
    branches, ids = network.branches, network.buses.id
    bound_mw = bounds_mw[1] if flow_mw > bounds_mw[1] else bounds_mw[0]
    need = (
        f"branch {branches.id[k]} (bus {ids[branches.from_bus[k]]} to {ids[branches.to_bus[k]]}) "
        f"would need {abs(flow_mw):,.6g} MW against"
    )
    if abs(bound_mw) == branches.rating_mw[k]:
        return f"{need} its rating of {abs(bound_mw):,.6g} MW"
    angle_deg = np.degrees(bound_mw * branches.reactance_pu[k] / network.base_mva + branches.shift_rad[k])
    return f"{need} the {abs(bound_mw):,.6g} MW at its angle limit of {angle_deg:.4g} degrees"


def _dc_line_range(study: Study, position: int) -> str:
    line = study.network.dc_lines[position]
    if study.dc_lines == "dispatched":
        return f"DC line {line.id} may carry {line.min_mw:,.6g} to {line.max_mw:,.6g} MW"
    return f"DC line {line.id} is held at its scheduled {line.flow_mw:,.6g} MW"


def _dc_advice(study: Study) -> str:
    if study.dc_lines == "scheduled" and any(line.max_mw > line.min_mw for line in study.network.dc_lines):
        return '. With dc_lines = "dispatched" under [network] in a study file, the market sets the DC flows'
    return ""


def _joined(causes: list[str]) -> str:
    more = f"; and {len(causes) - _NAMED:,} more" if len(causes) > _NAMED else ""
    return "; ".join(causes[:_NAMED]) + more
