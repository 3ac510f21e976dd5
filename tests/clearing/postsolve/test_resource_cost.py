"""`resource_cost` prices every redispatch at the true bids, by either method."""

from dataclasses import replace

import pytest
from gridreserve.clearing import clear
from gridreserve.models.study import Bid
from grids import cleared, hand_study, offer, unit_out
from pytest import approx
from three_units import three_units


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
@pytest.mark.parametrize(("method", "objective"), [("ex-post", 160 + 0.02 * 2240), ("ex-ante", 160)])
def test_one_physical_outcome_has_one_resource_cost(algorithm, method, objective):
    """Unit 2 replaces 80 MW at 12 with 30 MW at 25 and 50 MW at 49, which costs 2,240 more."""
    study = hand_study([80], [], [(0, 0, 90, 12), (0, 0, 100, 25)], [offer(1, 2)], [unit_out(0, 0.02)])
    study = replace(study, bids=(study.bids[0], Bid(edges_mw=(0, 30, 100), prices=(25, 49))))
    result = cleared(study, method, algorithm)
    assert (result.objective, result.resource_cost) == approx((objective, 160 + 0.02 * 2240))
    assert list(result.scenarios["resource_cost"]) == approx([2240])


@pytest.mark.parametrize("method", ["ex-post", "ex-ante"])
def test_it_counts_the_unlisted_states_as_the_objective_does(method):
    """100 MW give 229.5. With both units out, 100 MW run at 30 and 50 MW are shed, in place of 2,000."""
    result = clear(three_units(lolp=0.001), method, all_states=True, workers=1)
    assert result.resource_cost == approx(229.5 + 0.01 * 0.02 * (100 * 30 + 50 * 60 - 2000))
    assert (result.resource_cost == result.objective) == (method == "ex-post")


def test_ex_ante_moves_blocks_at_one_price_in_the_order_of_their_bids():
    """Unit 2's first 30 MW at 20 and 30 MW of unit 3 at 25 replace 60 MW at 12."""
    units = [(0, 0, 60, 12), (0, 0, 100, 20), (0, 0, 100, 25)]
    study = hand_study([60], [], units, [offer(g, 1, min_mw=60) for g in (1, 2)], [unit_out(0, 0.02)])
    bids = (study.bids[0], Bid(edges_mw=(0, 30, 100), prices=(20, 90)), study.bids[2])
    result = cleared(replace(study, bids=bids), "ex-ante")
    assert result.resource_cost == approx(120 + 0.02 * (30 * 20 + 30 * 25 - 60 * 12))
