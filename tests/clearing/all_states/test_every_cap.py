"""Bus caps, the shortfall cap, the value at risk and the payments over all states, against listing them."""

from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from gridreserve.clearing import Clearer, clear, evaluate
from gridreserve.clearing.all_states.caps import PeriodCaps
from gridreserve.clearing.all_states.estimator import Estimator
from gridreserve.clearing.options import Options
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.models.study import ShortfallCap
from gridreserve.scenarios import Element, list_scenarios
from grids import (
    cleared,
    hand_study,
    objective_of,
    offer,
    oracle_for,
    unit_out,
    varied_study,
    with_reliability,
)
from listable import awards, fully_listed, ring_study, two_running_and_a_spare
from oracle import SHORTFALL, SYSTEM
from pytest import approx
from scipy import stats


@cache
def seeded(seed, co_optimize):
    """A random network with four elements. Each cap lies a little above the least that it can be."""
    rng, study = np.random.default_rng(seed), varied_study(seed, co_optimize)
    outages = [element for element in study.scenarios.elements if len(element.states) == 1]
    chosen = [*outages[-2:], *rng.permutation(np.array(outages[:-2]))[:2]]
    elements = [Element(states=(replace(e.states[0], probability=rng.uniform(0.05, 0.2)),)) for e in chosen]
    loads = study.network.buses.id[np.argsort(-study.network.buses.load_mw)[:2]].tolist()
    voll = {bus: rng.uniform(100, 300) for bus in study.network.buses.id.tolist()}  # so that there is no tie
    study = with_reliability(replace(study, scenarios=list_scenarios(elements, 1)), bus_voll=voll)
    study = with_reliability(study, all_states=True, shortfall_cap=ShortfallCap(above_mw=9, probability=1))
    oracle = oracle_for(fully_listed(replace(study, co_optimize=False)), "ex-post")

    def limit(cap):
        return float(oracle.probability[oracle.forced(cap)].sum() + rng.uniform(0.005, 0.1))

    shortfall_cap = ShortfallCap(above_mw=9, probability=limit(SHORTFALL))
    bus_lolp = {bus: limit(bus) for bus in loads}
    return with_reliability(study, lolp=limit(SYSTEM) + 0.2, bus_lolp=bus_lolp, shortfall_cap=shortfall_cap)


def assert_same_figures(result, listed):
    assert (result.all_states.lolp, result.objective) == approx((listed.lolp, listed.objective), rel=1e-5)
    assert result.buses.all_states_lolp.to_numpy() == approx(listed.buses.lolp.to_numpy())
    assert result.shortfall.probability == approx(listed.shortfall.probability)
    assert astuple(result.value_at_risk)[:-1] == approx(
        astuple(listed.value_at_risk)[:-1], rel=1e-5, abs=1e-2
    )
    for name in ("totals", "generators", "interruptible", "buses"):
        ours, theirs = (getattr(r.settlement, name).filter(like="expected") for r in (result, listed))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-2)


SEEDS = [seed if seed == 4 else pytest.param(seed, marks=pytest.mark.slow) for seed in range(5)]


@pytest.mark.parametrize(
    ("method", "co_optimize"), [("ex-post", False), ("ex-ante", False), ("ex-post", True)]
)
@pytest.mark.parametrize("seed", SEEDS)
def test_few_states_give_the_optimum_and_the_figures_of_an_enumeration(seed, method, co_optimize):
    study, algorithm = seeded(seed, co_optimize), ("extensive", "decomposed")[seed % 2]
    result = cleared(study, method, algorithm)
    optimum = oracle_for(fully_listed(study), method).optimum()
    assert objective_of(result) == approx(optimum, rel=1e-4, abs=1e-4)
    if result.objective is not None:
        assert result.gap <= 1e-4 and all(cap.within_cap for cap in result.all_states.other_caps)
        # Where a bus's price is not unique, the two algorithms may take different duals.
        assert_same_figures(result, cleared(fully_listed(study), method, algorithm))


@pytest.mark.parametrize("seed", SEEDS)
def test_given_awards_have_the_figures_of_an_enumeration(seed):
    study = seeded(seed, False)
    assert_same_figures(evaluate(study, None), evaluate(fully_listed(study), None))


def three_loads(spares, **reliability):
    """Twelve units of 10 MW fail with a chance of 0.02. Any one of three loads can take a shortage."""
    units = [(0, 0, 10, 10 + g / 1000) for g in range(12 + spares)]
    offers, lines = [offer(12 + g, 1 + g / 100) for g in range(spares)], [(0, b, 0.1, 999) for b in (1, 2)]
    study = hand_study([50, 40, 30], lines, units, offers, voll=12.0, all_states=True, **reliability)
    return replace(
        study, scenarios=list_scenarios([Element(states=(unit_out(g, 0.02),)) for g in range(12)], 1)
    )


def test_a_state_keeps_a_bus_cap_where_it_can():
    """The largest load would be shed first. Under a cap it is shed only if eight units are out."""
    result = evaluate(three_loads(0, bus_lolp={1: 0.001}), None)
    (risk,) = result.all_states.other_caps
    assert risk.low <= stats.binom.sf(7, 12, 0.02) <= risk.high <= 0.001 and risk.within_cap


def test_the_caps_take_turns():
    """With 10 MW, load is shed with a probability of 0.023. No one load could take all that."""
    result = clear(three_loads(4, bus_lolp=dict.fromkeys((1, 2, 3), 0.012)), max_samples=300)
    assert (result.status, result.total_reserve_mw) == ("optimal", approx(10))
    assert all(risk.high <= 0.012 for risk in result.all_states.other_caps)
    assert result.buses.all_states_lolp.sum() == approx(stats.binom.sf(1, 12, 0.02), rel=0.02)


@pytest.mark.parametrize("reserve_mw", [10, pytest.param(20, marks=pytest.mark.slow)])
def test_pooled_caps_are_kept_too(reserve_mw, monkeypatch):
    """With 10 MW, load is shed with a probability of 0.023, and with 20 MW of 0.0015."""
    monkeypatch.setattr("gridreserve.clearing.all_states.pooling._MANY_BUS_CAPS", 3)
    monkeypatch.setattr("gridreserve.clearing.all_states.pooling._RELUCTANCE", 1)
    cap = {10: 0.015, 20: 0.003}[reserve_mw]
    result = clear(three_loads(4, bus_lolp=dict.fromkeys((1, 2, 3), cap)), max_samples=200)
    assert (result.status, result.total_reserve_mw) == ("optimal", approx(reserve_mw))
    assert all(risk.high <= cap for risk in result.all_states.other_caps)


def test_caps_that_can_be_met_alone_but_not_together_say_so():
    result = clear(three_loads(0, bus_lolp=dict.fromkeys((1, 2, 3), 0.01)), max_samples=200)
    assert result.status == "infeasible" and "together" in result.cause and "--no-all-states" in result.cause


def test_a_sampled_shortfall_cap_gives_a_quantile_of_the_binomial_law():
    result = clear(three_loads(4, shortfall_cap=ShortfallCap(above_mw=4, probability=0.002)), max_samples=300)
    assert result.total_reserve_mw == approx(10 * stats.binom.isf(0.002, 12, 0.02) - 4)
    assert result.shortfall.probability == approx(stats.binom.sf(2, 12, 0.02))
    assert result.all_states.basis == "sampled" and result.all_states.other_caps[0].high <= 0.002


@pytest.mark.slow
def test_the_intervals_of_other_caps_cover_the_truth():
    """With one such cap, a state breaks it only if it must, whether or not it is listed."""
    given, covered = awards(0, 30, 40, 20), 0
    for cap in ({"bus_lolp": {4: 0.01}}, {"shortfall_cap": ShortfallCap(above_mw=15, probability=0.01)}):
        study = ring_study(**cap)
        (truth,) = evaluate(fully_listed(study), given).all_states.other_caps
        for seed in range(20):
            (risk,) = evaluate(study, given, seed=seed, max_samples=100).all_states.other_caps
            covered += risk.error > 0 and risk.low <= truth.probability <= risk.high
    assert covered >= 35


def test_sampled_money_is_near_that_of_an_enumeration():
    study, given = ring_study(all_states=True, risk_level=0.004), awards(0, 30, 40, 20)
    result, listed = evaluate(study, given, precision=0.01), evaluate(fully_listed(study), given)
    assert result.value_at_risk.basis == "sampled"
    assert astuple(result.value_at_risk)[:-1] == approx(astuple(listed.value_at_risk)[:-1], rel=0.1)
    exposure = [each.settlement.totals.expected["load_exposure"] for each in (result, listed)]
    assert exposure[0] == approx(exposure[1], rel=0.05)


@pytest.mark.parametrize(("all_states", "least"), [(True, 0.05 * (1 - 0.95**2)), (False, 0.0)])
def test_caps_are_eased_to_what_every_offer_attains(all_states, least):
    with Clearer(two_running_and_a_spare(lolp=0.001, bus_lolp={1: 0.0}), all_states=all_states) as clearer:
        market = clearer.market
    caps = PeriodCaps(market, Estimator(market, Options(), 1, print))
    trial = caps.every_offer(market, NO_LIMIT)
    assert trial.keeps_caps is not all_states
    assert caps.ease(trial, NO_LIMIT).keeps_caps and caps.is_relaxation
    assert caps.market.limits == approx([max(least, 0.001), least])
