import numpy as np
import pytest
from gridreserve.clearing.solvers import block_cuts
from gridreserve.clearing.solvers.request import LinearProgram
from gridreserve.clearing.stopping import NO_LIMIT
from scipy import sparse
from scipy.optimize import milp

HOURS, UNITS = 4, 3


def least_cost(lp, is_whole):
    rows = lp.rows, lp.at_least, lp.at_most
    return milp(
        lp.cost,
        integrality=is_whole,
        bounds=(lp.lower, lp.upper),
        constraints=rows,
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_cuts_close_most_of_the_gap_and_keep_the_optimum(seed, monkeypatch):
    """Whole units cover each hour's load. The last columns are their starts, which link the hours."""
    monkeypatch.setattr(block_cuts, "_LEAST_BLOCKS", HOURS)
    rng, count = np.random.default_rng(seed), HOURS * UNITS
    size_mw = rng.uniform(40, 100, UNITS)
    covers, rises = np.kron(np.eye(HOURS), size_mw), np.eye(count) - np.eye(count, k=-UNITS)
    program = LinearProgram(
        cost=np.append(np.tile(size_mw * rng.uniform(1, 1.5, UNITS), HOURS), rng.uniform(5, 20, count)),
        lower=np.zeros(2 * count),
        upper=np.ones(2 * count),
        is_integer=np.arange(2 * count) < count,
        rows=sparse.csr_array(np.block([[covers, 0 * covers], [-rises, np.eye(count)]])),
        at_least=np.append(rng.uniform(20, 120, HOURS), np.zeros(count)),
        at_most=np.full(HOURS + count, np.inf),
    )
    block = np.append(np.arange(count) // UNITS, np.full(count, block_cuts.LINKING))
    tight = block_cuts.with_block_cuts(program, block, dict.fromkeys(range(count), 1.0), "highs", 0, NO_LIMIT)
    optimum = least_cost(program, program.is_integer)
    assert least_cost(tight, program.is_integer) == pytest.approx(optimum)
    assert optimum - least_cost(tight, 0) < 0.1 * (optimum - least_cost(program, 0))
