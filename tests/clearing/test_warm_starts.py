"""Where a subproblem starts. The optimum does not depend on it, so only these tests see a mistake."""

import numpy as np
from gridreserve.clearing.subproblems.starts import CommonStart, WarmStart
from gridreserve.clearing.tuning import TUNING


def start(basic, binding=(0,), moved=(0,)):
    return WarmStart(*map(np.array, (moved, (0,), basic, binding)))


def test_the_common_start_has_what_few_bases_held_and_the_usual_basis_of_the_latest():
    latest = [start([0, 7], binding=[0, 5]), start([0, 1]), start([0, 1])]
    earlier = CommonStart(counted=[start([2, 3])] * 47)
    common = earlier.after([(None, end) for end in latest], TUNING).start
    assert set(common.columns) == {0, 1, 2, 3, 7}  # column 7 moved nothing, and was basic in 2% of them
    assert set(common.rows) == {0, 5}
    assert list(common.basic_columns) == [0, 1]


def test_a_scenario_keeps_its_own_basis_unless_the_sample_ended_nearer_to_the_common_one():
    ends, own = [start([0, 1, 2]), start([0, 1, 2]), start([0, 1, 5])], start([6, 7, 8], moved=[9])
    unmoved = CommonStart().after([(end, end) for end in ends], TUNING)
    assert unmoved.for_scenario(own) is own
    chosen = CommonStart().after([(start([3, 4, 5]), end) for end in ends], TUNING).for_scenario(own)
    assert (list(chosen.basic_columns), list(chosen.columns)) == ([0, 1, 2], [9])
