"""From an incumbent to each hour's first stage, and to its prices: duals of the LP of all hours together."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from ...common.types import Floats, Ints
from ...networks.flows import power_flow
from ..answer import FirstStageSolution
from ..prices import load_rises, read_first_stage
from ..solvers.program import Tangent, is_at_bound
from ..solvers.request import LinearProgram
from ..stopping import NO_LIMIT
from ..subproblems.decode import decode_fixed_slopes, decode_load_slopes
from ..subproblems.result import Duals
from ..subproblems.solver import SubproblemSolver
from .bounds import Incumbent
from .master import Decomposition
from .pool import Point

_NUDGE_MW = 1e-3


def read_solutions(parts: Decomposition, incumbent: Incumbent, prices: bool) -> list[FirstStageSolution]:
    point = incumbent.point
    parts.first_stage.load(point.values)
    is_marginal = prices and parts.hours[0].stage.market.is_co_optimized and not incumbent.is_provisional
    duals = (
        _marginal_duals(parts, point) if is_marginal else [point.duals if prices else None] * len(point.hours)
    )
    return [_solution(parts, t, point, of_hour) for t, of_hour in enumerate(duals)]


def _marginal_duals(parts: Decomposition, point: Point) -> list[Mapping[int, float]]:
    """By hour and row: the duals that give the cost of one more MW in that hour, if it can be served."""
    pool, hours = parts.pool, list(zip(parts.hours, parts.inequalities, point.hours, strict=True))
    for hour, _, at in hours:
        # Where a redispatch ends at a corner, the next MW needs the cut of its scarcer side.
        lower_mw = np.maximum(at.rise_mw - _NUDGE_MW, hour.stage.market.min_rise_mw)
        hour.cut_exactly(set(), replace(at, rise_mw=lower_mw), NO_LIMIT)
    first = len(pool)
    for hour, inequalities, at in hours:
        inequalities.add_tight_capacity_cuts(at.rise_mw, hour.enforced(at))
    pool.heuristic.update(added := range(first, len(pool)))  # they hold at these binaries only
    # A cost that joined later has no value, and so its rows are left out.
    later = [point.hours[key.hour].value(key) for key in pool.keys[len(point.values) - pool.first_columns :]]
    values = np.append(point.values, np.where(np.isinf(later), nan, later))
    rows = np.flatnonzero(is_at_bound(pool.matrix @ values, *pool.bounds))
    at_least, at_most = pool.bounds[:, rows]
    pool.retire(added)

    (lower, upper), is_fixed = pool.column_bounds(), pool.is_binary() | np.isnan(values)
    values = np.nan_to_num(values)
    program = LinearProgram(
        cost=parts.objective()[0] / parts.price_unit,
        lower=np.where(is_fixed, values, lower),
        upper=np.where(is_fixed, values, upper),
        is_integer=is_fixed,
        rows=pool.matrix[rows],
        at_least=at_least,
        at_most=at_most,
    )
    tangent, own = Tangent(program, values), np.array([point.duals.get(row, 0.0) for row in rows.tolist()])
    known = own if set(point.duals) <= set(rows.tolist()) else None
    found = [tangent.duals(_rises(parts, t, rows), NO_LIMIT, known) for t in range(len(parts.hours))]
    return [
        point.duals if y is None else dict(zip(rows[y != 0].tolist(), y[y != 0], strict=True)) for y in found
    ]


def _rises(parts: Decomposition, t: int, rows: Ints) -> Floats:
    """Island by row: how far one more MW of load in hour `t` moves the row's limits."""
    stage, h, pool = parts.hours[t].stage, parts.first_stage.hours[t], parts.pool
    network = stage.market.study.network
    grid, load_mw = power_flow(network), load_rises(network, ~np.isnan(stage.market.point.energy_price))
    origins = {row: o for row in rows.tolist() if (o := pool.origins.get(row)) and o.hour == t}
    cuts = list(dict.fromkeys(duals for origin in origins.values() for _, duals in origin.duals))
    moves, batches = stage.subproblems.moves, stage.subproblems.batches(cuts)
    decoded = stage.subproblems.map(lambda batch: decode_load_slopes(moves, batch) @ load_mw.T, batches)
    slopes = dict(zip(cuts, [each for batch in decoded for each in batch], strict=True))
    rises, flow_mw = np.zeros((len(pool), len(load_mw))), grid.response(load_mw.T)
    for island, balance in h.balance.items():
        rises[parts.first_stage.row(balance)] = load_mw @ (grid.topology.island == island)
    for row, origin in origins.items():
        rises[row] = origin.per_load_mw if origin.branch is None else flow_mw[origin.branch]
        rises[row] += sum(weight * slopes[duals] for weight, duals in origin.duals)
    return rises[rows].T


def _solution(
    parts: Decomposition, t: int, point: Point, duals: Mapping[int, float] | None
) -> FirstStageSolution:
    hour, h = parts.hours[t], parts.first_stage.hours[t]
    market, network = hour.stage.market, hour.stage.market.study.network
    missing = nan if duals is None else 0.0
    dual_of_row = {row: y * parts.price_unit for row, y in (duals or {}).items()}
    rise_value, load_value = np.full(len(market.max_rise_mw), missing), np.zeros(len(network.buses))
    flow_dual, factor = np.zeros(len(network.branches)), defaultdict(float)
    for row, y in dual_of_row.items():
        if (origin := parts.pool.origins.get(row)) is None or origin.hour != t:
            continue
        rise_value += y * origin.per_rise_mw
        load_value += y * origin.per_load_mw
        for weight, of_cut in origin.duals:
            factor[of_cut] += y * weight
        if origin.branch is not None:
            flow_dual[origin.branch] = y
    ceiling_value = rise_value[: len(market.units)]
    ceiling_value += _summed(decode_fixed_slopes, hour.stage.subproblems, factor)
    if market.is_co_optimized:
        load_value += _summed(decode_load_slopes, hour.stage.subproblems, factor)

    def dual(constraint: object) -> float:
        return dual_of_row.get(parts.first_stage.row(constraint), missing)

    enforced = hour.enforced(point.hours[t])
    return read_first_stage(h, market, enforced, dual, flow_dual, ceiling_value, load_value)


def _summed(decode: Callable[..., Floats], subproblems: SubproblemSolver, factor: dict[Duals, float]) -> Any:
    def of_batch(batch: Sequence[Duals]) -> Floats:
        return np.array([factor[duals] for duals in batch]) @ decode(subproblems.moves, batch)

    return sum(subproblems.map(of_batch, subproblems.batches(list(factor))), 0.0)
