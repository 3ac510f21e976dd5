import numpy as np
import pytest
from gridreserve.networks.factors import Factors
from scipy import sparse


def meshed_grid_with_ties(side, ties):
    """A grounded square mesh. The ties put zeros on the diagonal, so the factorisation has to swap rows."""
    random = np.random.default_rng(3)
    step = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(side - 1, side))
    across = sparse.csr_array(
        sparse.vstack([sparse.kron(step, sparse.eye_array(side)), sparse.kron(sparse.eye_array(side), step)])
    )
    laplacian = across.T @ sparse.diags_array(random.uniform(1, 100, across.shape[0])) @ across
    ground = sparse.diags_array(1.0 * (np.arange(side**2) == 0))
    tied = across[np.arange(ties) * 7]
    return sparse.csc_array(sparse.block_array([[laplacian + ground, tied.T], [tied, None]]))


@pytest.mark.parametrize("side", [8, 51], ids=["by SuperLU", "compiled"])
def test_a_known_solution_comes_back_whatever_stands_beside_it(side):
    matrix = meshed_grid_with_ties(side, ties=side - 1)
    known = np.random.default_rng(4).normal(size=(matrix.shape[0], 19))
    right = matrix @ known
    given, factors = right.copy(), Factors(matrix)
    assert factors.solve(right) == pytest.approx(known, abs=1e-8)
    together = factors.solve(right, each_alone=True)
    assert together == pytest.approx(known, abs=1e-8)
    assert np.array_equal(right, given)
    assert np.array_equal(factors.solve(right[:, 5], each_alone=True), together[:, 5])
    assert np.array_equal(factors.solve(np.asfortranarray(right[:, 16:]), each_alone=True), together[:, 16:])
    assert factors.solve(right[:, :0]).shape == (matrix.shape[0], 0)
