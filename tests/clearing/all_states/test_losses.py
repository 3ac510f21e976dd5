"""The COPT with errors in it, and the screen, against every state."""

from dataclasses import replace

import numpy as np
import pytest
from error_studies import windy_ring, with_random_errors
from gridreserve.clearing import Clearer
from gridreserve.clearing.all_states.losses import losses_of, supply_mw
from gridreserve.clearing.all_states.screen import Screen
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.scenarios import Element, list_scenarios
from gridreserve.scenarios.error_states import JointStates
from gridreserve.scenarios.sampling import exact_sample, subsample
from grids import oracle_for, varied_study
from oracle import SYSTEM
from pytest import approx
from state_enumeration import every_state


def opened(study):
    with Clearer(study) as clearer:
        market = clearer.market
    return market, JointStates(study.scenarios, study.errors, study.network.generators.max_mw)


def test_the_table_and_its_slopes_are_those_of_every_state():
    market, states = opened(windy_ring())
    losses = losses_of(market, states)
    table = losses.table(losses.by_part(supply_mw(market, market.max_rise_mw / 2)[0]))
    by_name = dict(zip((part.name for part in states.parts), table.loss_mw, strict=True))
    listed = list(every_state(states.scenarios.elements))
    probability = np.array([state[1] for state in listed])
    holds = np.array([[part in state[3] for part in states.parts] for state in listed])
    loss_mw = holds @ list(by_name.values())
    for margin_mw in (-50.0, 7.77, 61.23, 120.01):
        is_short = loss_mw > margin_mw
        assert table.lolp(margin_mw) == approx(probability @ is_short)
        assert table.deficit_mw(margin_mw) == approx(probability @ (loss_mw - margin_mw).clip(0))
        assert table.probability * table.lolp_given(margin_mw) == approx((probability * is_short) @ holds)
    quantile_mw = table.quantile_mw(0.01)
    assert probability @ (loss_mw > quantile_mw + 1e-6) <= 0.01 < probability @ (loss_mw > quantile_mw - 1e-6)


@pytest.mark.parametrize("seed", [1, 4, 10])
def test_the_oracle_serves_every_state_that_the_screen_serves(seed):
    study = varied_study(seed)
    outages = [replace(each, probability=0.05) for each in study.scenarios.listed if not each.load_change]
    scenarios = list_scenarios([Element(states=(each,)) for each in outages[:5]])
    study = replace(study, weighting="probability", scenarios=scenarios)
    study = with_random_errors(study, seed, 9, int(study.network.generators.max_mw.argmax()))
    market, states = opened(study)
    every, awards_mw = states.every_state(), market.max_rise_mw / 2
    served = np.flatnonzero(Screen(market, states, awards_mw).serves(every, NO_LIMIT))
    assert len(served) > 10
    served = served[:: len(served) // 30 + 1]
    listed = tuple(states.as_scenarios(every[served], np.full(len(served), 1e-3)))
    oracle = oracle_for(replace(study, errors=None, scenarios=replace(scenarios, listed=listed)), "ex-post")
    assert all(oracle.event_cost(j, awards_mw, [SYSTEM]) < np.inf for j in range(len(listed)))


def test_a_second_sample_is_unbiased():
    _, states = opened(windy_ring())
    first = exact_sample(states, states.every_state(), 0.0)
    rows, values = np.arange(0, len(first), 2), np.arange(len(states.parts))
    chance = np.minimum(first.weight[rows] * 50 + 0.05, 1)
    samples = (subsample(first, rows, chance, 0.0, seed) for seed in range(400))
    sums = np.array([each.weight @ (each.states @ values) for each in samples])
    truth = first.weight[rows] @ (first.states[rows] @ values)
    assert abs(sums.mean() - truth) < 3 * sums.std() / 20 < 0.01 * truth
