"""The figures that a result states: its LOLP, beside each cap, and its costs."""

from typing import Any

import numpy as np
from scipy import sparse

from ....common.types import Floats
from ....models.study import Method
from .point import cost_above_min
from .sellers import Sellers
from .solution import TOLERANCE_MW, Solution, require


def check_caps(stated: Solution, sellers: Sellers) -> None:
    redispatch, reliability = stated.redispatch, stated.study.reliability
    probability = _probability(stated)

    def risk(deficit_mw: Any, above_mw: float = 0.0) -> float:
        short = np.where(redispatch.is_solved, deficit_mw, np.inf)
        return float(probability[short > above_mw + TOLERANCE_MW].sum())

    by_bus = sparse.csc_array(redispatch.deficit_mw + _firm_cuts(stated, sellers))
    total_mw = by_bus.sum(axis=1)
    require(abs(risk(total_mw) - stated.lolp), lambda _: "LOLP is misstated", 1e-9 * stated.lolp)
    misplaced_mw = abs(by_bus - redispatch.lost_load_mw).sum(axis=1) * redispatch.is_solved
    listed = stated.study.scenarios.listed
    require(misplaced_mw, lambda j: f"the lost load after {listed[j].name} is misstated")
    caps = [("the system cap", risk(total_mw), reliability.lolp)]
    for position, bus in enumerate(stated.study.network.buses.id.tolist()):
        if bus in reliability.bus_lolp:
            reached = risk(by_bus[:, [position]].sum(axis=1))
            caps.append((f"the cap at bus {bus}", reached, reliability.bus_lolp[bus]))
    if (cap := reliability.shortfall_cap) is not None:
        caps.append(("the shortfall cap", risk(total_mw, cap.above_mw), cap.probability))
    for name, reached, limit in caps:
        if limit is not None:
            require(reached - limit, lambda _, name=name: f"{name} is exceeded", 1e-7 * limit)


def check_costs(stated: Solution, sellers: Sellers, reserve_cost: float) -> None:
    study, reliability, redispatch = stated.study, stated.study.reliability, stated.redispatch
    voll = [reliability.bus_voll.get(bus, reliability.voll) for bus in study.network.buses.id.tolist()]
    deficit_cost = redispatch.deficit_mw @ np.array(voll, dtype=float)

    def state_cost(method: Method) -> Floats:
        return np.where(redispatch.is_solved, deficit_cost + _redispatch_cost(stated, sellers, method), 0)

    cost = state_cost(stated.method)
    at_bids = cost if stated.method == "ex-post" else state_cost("ex-post")
    weight = _probability(stated) if study.weighting == "probability" else np.ones(len(cost))
    moves = zip(study.bids, stated.energy_only.dispatch_mw, stated.point.dispatch_mw, strict=True)
    extra = np.array([cost_above_min(bid, b) - cost_above_min(bid, a) for bid, a, b in moves if a != b])
    start_mw, bought_mw = 0.0, float(stated.awards_mw.sum())
    for end_mw, value in study.demand_curve:  # what is not bought of a step costs its value
        reserve_cost += value * max(end_mw - max(start_mw, bought_mw), 0.0)
        start_mw = end_mw
    tolerance = 1e-7 * float(reserve_cost + abs(extra).sum() + weight @ abs(cost)) + 1e-6
    errors = {
        "the extra energy cost": extra.sum() - stated.extra_energy_cost,
        "the objective": extra.sum() + reserve_cost + weight @ cost - stated.objective,
        "the resource cost": extra.sum() + reserve_cost + weight @ at_bids - stated.resource_cost,
    }
    for name, error in errors.items():
        require(abs(error), lambda _, name=name: f"{name} is misstated", tolerance)


def _redispatch_cost(stated: Solution, sellers: Sellers, method: Method) -> Floats:
    """By scenario."""
    change = stated.redispatch.change_mw.tocsc()
    cost = np.zeros(len(stated.redispatch.is_solved))
    for unit in np.flatnonzero(np.diff(change.indptr)):
        row = sellers.rows[unit]
        edges, slopes = row.edges_mw, row.prices
        if method == "ex-ante" and row.kind not in ("firm load", "DC line"):
            slopes = [np.nan_to_num(stated.energy_only.energy_price[sellers.bus[unit]])] * len(slopes)
        edges, slopes = np.array([-np.inf, *edges[:-1], np.inf]), np.array([min(slopes[0], 0), *slopes])
        entries = slice(change.indptr[unit], change.indptr[unit + 1])
        before = sellers.dispatch_mw[unit]
        after = before + change.data[entries, None]
        within = np.clip(after, edges[:-1], edges[1:]) - np.clip(before, edges[:-1], edges[1:])
        cost[change.indices[entries]] += within @ slopes
    return cost


def _firm_cuts(stated: Solution, sellers: Sellers) -> sparse.csr_array:
    """Scenario by bus. A firm load that has itself failed is not cut."""
    firm = np.flatnonzero(sellers.is_firm_load)
    cut_mw = sparse.lil_array(stated.redispatch.change_mw[:, firm])
    for j, scenario in enumerate(stated.study.scenarios.listed):
        for unit, mw in scenario.ceilings_mw:
            if not mw and sellers.is_firm_load[unit]:
                cut_mw[j, np.searchsorted(firm, unit)] = 0
    return sparse.csr_array(cut_mw.tocsr() @ sellers.at_bus[:, firm].T)


def _probability(stated: Solution) -> Floats:
    return np.array([state.probability for state in stated.study.scenarios.listed])
