"""The estimate over all states, against hand calculations and against listing every state."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from gridreserve.clearing import Clearer, clear, evaluate
from gridreserve.clearing.all_states import estimator
from gridreserve.clearing.all_states.deficits import listed_deficits
from gridreserve.clearing.options import Options
from gridreserve.clearing.rota import Rota
from gridreserve.clearing.stopping import NO_LIMIT, OutOfTime
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.models.study import Interruptible
from gridreserve.scenarios import Element, list_scenarios
from grids import hand_study, line_out, offer, oracle_for, unit_out
from listable import awards, fully_listed, one_bus, ring_study, two_running_and_a_spare
from scipy import stats

SOME = (0, 30, 40, 20)


BY_HAND = 0.05 * (1 - 0.95**2)


def test_a_few_unlisted_states_are_all_solved():
    result = evaluate(two_running_and_a_spare(lolp=0.001), None)
    risk = result.all_states
    assert (risk.basis, risk.samples, risk.lolp_error, risk.within_cap) == ("exact", 4, 0, False)
    assert (risk.lolp_low, risk.lolp, risk.lolp_high) == pytest.approx((BY_HAND,) * 3)
    assert risk.expected_deficit_mw == pytest.approx(0.05 * 2 * 0.05 * 50)
    assert result.buses.all_states_lolp.tolist() == pytest.approx([BY_HAND])
    assert result.multiple_outages.drop(columns="label").T.to_dict("list") == {
        "generator 1 + generator 3": pytest.approx([2, 0.05**2, 50]),
        "generator 2 + generator 3": pytest.approx([2, 0.05**2, 50]),
        "generator 1 + generator 2 + generator 3": pytest.approx([3, 0.05**3, 100]),
    }
    assert result.multiple_outages.probability.is_monotonic_decreasing


def test_a_study_with_bands_is_cleared_over_all_states():
    result = clear(replace(two_running_and_a_spare(lolp=0.005), copt_bands=10))
    assert (result.total_reserve_mw, result.all_states.lolp) == pytest.approx((100, BY_HAND))


def test_an_infeasible_result_has_the_risk_with_every_offer_accepted():
    study = one_bus([50, 50, 100], 100, 0.05, [offer(2, 2, max_mw=40)], lolp=0.001)
    result = clear(study)
    assert result.status == "infeasible"
    assert result.all_states.lolp == pytest.approx(1 - 0.95**2)


def test_states_too_rare_to_matter_are_not_sampled():
    risk = evaluate(one_bus([10] * 12, 115, 1e-4, []), None).all_states
    assert (risk.basis, risk.samples) == ("bounded", 0)
    assert risk.lolp == pytest.approx(1 - (1 - 1e-4) ** 12)
    assert risk.lolp_high - risk.lolp_low == pytest.approx(stats.binom.sf(1, 12, 1e-4))


def test_a_steady_state_with_hundreds_of_units_down():
    offers = [offer(g, 1) for g in range(1050, 1500)]
    result = evaluate(one_bus([10] * 1500, 10_500, 0.3, offers, order=0), None, precision=0.05)
    risk, down = result.all_states, np.arange(1501)
    assert risk.lolp == pytest.approx(stats.binom.sf(450, 1500, 0.3))
    assert risk.expected_deficit_mw == pytest.approx(
        stats.binom.pmf(down, 1500, 0.3) @ np.maximum(10 * (down - 450), 0), rel=1e-4
    )
    assert risk.lolp_low < risk.lolp < risk.lolp_high  # no state surprised, and still there is an error
    assert result.multiple_outages.index.str.endswith(" more").all()


def test_a_unit_behind_a_lost_branch_counts_as_lost_capacity():
    """Twelve units hang on a branch each, and the reserve covers one. The forecast alone is then right."""
    lines, units = [(0, b, 0.1, 50) for b in range(1, 13)], [(b, 0, 10, 10) for b in range(1, 13)]
    study = hand_study([120, *[0] * 12], lines, [*units, (0, 0, 10, 20)], [offer(12, 1)])
    scenarios = list_scenarios([Element(states=(line_out(k, 0.02),)) for k in range(12)], 1)
    risk = evaluate(replace(study, scenarios=scenarios), None, max_samples=30).all_states
    assert (risk.basis, risk.lolp) == ("sampled", pytest.approx(stats.binom.sf(1, 12, 0.02)))


def test_every_offer_includes_interruptible_demand():
    study = replace(two_running_and_a_spare(), interruptible=(Interruptible(bus=0, price=1, max_mw=50),))
    for given in (None, pd.Series({3: 100, "demand1": 50})):
        result = evaluate(study, given)
        assert (result.all_states.lolp, result.notices) == (pytest.approx(0.05**3), ())
    assert "interruptible demand holds no reserve" in evaluate(study, pd.Series({3: 100})).notices[0]
    with pytest.raises(InputError, match="the award of demand1 is 60 MW"):
        evaluate(study, pd.Series({"demand1": 60}))


def test_the_named_outages_shed_in_the_angle_form_too():
    study = ring_study(every_kind=True)
    result = evaluate(study, awards(*SOME))
    every = fully_listed(study).scenarios
    named = tuple(each for each in every.listed if each.name in result.multiple_outages.index)
    oracle = oracle_for(replace(study, scenarios=replace(every, listed=named)), "ex-post")
    assert len(named) == 10
    for j in range(len(named)):
        assert oracle.event_cost(j, result.generators.reserve_mw, ["system"]) == np.inf


CASES = {
    "plain": ({}, SOME),
    "every kind of element": ({"every_kind": True}, SOME),
    "rare events": ({"unit_chance": 1e-3, "line_chance": 1e-5}, None),
    "mostly unlisted": ({"unit_chance": 0.3, "line_chance": 0.1}, None),
    "nothing listed": ({"order": 0}, SOME),
}


@cache
def case(name):
    """The study, the awards, and their result with every state listed."""
    keywords, given = CASES[name]
    study, given = ring_study(**keywords), given and awards(*given)
    return study, given, evaluate(fully_listed(study), given)


@pytest.mark.parametrize("name", ["plain", pytest.param("every kind of element", marks=pytest.mark.slow)])
def test_each_figure_lies_within_its_errors(name):
    study, given, truth = case(name)
    result = evaluate(study, given, precision=0.01)
    risk, buses = result.all_states, result.buses
    assert risk.basis == "sampled" and 0 < risk.lolp_error <= 0.01 * risk.lolp
    assert risk.lolp == pytest.approx(truth.lolp, abs=3 * risk.lolp_error)
    assert risk.expected_deficit_mw == pytest.approx(
        truth.expected_deficit_mw, abs=3 * risk.expected_deficit_error_mw
    )
    assert (abs(buses.all_states_lolp - truth.buses.lolp) <= 3 * buses.all_states_lolp_error).all()
    off_mw = buses.all_states_deficit_mw - truth.buses.expected_deficit_mw
    assert (abs(off_mw) <= 3 * buses.all_states_deficit_error_mw).all()
    assert buses.all_states_deficit_mw.sum() == pytest.approx(risk.expected_deficit_mw)


@pytest.mark.parametrize(
    "name", [name if name == "plain" else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_the_interval_covers_the_truth_in_about_95_of_100_seeds(name, monkeypatch):
    study, given, truth = case(name)
    solved = listed_deficits(truth)

    def look_up(states, *_):
        return solved[truth.scenarios.index.get_indexer([state.name for state in states.scenarios])]

    monkeypatch.setattr(estimator, "solve_states", look_up)  # a hundred seeds would repeat the same LPs
    with Clearer(study, max_samples=0) as clearer:
        market, result = clearer.market, clearer.evaluate(given)
    listed, awards_mw = listed_deficits(result), result.generators.reserve_mw.to_numpy()
    rota = Rota.by_limit(market)
    found = [
        estimator.Estimator(market, Options(seed=seed), 1, print)
        .estimate(market, awards_mw, listed, rota, NO_LIMIT, wanted_error=lambda _: 0, limit=100)
        .risks
        for seed in range(100)
    ]
    assert sum(each.low[0] <= truth.lolp <= each.high[0] for each in found) >= 90
    estimates = np.array([each.value[0] for each in found])
    assert estimates.mean() == pytest.approx(truth.lolp, abs=3.5 * estimates.std() / 10)
    if name != "rare events":  # there nothing surprises, and the error is all room for the unseen
        assert np.mean([each.error[0] for each in found]) < 1.6 * estimates.std()


def test_a_seed_fixes_the_estimate_whatever_the_workers_and_the_method():
    study, given = ring_study(), awards(*SOME)
    first = evaluate(study, given, workers=1).all_states
    assert evaluate(study, given, workers=3).all_states == first
    assert evaluate(study, given, "ex-ante").all_states.lolp == first.lolp
    assert evaluate(study, given, seed=1).all_states.lolp != first.lolp


def test_a_precision_out_of_reach_gives_the_error_reached_and_a_notice():
    result = evaluate(ring_study(), awards(*SOME), precision=1e-4, max_samples=40)
    risk = result.all_states
    assert risk.samples == 40 and risk.lolp_error > 1e-4 * risk.lolp
    assert f"precision of 0.01%: its standard error is {risk.lolp_error:.2g}" in result.notices[-1]


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
@pytest.mark.parametrize("rounds", [0, 1])
def test_a_stop_keeps_what_was_known_before_it(stop, rounds):
    seen = []

    def progress(text):
        if text.startswith("estimating"):
            seen.append(text)
            if len(seen) > rounds:
                raise stop

    result = evaluate(ring_study(), awards(*SOME), precision=1e-4, progress=progress)
    risk = result.all_states
    assert (risk.basis, risk.samples) == (("bounded", 0), ("sampled", 100))[rounds]
    assert risk.lolp_low <= case("plain")[2].lolp <= risk.lolp_high
    assert ("time limit" if stop is OutOfTime else "interrupted") in result.notices[-1]
    assert result.stop_reason == (None if stop is OutOfTime else "interrupted")


def test_a_refused_listing_points_to_all_states():
    with pytest.raises(InputError, match="the cap holds over all states"):
        list_scenarios([Element(states=(unit_out(g, 0.01),)) for g in range(3000)], order=2)


@pytest.mark.slow
def test_rts79_gives_its_known_indices(shared):
    risk = evaluate(read_study(shared / "studies/rts24/steady.toml"), None, precision=0.003).all_states
    assert risk.lolp == pytest.approx(0.08464, abs=2 * risk.lolp_error)
    assert risk.expected_deficit_mw == pytest.approx(14.70, abs=2 * risk.expected_deficit_error_mw)
