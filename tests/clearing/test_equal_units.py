"""Equal units are treated equally, where that costs the same and keeps every cap."""

from dataclasses import replace

import pandas as pd
import pytest
from gridreserve.clearing import clear
from gridreserve.inputs import build_study
from grids import ALGORITHMS, cleared, hand_study, offer, unit_out
from pytest import approx


def standby(sizes_mw=(70, 70, 70), price=2.0, **settings):
    """Unit 1 runs 54 MW, and three equal units stand by."""
    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [54]}),
        generators=pd.DataFrame({"bus": 1, "max_mw": [54, *sizes_mw], "energy_price": [10, 30, 30, 30]}),
        outages=pd.DataFrame({"kind": "generator", "id": [1, 2, 3, 4], "probability": [0.02, *[0.01] * 3]}),
        offers=pd.DataFrame({"generator": [2, 3, 4], "price": price}),
        **{"voll": 1000} | settings,
    )


def awards(study, **options):
    return list(clear(study, workers=1, **options).generators["reserve_mw"])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("method", "all_states"), [("ex-post", True), ("ex-ante", False)])
def test_they_share_the_award(algorithm, method, all_states):
    found = awards(standby(lolp=0.001), method=method, algorithm=algorithm, all_states=all_states)
    assert found == approx([0, 18, 18, 18])


def test_they_share_in_proportion_to_what_they_offer():
    assert awards(standby((60, 60, 120), all_states=False)) == approx([0, 13.5, 13.5, 27])


def test_they_share_free_reserve_too():
    assert awards(standby(price=0.0, all_states=False)) == approx([0, 18, 18, 18])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_they_do_not_share_where_that_would_break_the_cap(algorithm):
    """Load is shed if unit 1 fails with a unit that holds reserve: 0.0002 for one, and 0.0006 for three."""
    assert sorted(awards(standby(lolp=0.0003), algorithm=algorithm)) == approx([0, 0, 0, 54])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_co_optimized_market_gives_identical_units_one_dispatch(algorithm):
    """They serve the 30 MW that unit 1 leaves, and cover its loss. Their own bid makes no split cheaper."""
    units = [(0, 0, 60, 10), *[(0, 0, 80, 30)] * 3]
    study = hand_study([90], [], units, [offer(g, 2) for g in (1, 2, 3)], [unit_out(0, 0.02)], lolp=0)
    generators = cleared(replace(study, co_optimize=True), algorithm=algorithm).generators
    assert list(generators["dispatch_mw"]) == approx([60, 10, 10, 10])
    assert list(generators["reserve_mw"]) == approx([0, 20, 20, 20])
