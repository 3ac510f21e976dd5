import re

import numpy as np
from gridreserve.clearing.solvers.models import solve
from gridreserve.clearing.solvers.request import LinearProgram
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.common.solver_work import recording_work, total_work
from scipy import sparse


def test_every_solver_tells_its_work_and_pricing_is_left_out(solver):
    rng, count = np.random.default_rng(0), 24
    weights = rng.integers(20, 99, (4, count)).astype(float)
    knapsack = LinearProgram(
        cost=-weights.mean(axis=0) - rng.random(count),
        lower=np.zeros(count),
        upper=np.ones(count),
        is_integer=np.ones(count, dtype=bool),
        rows=sparse.csr_array(weights),
        at_least=np.full(4, -np.inf),
        at_most=weights.sum(axis=1) // 5,
    )
    with recording_work() as record:
        work = solve(knapsack, solver, NO_LIMIT).work
        solve(knapsack, solver, NO_LIMIT, duals=True)
    assert record == [work] and work.iterations > 0 and work.nodes > 0
    assert re.fullmatch(r"\d+\.\d+\.\d+", work.solver_version)
    assert total_work([work, work]).nodes == 2 * work.nodes
