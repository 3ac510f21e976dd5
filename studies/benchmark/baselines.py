"""The usual ways to do the job, as yardsticks: the whole network in bus angles, handed to HiGHS as arrays.

They share the market's data with the product, and none of its models.
"""

from dataclasses import dataclass, replace
from math import inf, isfinite
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...clearing.energy import operating_point
from ...clearing.solvers.arrays import SerialHighs
from ...clearing.solvers.highs import highs_work
from ...clearing.stopping import Deadline
from ...common.solver_work import Work
from ...common.types import Floats
from ...errors import CheckError, InputError
from ...models.market import SYSTEM, Market, form_market
from ...models.study import Method, Study
from ...networks.flows import power_flow
from ...scenarios.scenario import Scenario

_SWEEP_SAMPLE = 200
_SWEEP_SHARE = 0.1  # of every unit's headroom
_SWEEP_ITERATIONS = 30  # for each row and column, which only a run that cycles reaches
_INTACT = Scenario(name="intact", probability=1.0)
_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
}


@dataclass(frozen=True, kw_only=True)
class Baseline:
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    sweep_s: float | None = None
    work: Work | None = None


@dataclass(frozen=True, eq=False)
class _Data:
    """All of a linear program but its matrix."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


class _AngleForm:
    """One scenario's LP. Every scenario has the same matrix.

    Columns: the units' cost blocks, shed load, flows and angles. Rows: bus balances and DC flows.
    """

    def __init__(self, market: Market) -> None:
        self._market, units, network = market, market.units, market.study.network
        branches, buses, grid = network.branches, len(network.buses), power_flow(network)
        blocks = [
            (unit, *block)
            for unit, curve in enumerate(units.curve)
            for block in curve.blocks(units.floor_mw[unit], max(units.max_mw[unit], 0))
        ]
        unit, self._from_mw, self._to_mw, self._slope = np.array(blocks, dtype=float).reshape(-1, 4).T
        self._unit, self.blocks = unit.astype(int), len(blocks)
        self.cost_at_dispatch = float(self._slope @ self._filled(units.dispatch_mw))
        self._fixed_mw = units.floor_mw @ units.injection + market.point.dc_import_mw
        self._angle_limit = np.full(buses, inf)
        self._angle_limit[grid.topology.reference] = 0

        self.output = _membership(self._unit, len(units))  # a unit's output above its floor
        self.matrix = sparse.block_array(
            [
                [units.injection[self._unit].T, sparse.eye_array(buses), -grid.incidence.T, None],
                [None, None, -sparse.diags_array(branches.reactance_pu), grid.incidence],
            ]
        )

    def data(self, scenario: Scenario, ceiling_mw: Floats) -> _Data:
        market, network = self._market, self._market.study.network
        floor_mw, ceiling_mw = market.units.floor_mw.copy(), np.minimum(ceiling_mw, market.units.max_mw)
        for unit, limit_mw in market.units.ceilings_mw(scenario):
            ceiling_mw[unit] = min(ceiling_mw[unit], limit_mw)
            if limit_mw == 0:
                floor_mw[unit] = ceiling_mw[unit] = 0
        load_mw, rating_mw = market.load_mw(scenario), network.branches.outage_rating_mw.copy()
        out, slack = list(scenario.branches_out), np.zeros(len(rating_mw))
        rating_mw[out], slack[out] = 0, inf
        balance, shift = load_mw - self._fixed_mw, network.base_mva * network.branches.shift_rad
        return _Data(
            np.concatenate([self._slope, market.voll * (load_mw > 0), np.zeros(len(slack) + len(load_mw))]),
            np.concatenate([self._filled(floor_mw), np.minimum(load_mw, 0), -rating_mw, -self._angle_limit]),
            np.concatenate([self._filled(ceiling_mw), np.maximum(load_mw, 0), rating_mw, self._angle_limit]),
            np.concatenate([balance, shift - slack]),
            np.concatenate([balance, shift + slack]),
        )

    def _filled(self, output_mw: Floats) -> Floats:
        return np.clip(output_mw[self._unit], self._from_mw, self._to_mw) - self._from_mw


def time_sweep(study: Study) -> Baseline:
    """The time to evaluate fixed awards in every scenario, ex-post, estimated from an even sample."""
    market = _market(study, "ex-post")
    count = len(market.scenarios)
    if not count:
        raise InputError("the study has no scenarios to sweep")
    sample = np.linspace(0, count - 1, min(count, _SWEEP_SAMPLE)).round().astype(int)
    _, seconds = sweep(market, [market.scenarios[j] for j in sample])
    return Baseline(status="optimal", sweep_s=seconds * count / len(sample))


def sweep(market: Market, scenarios: list[Scenario]) -> tuple[list[float], float]:
    """Each scenario's cost, and the time for them all. Building the LP and its first solve are not timed."""
    form, units = _AngleForm(market), market.units
    ceiling_mw = units.free_ceiling_mw + _SWEEP_SHARE * np.maximum(units.max_mw - units.free_ceiling_mw, 0)
    last = form.data(_INTACT, ceiling_mw)
    highs = _load(form.matrix, last, -form.cost_at_dispatch, integers=0)
    highs.setOptionValue("solver", "simplex")  # serial, and keeps its basis
    highs.setOptionValue(
        "simplex_iteration_limit", _SWEEP_ITERATIONS * (highs.getNumRow() + highs.getNumCol())
    )
    highs.run()
    costs, started = [], perf_counter()
    for scenario in scenarios:
        new = form.data(scenario, ceiling_mw)
        for i in np.flatnonzero(new.cost != last.cost):
            highs.changeColCost(i, new.cost[i])
        at = np.flatnonzero((new.lower != last.lower) | (new.upper != last.upper))
        highs.changeColsBounds(len(at), at, new.lower[at], new.upper[at])
        for i in np.flatnonzero((new.row_lower != last.row_lower) | (new.row_upper != last.row_upper)):
            highs.changeRowBounds(i, new.row_lower[i], new.row_upper[i])
        highs.run()
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        costs.append(highs.getObjectiveValue() if is_solved else np.nan)
        last = new
    return costs, perf_counter() - started


def solve_angle_milp(study: Study, method: Method, gap: float, time_limit_s: float) -> Baseline:
    """The extensive MILP with a copy of the network for each scenario, on HiGHS's default options."""
    end = perf_counter() + time_limit_s
    market = _market(study, method)
    has_more = study.interruptible or study.zones or study.co_optimize
    if len(market.caps) > 1 or has_more or not market.scenarios:
        raise InputError(
            "the angle-form MILP takes listed outages and a system cap on them: no bus cap, shortfall cap, "
            "interruptible demand, zone or co-optimisation"
        )
    highs = _angle_milp(market)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", max(end - perf_counter(), 1e-3))
    highs.run()
    if highs.getModelStatus() not in _STATUS:
        raise CheckError(f"HiGHS broke down ({highs.modelStatusToString(highs.getModelStatus())})")
    info = highs.getInfo()
    figures = {"objective": info.objective_function_value, "bound": info.mip_dual_bound, "gap": info.mip_gap}
    known = {name: value for name, value in figures.items() if isfinite(value)}
    return Baseline(status=_STATUS[highs.getModelStatus()], **known, work=highs_work(highs))


def _angle_milp(market: Market) -> Any:
    """Columns: the offer steps, each scenario's LP, and each scenario's binary."""
    form, units, steps, count = _AngleForm(market), market.units, market.steps, len(market.scenarios)
    parts = [form.data(scenario, units.max_mw) for scenario in market.scenarios]
    loads = [np.maximum(market.load_mw(scenario), 0)[:, None] for scenario in market.scenarios]
    buses, blocks, width = len(loads[0]), form.blocks, len(parts[0].cost)
    output, shed = form.output @ sparse.eye_array(blocks, width), sparse.eye_array(buses, width, k=blocks)
    awards, each = _membership(steps.unit, len(units)), sparse.eye_array(count)
    limit = market.caps[SYSTEM].limit
    scale = limit if 0 < limit < inf else market.probability.min() or 1.0  # out of the solver's tolerance
    matrix = sparse.block_array(
        [
            [None, sparse.kron(each, form.matrix, "csr"), None],  # the network
            [-sparse.vstack([awards] * count), sparse.kron(each, output, "csr"), None],  # within the awards
            [None, sparse.kron(each, shed, "csr"), -sparse.block_diag(loads)],  # shed only with the binary
            [None, None, sparse.coo_array(market.probability[None] / scale)],  # the cap
            [sparse.coo_array(np.ones((1, len(steps)))), None, None],  # the least total
        ]
    )
    below = [np.tile(units.free_ceiling_mw - units.floor_mw, count), np.zeros(count * buses), [limit / scale]]
    unbounded = np.full(sum(map(len, below)), -inf)
    costs = (weight * part.cost for weight, part in zip(market.weight, parts, strict=True))
    data = _Data(
        np.concatenate([steps.price, *costs, np.zeros(count)]),
        np.concatenate([steps.min_mw, *(part.lower for part in parts), np.zeros(count)]),
        np.concatenate([steps.width_mw, *(part.upper for part in parts), np.ones(count)]),
        np.concatenate(
            [*(part.row_lower for part in parts), unbounded, [market.study.reliability.min_reserve_mw]]
        ),
        np.concatenate([*(part.row_upper for part in parts), *below, [inf]]),
    )
    return _load(matrix, data, -form.cost_at_dispatch * market.weight.sum(), integers=count)


def _market(study: Study, method: Method) -> Market:
    study = replace(study, co_optimize=False)
    return form_market(study, operating_point(study, Deadline()), method)


def _membership(owner: np.ndarray, owners: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape=(owners, len(owner)))


def _load(matrix: object, data: _Data, offset: float, integers: int) -> Any:
    """The last `integers` columns are integer."""
    columns = sparse.csc_array(matrix)
    lp: Any = highspy.HighsLp()
    columns.eliminate_zeros()
    lp.num_row_, lp.num_col_, lp.offset_ = len(data.row_lower), len(data.cost), offset
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = data.cost, data.lower, data.upper
    lp.row_lower_, lp.row_upper_ = data.row_lower, data.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
    lp.a_matrix_.value_ = columns.data
    highs = SerialHighs()
    highs.passModel(lp)
    for column in range(len(data.cost) - integers, len(data.cost)):
        highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    return highs
