"""A problem's whole MILP with the network in bus angles, in a form that every solver reads alike.

It is the first stage that the decomposition has, with the scenarios of the extensive model in each hour.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from ..models.algebra import pyo
from ..models.allocation import add_outages
from ..models.dc_flow import add_angle_rows
from ..models.energy import intact_flow_bounds
from ..models.market import Market
from ..networks.flows import power_flow
from .extensive import require_memory, ticking, unsolvable_in
from .problem import Problem
from .second_stage import SecondStages
from .solvers.highs import with_constant_column
from .solvers.matrix import Matrix
from .solvers.request import LinearProgram
from .stopping import Deadline

_BYTES_PER_ROW = 2000  # in Pyomo, in arrays and in the file
_SHORT_NAMES = {"hour": "h", "scenario": "s"}


@dataclass(frozen=True, kw_only=True)
class Size:
    rows: int
    columns: int
    binaries: int


@dataclass(frozen=True, kw_only=True, eq=False)
class SparseMilp:
    program: LinearProgram
    column_names: Sequence[str]  # of ids and keys alone, so no text of a user's is in them
    row_names: Sequence[str]

    @property
    def size(self) -> Size:
        binaries = int(self.program.is_integer.sum())
        return Size(rows=len(self.row_names), columns=len(self.column_names), binaries=binaries)


def build_sparse(problem: Problem, stages: SecondStages, deadline: Deadline) -> SparseMilp:
    need = sum(map(_rough_rows, problem.periods)) * _BYTES_PER_ROW
    require_memory(need, "Take a smaller grid, fewer outages or fewer hours")
    with PauseGC():
        return _portable(_model(problem, stages, deadline, [None] * len(problem.periods)), deadline)


def count_sparse(problem: Problem, stages: SecondStages, deadline: Deadline) -> Size:
    """Its size, from one scenario of each shape. So it is known for a MILP too large to build."""
    alike = [_alike(each, unsolvable_in(each, stages.of(each), deadline)) for each in problem.periods]
    model = _model(problem, stages, deadline, alike)
    size, rows, columns = _portable(model, deadline).size, 0, 0
    for h, counts in zip(model.hour.values(), alike, strict=True):
        for j, s in h.outages.scenario.items():
            rows += (counts[j] - 1) * len(list(s.component_data_objects(pyo.Constraint)))
            columns += (counts[j] - 1) * len(list(s.component_data_objects(pyo.Var)))
    return replace(size, rows=size.rows + rows, columns=size.columns + columns)


def _model(
    problem: Problem, stages: SecondStages, deadline: Deadline, only: Sequence[Collection[int] | None]
) -> Any:
    model = problem.first_stage()
    for h, market, states in zip(model.hour.values(), problem.periods, only, strict=True):
        stage, network = stages.of(market), market.study.network
        if market.is_co_optimized:
            supply, net_load_mw = dict(h.supply.items()), market.point.load_mw - market.point.dc_import_mw
            add_angle_rows(h, network, power_flow(network), supply, net_load_mw, *intact_flow_bounds(network))
            h.balance.deactivate()
        unsolvable, tick = unsolvable_in(market, stage, deadline), ticking(market, stage, deadline)
        h.outages = pyo.Block()
        add_outages(h.outages, h, market, unsolvable, tick, in_angles=True, only=states)
        model.objective.expr += h.outages.outage_cost
    return model


def _alike(market: Market, unsolvable: Collection[int]) -> Counter[int]:
    """By the number of one scenario: how many have as many rows and columns as it has."""
    units, is_tie = market.units, market.study.network.branches.reactance_pu == 0

    def shape(j: int) -> Hashable:
        scenario = market.scenarios[j]
        failed = {g for g, mw in units.ceilings_mw(scenario) if mw == 0}
        kinds = sorted((units.is_load[g], g in units.moving_floors) for g in failed)
        ties = tuple(k for k in scenario.branches_out if is_tie[k])
        signs = scenario.load_change and np.sign(market.load_mw(scenario)).tobytes()
        return len(scenario.branches_out), ties, tuple(kinds), signs

    first: dict[Hashable, int] = {}
    return Counter(
        first.setdefault(shape(j), j + 1) for j in range(len(market.scenarios)) if j not in unsolvable
    )


def _rough_rows(market: Market) -> int:
    network, blocks = market.study.network, sum(len(curve.slopes) + 1 for curve in market.units.curve)
    return len(market.scenarios) * (2 * len(network.buses) + len(network.branches) + blocks)


def _portable(model: Any, deadline: Deadline) -> SparseMilp:
    """Readers differ on constants, fixed integers, and rows that are free or have two limits."""
    lp = _without_empty_lines(with_constant_column(Matrix(model, deadline).program))
    has_least, has_most = np.isfinite(lp.at_least), np.isfinite(lp.at_most)
    is_ranged = has_least & has_most & (lp.at_least != lp.at_most)
    kept, ranged = np.flatnonzero(has_least | has_most), np.flatnonzero(is_ranged)
    program = replace(
        lp,
        is_integer=lp.is_integer & (lp.lower < lp.upper),
        rows=lp.rows[np.append(kept, ranged)],
        at_least=np.append(lp.at_least[kept], np.full(len(ranged), -np.inf)),
        at_most=np.append(np.where(is_ranged, np.inf, lp.at_most)[kept], lp.at_most[ranged]),
    )
    names = [*_names(model.component_data_objects(pyo.Constraint, active=True)), "unused"]
    return SparseMilp(
        program=program,
        column_names=[*_names(model.component_data_objects(pyo.Var)), "one"],
        row_names=[names[i] for i in kept.tolist()] + [f"{names[i]}_upper" for i in ranged.tolist()],
    )


def _without_empty_lines(lp: LinearProgram) -> LinearProgram:
    """Some readers drop them. An empty row gets the constant's column, and a last row the unused ones."""
    is_empty = np.diff(lp.rows.indptr) == 0
    rows = sparse.csr_array(sparse.hstack([lp.rows, sparse.csr_array(1.0 * is_empty[:, None])], format="csr"))
    rows.eliminate_zeros()
    is_unused = (np.bincount(rows.indices, minlength=len(lp.cost)) == 0) & (lp.cost == 0)
    is_unused &= ~lp.is_integer
    is_unused[-1] = True
    idle = np.clip(0, lp.lower, lp.upper)
    return replace(
        lp,
        lower=np.where(is_unused, idle, lp.lower),
        upper=np.where(is_unused, idle, lp.upper),
        rows=sparse.csr_array(sparse.vstack([rows, sparse.csr_array(1.0 * is_unused[None])], format="csr")),
        at_least=np.append(lp.at_least + is_empty, idle @ is_unused),
        at_most=np.append(lp.at_most + is_empty, idle @ is_unused),
    )


def _names(parts: Iterable[Any]) -> list[str]:
    """Such as h0_s12_flow_45: hour 0, scenario 12, and the flow on branch 45."""
    stems: dict[int, str] = {}

    def name(part: Any) -> str:
        component, index = part.parent_component(), part.index()
        if id(component) not in stems:
            block, own = part.parent_block(), str(component.local_name)
            block = block.parent_block() if block.local_name == "outages" else block
            prefix = "" if block.parent_block() is None else f"{name(block)}_"
            stems[id(component)] = prefix + _SHORT_NAMES.get(own, own + "_" * (index is not None))
        keys = index if isinstance(index, tuple) else () if index is None else (index,)
        return stems[id(component)] + "_".join(map(str, keys)).replace("-", "m")

    return list(map(name, parts))
