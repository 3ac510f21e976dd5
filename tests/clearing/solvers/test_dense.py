"""The compiled simplex method against SciPy's LP solver."""

import numpy as np
import pytest
from gridreserve.clearing.solvers.arrays import AT_LOWER, BASIC
from gridreserve.clearing.solvers.dense import DenseLP, solve_dense
from gridreserve.clearing.solvers.tableau import column, first_tableau, make_basic, part_of, row
from scipy.optimize import linprog


def random_lp(rng, slack_limit):
    """Like a redispatch: a free column, equal and opposite columns, equal costs, and one-sided rows."""
    rows, columns = rng.integers(1, 25), rng.integers(1, 30)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.7)
    matrix = np.hstack([matrix, -matrix, matrix, rng.normal(size=(rows, 1))])
    cost = rng.integers(-3, 6, 3 * columns)
    width = rng.choice([0, 1e-3, 1, 50], 3 * columns)
    low = np.where(rng.random(rows) < 0.2, -np.inf, rng.normal(size=rows) - 1)
    high = np.maximum(low, 0) + rng.choice([0, 2], rows)
    low[0] = high[0]
    return DenseLP(
        matrix=matrix,
        cost=np.concatenate([cost, [0], np.full(2 * rows, 1e3), np.zeros(rows)]),
        lower=np.concatenate([0 * width, [-np.inf], np.zeros(2 * rows), low]),
        upper=np.concatenate([width, [np.inf], np.full(2 * rows, slack_limit), high]),
    )


@pytest.mark.parametrize("slack_limit", [np.inf, 0.0])
def test_it_reaches_the_optimum_from_any_basis_and_gives_up_on_an_infeasible_lp(slack_limit):
    rng, solved = np.random.default_rng(0), 0
    for _ in range(100):
        lp = random_lp(rng, slack_limit)
        one = np.eye(len(lp.matrix))
        whole = np.hstack([lp.matrix, one, -one, -one])
        expected = linprog(lp.cost, A_eq=whole, b_eq=0 * one[0], bounds=np.c_[lp.lower, lp.upper])
        found = solve_dense(lp, np.where(rng.random(len(lp.cost)) < rng.random(), BASIC, AT_LOWER))
        assert (found is not None) == (expected.status == 0)
        if found is None:
            continue
        x, dual, status = found
        reduced_cost, solved = lp.cost - dual @ whole, solved + 1
        assert lp.cost @ x == pytest.approx(expected.fun, rel=1e-7, abs=1e-5)
        assert abs(whole @ x).max() < 1e-7
        assert (lp.lower - 1e-7 <= x).all() and (x <= lp.upper + 1e-7).all()
        assert (x == lp.lower)[reduced_cost > 1e-6].all() and (x == lp.upper)[reduced_cost < -1e-6].all()
        assert np.count_nonzero(status == BASIC) == len(one)
    assert solved >= 30


def test_it_gives_up_where_a_number_overflows():
    """The ratio test multiplies a step of 0 by an infinite rate. No candidate passes that."""
    lp = DenseLP(
        matrix=np.array([[1e-3, 1e308], [1.0, 0.0]]),
        cost=np.array([0.0, 1.0, *[1e3] * 4, 0.0, 0.0]),
        lower=np.array([-np.inf, 0.0, *[0.0] * 4, 0.0, -5.0]),
        upper=np.array([np.inf, 1.0, *[1.0] * 4, 0.0, -5.0]),
    )
    assert solve_dense(lp, np.array([BASIC, *[AT_LOWER] * 6, BASIC])) is None


def by_inversion(matrix, tableau):
    whole = np.hstack([matrix, -np.eye(len(matrix))])
    return -np.linalg.solve(whole[:, tableau.basic], whole[:, tableau.nonbasic])


@pytest.mark.parametrize("pivots", [3, 8, 13])
def test_a_tableau_and_its_part_equal_those_of_the_inverted_basis(pivots):
    """Eight pivots fill the store of pending ones."""
    matrix = np.random.default_rng(pivots).normal(size=(16, 15))
    whole, variables = first_tableau(matrix), np.arange(31)
    make_basic(whole, (variables < pivots) | (variables >= 15 + pivots))
    assert sorted(whole.basic) == [*range(pivots), *range(15 + pivots, 31)]
    expected = by_inversion(matrix, whole)
    assert np.array([row(whole, i) for i in range(16)]) == pytest.approx(expected)
    assert np.array([column(whole, j) for j in range(15)]) == pytest.approx(expected.T)
    part = part_of(whole, np.delete(variables, [13, 29]))
    assert part.entries == pytest.approx(by_inversion(np.delete(np.delete(matrix, 13, 1), 14, 0), part))
