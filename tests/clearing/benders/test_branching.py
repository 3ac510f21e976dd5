"""Branching on who may shed. Each island has one unit that fails, so the choice is a knapsack problem."""

import logging
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from gridreserve.clearing.benders.branching import SheddingBranching
from gridreserve.clearing.benders.loop import Search
from gridreserve.clearing.energy import operating_point
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.tuning import TUNING
from gridreserve.models.first_stage import build_first_stage
from gridreserve.models.market import form_market
from grids import hand_study, offer, unit_out
from pytest import approx
from windows import loop_of


def islands(loads_mw, probabilities, cap):
    """On each, a second unit sells reserve at 1. Nothing else costs anything."""
    count = len(loads_mw)
    study = hand_study(
        loads_mw,
        units=[(bus, 0, 200, price) for price in (0, 1) for bus in range(count)],
        offers=[offer(count + bus, 1) for bus in range(count)],
        outages=list(map(unit_out, range(count), probabilities)),
        lolp=cap,
    )
    market = form_market(study, operating_point(study, NO_LIMIT), "ex-post")
    return replace(market, weight=0 * market.weight)


def test_the_tree_proves_that_two_small_outages_save_more_than_the_large_one():
    """The relaxation sheds all of the 100 MW and half of the 60 MW, and buys 30 + 50 MW."""
    market, bounds = islands([100, 60, 50], [0.03, 0.02, 0.02], 0.04 + 1e-7), []

    class Growing(Search):
        def before_milp(self, loop, relaxed, is_first):
            SheddingBranching(loop, relaxed).grow(10)
            bounds.extend([relaxed.objective, loop.bounds.lower])

    with loop_of(None, [market], search=Growing, model=build_first_stage(market)) as loop:
        loop.run([market], NO_LIMIT)
    assert bounds[:2] == approx([80, 100], abs=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_a_search_that_branches_ends_at_the_cheapest_of_all_choices(seed, caplog):
    rng = np.random.default_rng(seed)
    loads_mw = rng.uniform(50, 150, 7)
    probabilities = loads_mw / 10_000 + rng.uniform(0, 0.002, 7)
    cap, choices = 0.4 * probabilities.sum(), np.array(list(product((0, 1), repeat=7)))
    cheapest = ((1 - choices[choices @ probabilities <= cap]) @ loads_mw).min()

    market = islands(loads_mw, probabilities, cap)
    tuning = replace(TUNING, many_binaries=0, reweightings=2, rough_until=0, rough_gap=0)
    with (
        loop_of(None, [market], tuning, model=build_first_stage(market)) as loop,
        caplog.at_level(logging.INFO, "gridreserve.benders"),
    ):
        result = loop.run([market], NO_LIMIT)
    rounds = [record.iteration for record in caplog.records if hasattr(record, "iteration")]
    branched = [each.lower_bound for each in rounds if each.step == "branching"]
    assert branched[0] < branched[-1] <= cheapest + 1e-6
    assert result.incumbent.objective == approx(cheapest) == result.lower_bound
