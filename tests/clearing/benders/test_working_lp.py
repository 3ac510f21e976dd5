"""The LP that leaves out idle cuts and offers has the optimum that scipy finds with all of them."""

from dataclasses import replace

import numpy as np
import pytest
from gridreserve.clearing.benders.pool import Pool
from gridreserve.clearing.benders.working_lp import WorkingLP
from gridreserve.clearing.solvers.request import LinearProgram
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.tuning import TUNING
from scipy import sparse
from scipy.optimize import linprog

OFFERS = 60


@pytest.mark.parametrize("seed", range(3))
def test_hidden_offers_return_when_they_pay_or_are_needed(seed):
    rng, none = np.random.default_rng(seed), np.zeros(0)
    price, lower, upper = rng.uniform(4, 20, OFFERS), np.zeros(OFFERS), np.full(OFFERS, 50.0)
    no_rows = sparse.csr_array((0, OFFERS))
    pool = Pool(
        LinearProgram(
            cost=price,
            lower=lower,
            upper=upper,
            is_integer=lower > 0,
            rows=no_rows,
            at_least=none,
            at_most=none,
        )
    )
    lp = WorkingLP(pool, np.arange(OFFERS), 0, replace(TUNING, idle_solves=0, dense_master=0))
    hidden = []
    for step in range(12):
        for _ in range(30):
            pool.add(np.arange(OFFERS), rng.uniform(0, 1, OFFERS), rng.uniform(10, 40))
        # In turn: all offers, a random half, only those that are hidden, and none.
        most = upper * [1, rng.random(OFFERS) < 0.5, lp._is_hidden, 0][step % 4]
        lp.set_columns(price, lower, most, no_rows, none)
        lp.release(drops_idle=True)
        hidden.append(lp._is_hidden.sum())
        solved = lp.solve(NO_LIMIT, False, lambda _: 0)

        whole = linprog(price, -pool.matrix, -pool.bounds[0], bounds=np.c_[lower, most])
        assert (solved is not None) == whole.success
        if solved:
            values, duals = solved
            assert price @ values == pytest.approx(whole.fun)
            worth = np.array(list(duals.values())) @ pool.matrix[list(duals)]
            assert (worth <= price + 1e-6)[values < most - 1e-6].all()
    assert max(hidden) > OFFERS / 2
