from dataclasses import replace

from gridreserve.clearing import clear
from gridreserve.inputs import read_study
from gridreserve.reports.market.tables import branches_that_shed


def test_a_branch_is_marked_if_it_sheds_alone_or_in_a_real_share_of_the_risk():
    result = clear(read_study("eight-bus"))  # in the paper, branches 1 and 7 shed
    branches = result.branches.assign(outage_lolp=[1e-9, 1e-9, 0.005, 0, 0, 0, 0.009, 0])
    assert list(branches_that_shed(replace(result, branches=branches)).index) == [1, 3, 7]
