"""The extensive algorithm: the MILP solved whole. It is the definition, and usable up to about 100 buses."""

from math import inf
from typing import Any

import numpy as np
import psutil
import pyomo.core as pyo
from scipy import sparse

from ..common.types import Floats
from ..errors import CheckError, InputError
from ..models.allocation import build_allocation, identify
from ..models.market import Market
from ..networks.flows import PowerFlow
from .answer import Verdict, make_answer
from .postsolve.claim import Redispatch
from .solvers.models import solve
from .stopping import Deadline
from .subproblems.solver import SubproblemSolver

_BYTES_PER_NONZERO = 600  # in Pyomo, in the solver and on the way between them


def count_nonzeros(market: Market) -> int:
    """Roughly: each scenario has a PTDF row for every limited branch, and a few short rows for every unit."""
    network = market.study.network
    supplied = np.union1d(market.units.bus, np.flatnonzero(market.point.load_mw))
    flows = np.isfinite(network.branches.outage_rating_mw).sum() * len(supplied)
    return int(len(market.scenarios) * (flows + 40 * len(market.units) + 20 * len(supplied)))


def build_extensive(market: Market, subproblems: SubproblemSolver) -> Any:
    need, have = count_nonzeros(market) * _BYTES_PER_NONZERO, psutil.virtual_memory().available
    if need > have:
        raise InputError(
            f"the extensive model needs about {need / 2**30:,.0f} GiB, and {have / 2**30:,.0f} are free. "
            "The decomposed algorithm solves the same problem in far less: use --algorithm decomposed"
        )
    count = len(market.scenarios)
    short = subproblems.is_short(
        range(count), market.max_award_mw, np.zeros((count, len(market.caps)), dtype=bool)
    )

    def tick(j: int) -> None:
        subproblems.deadline.remaining_s()
        subproblems.progress(f"building the MILP: {j:,} of {len(market.probability):,} scenarios")

    return build_allocation(market, set(np.flatnonzero(short).tolist()), tick)


def solve_extensive(
    m: Any, market: Market, subproblems: SubproblemSolver, solver: str, gap: float
) -> Verdict:
    if (built_for := getattr(m, "built_for", "something else")) != identify(market):
        raise InputError(f"the model was built for {built_for}, but is cleared for {identify(market)}")
    lost = sum(p for j, p in enumerate(market.probability, 1) if j not in m.scenario)
    if any(lost > cap.budget for cap in market.caps):
        return Verdict(answer=None, bound=-inf)
    subproblems.progress("solving the MILP")
    solved = solve(m, solver, subproblems.deadline, gap=0.9 * gap, absolute_gap=0.1 * market.absolute_gap)
    stopped = solved.stop_reason
    if not solved.has_solution:
        return Verdict(answer=None, bound=solved.bound, stop_reason=stopped)

    subproblems.deadline = Deadline()
    caps = {cap.key: c for c, cap in enumerate(market.caps)}
    enforced = np.zeros((len(market.probability), len(caps)), dtype=bool)
    for (j, cap), binary in m.may_shed.items():
        enforced[j - 1, caps[cap]] = (binary.value or 0) < 0.5
    price = np.full(len(market.units), np.nan)
    if not stopped:
        try:
            price = _reserve_prices(m, market, subproblems)
        except KeyboardInterrupt:
            stopped = "interrupted"
    awards_mw = np.clip([award.value for award in m.award.values()], market.min_award_mw, market.max_award_mw)
    # Each scenario's own LP follows the stated rule for ties, and stays exact however small its weight.
    count = len(market.scenarios)
    results = subproblems.evaluate(range(count), awards_mw, enforced[:count])
    return Verdict(
        answer=make_answer(market, awards_mw, price, results), bound=solved.bound, stop_reason=stopped
    )


def _reserve_prices(m: Any, market: Market, subproblems: SubproblemSolver) -> Floats:
    """Fix the binaries, drop their integrality, and read the value of one more MW of each award."""
    subproblems.progress("pricing")
    for variable in m.component_data_objects(pyo.Var):
        if variable.is_integer():
            whole = round(variable.value or 0)
            variable.domain, variable.bounds = pyo.Reals, (whole, whole)
    m.cap.deactivate()
    solved = solve(m, "highs", Deadline(), duals=True)
    solved.require_finished()
    if (duals := solved.duals) is None:
        raise CheckError("the MILP's answer is infeasible once its binaries are rounded")
    return np.array([duals[row] for row in m.offered.values()], dtype=float) + 0.0


def read_redispatch(m: Any, market: Market) -> Redispatch:
    """The model's own scenario values, for a model to which a user may have added constraints on them."""
    network, units, count = market.study.network, market.units, len(market.scenarios)
    ids, ties = network.buses.id.tolist(), network.branches.reactance_pu == 0
    change, cost = np.zeros((count, len(units))), np.zeros(count)
    deficit, curtailed, tie_flow = (
        np.zeros((count, len(ids))),
        np.zeros((count, len(ids))),
        np.zeros((count, ties.sum())),
    )
    is_solved = np.array([j + 1 in m.scenario for j in range(count)], dtype=bool)
    for j in np.flatnonzero(is_solved).tolist():
        s, scenario = m.scenario[j + 1], market.scenarios[j]
        output = _values(s.output, units.key)
        change[j], deficit[j], curtailed[j] = (
            output - units.dispatch_mw,
            _values(s.deficit, ids),
            _values(s.curtailed, ids),
        )
        moves = zip(units.curve, units.dispatch_mw, output, strict=True)
        cost[j] = (
            sum(curve.change(before, after) for curve, before, after in moves) + market.voll @ deficit[j]
        )
        if ties.any():
            grid = PowerFlow(network, scenario.branches_out)
            injection = _values(s.supply, ids) - market.load_mw(scenario) + network.buses.dc_import_mw
            flow = grid.response(injection) + grid.shifter_flow_mw
            tie_flow[j] = np.where(grid.topology.is_loop_tie, _values(s.tie_flow, range(len(ties))), flow)[
                ties
            ]
    return Redispatch(
        change_mw=sparse.csr_array(change),
        deficit_mw=sparse.csr_array(deficit),
        curtailed_mw=sparse.csr_array(curtailed),
        tie_flow_mw=tie_flow,
        cost=cost,
        is_solved=is_solved,
    )


def _values(variable: Any, keys: Any) -> Floats:
    return np.array([(variable[key].value or 0.0) if key in variable else 0.0 for key in keys])
