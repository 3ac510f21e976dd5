from dataclasses import replace
from math import inf

import numpy as np
import pytest
from gridreserve.clearing.solvers import merging
from gridreserve.clearing.solvers.request import LinearProgram
from scipy import sparse
from scipy.optimize import linprog, milp

OFFERS, CUTS = 60, 6


def least_cost(program, binaries):
    bounds = (np.append(each[:OFFERS], binaries) for each in (program.lower, program.upper))
    rows = program.rows, program.at_least, program.at_most
    return milp(program.cost, bounds=tuple(bounds), constraints=rows).fun


@pytest.mark.parametrize("seed", range(4))
def test_merging_is_a_relaxation_that_keeps_the_optimum_at_known_duals(seed, monkeypatch):
    monkeypatch.setattr(merging, "_LEAST_ENTRIES", 1)
    rng = np.random.default_rng(seed)
    per_mw, need_mw = rng.uniform(-0.1, 1, (CUTS, OFFERS)), rng.uniform(20, 60, CUTS)
    program = LinearProgram(  # each cut is met from the offers, unless its binary is 1; two binaries may be
        cost=np.append(rng.uniform(1, 30, OFFERS), np.zeros(CUTS)),
        lower=np.zeros(OFFERS + CUTS),
        upper=np.append(rng.uniform(10, 40, OFFERS), np.ones(CUTS)),
        is_integer=np.arange(OFFERS + CUTS) >= OFFERS,
        rows=sparse.csr_array(np.block([[per_mw, np.diag(need_mw)], [np.zeros(OFFERS), np.ones(CUTS)]])),
        at_least=np.append(need_mw, -inf),
        at_most=np.append(np.full(CUTS, inf), 2),
    )
    bounds = np.column_stack([program.lower, program.upper])[:OFFERS]
    known, names = linprog(program.cost[:OFFERS], -per_mw, -need_mw, bounds=bounds), 10 + np.arange(CUTS)
    duals = [list(zip(names.tolist(), -known.ineqlin.marginals, strict=True))]

    merged = merging.merge_columns(program, names, duals)
    assert merged.rows.nnz < program.rows.nnz / 2
    assert least_cost(merged, np.zeros(CUTS)) == pytest.approx(known.fun)
    for choice in np.eye(CUTS):
        assert least_cost(merged, choice) <= least_cost(program, choice) + 1e-6
    limited = replace(program, at_most=np.full(CUTS + 1, 1e3))
    assert merging.merge_columns(limited, names, duals) is limited
