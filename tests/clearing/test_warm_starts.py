"""Where a subproblem starts. The optimum does not depend on it, so only these tests see a mistake."""

import numpy as np
from gridreserve.clearing.subproblems.result import WarmStart, common_start, is_better_basis
from gridreserve.clearing.tuning import TUNING


def start(basic, binding=(0,), moved=(0,)):
    return WarmStart(*map(np.array, (moved, (0,), basic, binding)))


def test_the_common_start_has_what_few_bases_held_and_the_usual_basis_of_the_latest():
    latest = [start([0, 7], binding=[0, 5]), start([0, 1]), start([0, 1])]
    common = common_start(latest, [start([2, 3])] * 47, TUNING)
    assert set(common.columns) == {0, 1, 2, 3, 7}  # column 7 moved nothing, and was basic in 2% of them
    assert set(common.rows) == {0, 5}
    assert list(common.basic_columns) == [0, 1]


def test_the_common_basis_is_better_only_if_solves_end_nearer_to_it():
    common, own = start([0, 1, 2]), start([3, 4, 5])
    assert is_better_basis(common, [(own, start([0, 1, 5]))])
    assert not is_better_basis(common, [(own, start([0, 4, 5]))])
    assert not is_better_basis(common, [])
