"""The extensive algorithm: the MILP solved whole. It is the definition, and usable up to about 100 buses."""

from collections.abc import Callable
from dataclasses import replace
from math import inf, nan
from typing import Any

import numpy as np
from scipy import sparse

from ..common.machine import available_memory_bytes
from ..common.types import Flags, Floats, Ints
from ..errors import CheckError, InputError
from ..models.algebra import pyo
from ..models.allocation import build_allocation, identify
from ..models.costs import Curve
from ..models.market import Market
from ..models.tolerances import DEFICIT_MW
from ..networks.flows import PowerFlow, power_flow
from .answer import FirstStageSolution, Found
from .options import Progress
from .prices import bus_prices, load_rises, read_first_stage, row_rises
from .redispatch import Redispatch
from .second_stage import SecondStage
from .solvers.models import solve
from .stopping import Deadline, Stop
from .subproblems.decode import load_slope

_ALWAYS_FITS_BYTES = 2**27  # asking for the free memory takes longer than solving a small model
_BYTES_PER_NONZERO = 600  # in Pyomo, in the solver and on the way between them


def count_nonzeros(market: Market) -> int:
    """Roughly: each scenario has a PTDF row for every limited branch, and a few short rows for every unit."""
    network = market.study.network
    supplied = np.union1d(market.units.bus, np.flatnonzero(market.point.load_mw))
    flows = np.isfinite(network.branches.outage_rating_mw).sum() * len(supplied)
    return int(len(market.scenarios) * (flows + 40 * len(market.units) + 20 * len(supplied)))


def build_extensive(market: Market, stage: SecondStage, deadline: Deadline) -> Any:
    advice = "The decomposed algorithm solves the same problem in far less: use --algorithm decomposed"
    require_memory(count_nonzeros(market) * _BYTES_PER_NONZERO, advice)
    return build_allocation(market, unsolvable_in(market, stage, deadline), ticking(market, stage, deadline))


def require_memory(need: float, advice: str) -> None:
    if need > _ALWAYS_FITS_BYTES and need > (have := available_memory_bytes()):
        sizes = f"about {need / 2**30:,.0f} GiB, and {have / 2**30:,.0f} are free"
        raise InputError(f"the extensive model needs {sizes}. {advice}")


def unsolvable_in(market: Market, stage: SecondStage, deadline: Deadline) -> set[int]:
    stage.residual_risk.find_unsolvable(range(len(market.scenarios)), deadline)
    return set(np.flatnonzero(stage.residual_risk.unsolvable).tolist())


def ticking(market: Market, stage: SecondStage, deadline: Deadline) -> Callable[[int], None]:
    def tick(j: int) -> None:
        deadline.remaining_s()
        stage.subproblems.progress(f"building the MILP: {j:,} of {len(market.probability):,} scenarios")

    return tick


def solve_extensive(
    m: Any, market: Market, progress: Progress, solver: str, gap: float, deadline: Deadline
) -> Found:
    if (built_for := getattr(m, "built_for", "something else")) != identify(market):
        raise InputError(f"the model was built for {built_for}, but is cleared for {identify(market)}")
    is_unsolvable = np.array([j + 1 not in m.scenario for j in range(len(market.probability))], dtype=bool)
    if is_unsolvable @ market.probability > market.budgets.min():
        return Found(bound=-inf)
    progress("solving the MILP")
    solved = solve(m, solver, deadline, gap=0.9 * gap, absolute_gap=0.1 * market.absolute_gap)
    found = Found(bound=solved.bound, stop_reason=solved.stop_reason)
    if not solved.has_solution:
        return found

    caps = {cap.key: c for c, cap in enumerate(market.caps)}
    enforced = np.zeros((len(market.probability), len(caps)), dtype=bool)
    for (j, cap), binary in m.may_shed.items():
        enforced[j - 1, caps[cap]] = (binary.value or 0) < 0.5
    duals = None
    if not found.stop_reason:
        progress("pricing")
        with Stop() as stop:
            duals = _pricing_duals(m, market, deadline)
        found = replace(found, stop_reason=stop.reason)
    solution = _solution(m, market, enforced, lambda row: nan if duals is None else duals[row])
    return replace(found, solutions=[solution], objective=pyo.value(m.objective))


def _pricing_duals(m: Any, market: Market, deadline: Deadline) -> Any:
    """Fix the binaries, drop their integrality, and solve the LP."""
    for variable in m.component_data_objects(pyo.Var):
        if variable.is_integer():
            whole = round(variable.value or 0)
            variable.domain, variable.bounds = pyo.Reals, (whole, whole)
    m.cap.deactivate()
    solved = solve(m, "highs", deadline, duals=True, rises=_more_load(m, market))
    solved.require_finished()
    if solved.duals is None:
        raise CheckError("the MILP's answer is infeasible once its binaries are rounded")
    return solved.duals


def _more_load(m: Any, market: Market) -> list[dict[Any, float]]:
    """By island and row of a co-optimised market: how far one more MW of load moves the row's limits."""
    if not market.is_co_optimized:
        return []
    network, ids = market.study.network, market.study.network.buses.id.tolist()
    more_mw = load_rises(network, ~np.isnan(market.point.energy_price))
    rises = [row_rises(m.first_stage, network, power_flow(network), mw) for mw in more_mw]
    for j, s in m.scenario.items():
        grid = PowerFlow(network, market.scenarios[j - 1].branches_out)
        # Where all load is shed, one more MW is shed too.
        is_served = market.load_mw(market.scenarios[j - 1]) > _values(s.deficit, ids) + DEFICIT_MW
        is_live = np.isin(grid.topology.island, grid.topology.island[is_served])
        takes_more = is_served | (is_live & ~np.isin(ids, list(s.deficit)))
        for rise, mw in zip(rises, more_mw * takes_more, strict=True):
            rise |= row_rises(s, network, grid, mw)
            rise |= {row: mw[ids.index(b)] for b, row in s.within_load.items()}
    return rises


def _solution(m: Any, market: Market, enforced: Flags, dual: Callable[[Any], float]) -> FirstStageSolution:
    ceiling_value, h = np.array([dual(row) for row in m.offered.values()]), m.first_stage
    load_value = np.zeros(len(market.study.network.buses))
    for j in range(len(market.scenarios) if market.is_co_optimized else 0):
        if j + 1 in m.scenario:
            load_value += _load_value(m.scenario[j + 1], market, j, enforced[j], dual)
    flow_dual = _duals_by_id(h.component("flow_limit"), market.study.network.branches.id, dual)
    return read_first_stage(h, market, enforced, dual, flow_dual, ceiling_value, load_value)


def _load_value(s: Any, market: Market, j: int, enforced: Flags, dual: Callable[[Any], float]) -> Floats:
    """By bus: what one more MW of load costs scenario j. That MW may also be interrupted or shed."""
    network, scenario, weight = market.study.network, market.scenarios[j], float(market.weight[j])
    flow_dual = _duals_by_id(s.component("flow_limit"), network.branches.id, dual)
    price = bus_prices(s, PowerFlow(network, scenario.branches_out), dual, flow_dual)
    price += _duals_by_id(s.within_load, network.buses.id, dual)
    shortfall = s.component("within_shortfall")
    shedding_cost = weight * market.voll - (0.0 if shortfall is None else dual(shortfall))
    return load_slope(market, scenario, weight, price, shedding_cost, enforced)


def _duals_by_id(rows: Any, ids: Ints, dual: Callable[[Any], float]) -> Floats:
    return np.array([dual(rows[id]) if rows is not None and id in rows else 0.0 for id in ids.tolist()])


def read_redispatch(m: Any, market: Market) -> Redispatch:
    """The model's own scenario values, for a model to which a user may have added constraints on them."""
    network, units, count = market.study.network, market.units, len(market.scenarios)
    ids, ties = network.buses.id.tolist(), network.branches.reactance_pu == 0
    change, cost, tie_flow = np.zeros((count, len(units))), np.zeros(count), np.zeros((count, ties.sum()))
    deficit, curtailed = np.zeros((2, count, len(ids)))
    is_solved = np.array([j + 1 in m.scenario for j in range(count)], dtype=bool)
    for j in np.flatnonzero(is_solved).tolist():
        s, scenario = m.scenario[j + 1], market.scenarios[j]
        output = _values(s.output, units.key)
        change[j], deficit[j] = output - units.dispatch_mw, _values(s.deficit, ids)
        curtailed[j] = _values(s.curtailed, ids)
        cost[j] = sum(map(Curve.change, units.curve, units.dispatch_mw, output)) + market.voll @ deficit[j]
        if ties.any():
            grid = PowerFlow(network, scenario.branches_out)
            injection = _values(s.supply, ids) - market.load_mw(scenario) + market.point.dc_import_mw
            flow = grid.response(injection) + grid.shifter_flow_mw
            chosen = _values(s.tie_flow, range(len(ties)))
            tie_flow[j] = np.where(grid.topology.is_loop_tie, chosen, flow)[ties]
    lost_load = deficit.copy()
    for g in np.flatnonzero(units.is_load).tolist():
        survives = [dict(scenario.ceilings_mw).get(g) != 0 for scenario in market.scenarios]
        lost_load[:, units.bus[g]] += change[:, g] * survives
    return Redispatch(
        lost_load_mw=sparse.csr_array(lost_load),
        change_mw=sparse.csr_array(change),
        deficit_mw=sparse.csr_array(deficit),
        curtailed_mw=sparse.csr_array(curtailed),
        tie_flow_mw=tie_flow,
        cost=cost,
        is_solved=is_solved,
    )


def _values(variable: Any, keys: Any) -> Floats:
    return np.array([(variable[key].value or 0.0) if key in variable else 0.0 for key in keys])
