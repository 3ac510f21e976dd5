"""From a point of the master to each hour's first stage and its prices."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.types import Floats
from ...models.tolerances import INTEGRALITY
from ..answer import FirstStageSolution
from ..prices import read_first_stage
from ..subproblems.decode import decode_fixed_slopes, decode_load_slopes
from ..subproblems.moves import Moves
from ..subproblems.result import Duals
from ..subproblems.solver import SubproblemSolver
from .master import Decomposition
from .point import Point


def read_solutions(parts: Decomposition, point: Point) -> list[FirstStageSolution]:
    parts.first_stage.load(point.values)
    dual_of_row = dict(zip(point.binding.tolist(), point.duals.tolist(), strict=True))

    def dual(constraint: Any) -> float:
        return dual_of_row.get(parts.first_stage.row(constraint), 0.0)

    solutions = []
    for t, (hour, h, at) in enumerate(zip(parts.hours, parts.first_stage.hours, point.hours, strict=True)):
        market, network = hour.stage.market, hour.stage.market.study.network
        ceiling_value, load_value = np.zeros(len(market.units)), np.zeros(len(network.buses))
        flow_dual, factor = np.zeros(len(network.branches)), defaultdict(float)
        for row, y in dual_of_row.items():
            if (origin := parts.pool.origins.get(row)) is None or origin.hour != t:
                continue
            ceiling_value += y * origin.per_award_mw
            load_value += y * origin.per_load_mw
            for weight, duals in origin.duals:
                factor[duals] += y * weight
            if origin.branch is not None:
                flow_dual[origin.branch] = y
        ceiling_value += _summed(decode_fixed_slopes, hour.stage.subproblems, factor)
        if market.is_co_optimized:
            load_value += _summed(decode_load_slopes, hour.stage.subproblems, factor)
        enforced = ~hour.stage.unavoidable.forced & (at.may_shed <= 1 - INTEGRALITY)
        solutions.append(read_first_stage(h, market, enforced, dual, flow_dual, ceiling_value, load_value))
    return solutions


def _summed(
    decode: Callable[[Moves, Sequence[Duals]], Floats],
    subproblems: SubproblemSolver,
    factor: dict[Duals, float],
) -> Floats | float:
    def of_batch(batch: Any) -> Floats:
        return np.array([factor[duals] for duals in batch]) @ decode(subproblems.moves, batch)

    return sum(subproblems.map(of_batch, subproblems.batches(list(factor))), 0.0)
