"""One cap over forecast errors and outages together, by hand and against every state written out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commitments import over_hours
from error_studies import wind_rows, windy_bus, windy_ring, with_random_errors, written_out
from gridreserve import InputError, clear, evaluate
from gridreserve.clearing import Clearer
from gridreserve.clearing.all_states import joint_estimator
from gridreserve.clearing.commitment.window import commit_window
from gridreserve.clearing.options import Options
from gridreserve.models.study import Battery, ShortfallCap
from gridreserve.scenarios import Element, Scenario, error_states, list_scenarios
from grids import hand_study, offer, oracle_for, unit_out, with_reliability
from pytest import approx

METHODS = ("ex-post", "ex-ante")


@pytest.fixture(params=["listed", "convolved"])
def either_way(request, monkeypatch):
    """A few states are all listed. The COPT has to give the same answer."""
    if request.param == "convolved":
        monkeypatch.setattr(error_states, "FEW_STATES", 0)
    return request.param


def awards_mw(gas, peaker):
    return pd.Series({3: gas, 4: peaker}, dtype=float)


@pytest.mark.parametrize(("method", "objective"), [("ex-post", 464.05), ("ex-ante", 335.55)])
def test_the_cap_counts_errors_and_outages_together(either_way, method, objective):
    """50 MW would cover each alone. The wind's 20 MW with the coal's 40 has a probability of 0.0045."""
    result = clear(windy_bus(), method)
    assert result.generators["reserve_mw"].tolist() == approx([0, 0, 30, 30])
    assert result.objective == approx(objective)
    assert result.bound == (approx(objective) if either_way == "listed" else None)
    risk = result.all_states
    assert (risk.lolp, risk.expected_deficit_mw, risk.basis) == (approx(0.0005), approx(0.015), "exact")
    assert result.error_rows == 3


def test_the_demand_curve_is_the_value_of_lost_load_less_the_energy_price_times_the_lolp(either_way):
    curve = clear(windy_bus()).demand_curve.set_index("reserve_mw").loc[[20, 40, 50, 60, 90]]
    lolp = np.array([0.0595, 0.0145, 0.005, 0.0005, 0])
    assert curve["lolp"].tolist() == approx(lolp)
    assert curve["value"].tolist() == approx((400 - 30) * lolp)


def test_the_risk_is_split_by_cause(either_way):
    """With 40 MW, an error of 50 sheds 10 MW alone and 50 with the coal out. One of 20 needs the coal out."""
    causes = evaluate(windy_bus(), awards_mw(30, 10)).risk_by_cause
    assert causes["lolp"].to_dict() == approx({"errors": 0.01, "errors + units": 0.0045})
    expected_mw = {"errors": 0.0095 * 10 + 0.0005 * 50, "errors + units": 0.0045 * 20}
    assert causes["expected_deficit_mw"].to_dict() == approx(expected_mw)


@pytest.mark.parametrize(("wind_mw", "lolp"), [(10, 0.05), (60, 0), (0, 0.05)])
def test_one_certain_row_gives_the_lolp_at_that_error(either_way, wind_mw, lolp):
    study = replace(windy_bus(), errors=wind_rows(0, [wind_mw], [1]))
    assert evaluate(study, awards_mw(30, 30)).all_states.lolp == approx(lolp)
    with Clearer(study) as clearer:
        assert clearer.lolp(awards_mw(30, 30)) == approx(lolp)
        assert clearer.lolp(awards_mw(0, 0)) == approx(1 if wind_mw < 60 else 0.05)


def test_curtailed_wind_is_less_exposed(either_way):
    """At a load of 35 the wind runs at 35 of its 60 MW, so only the row that leaves it 10 takes any."""
    study = windy_bus()
    buses = replace(study.network.buses, load_mw=np.array([35.0]))
    result = clear(replace(study, network=replace(study.network, buses=buses)))
    assert result.total_reserve_mw == approx(25)
    assert result.all_states.lolp == 0


def test_a_cap_that_every_offer_misses_is_infeasible(either_way):
    result = clear(replace(windy_bus(), offers=(offer(2, 5), offer(3, 6, 20))))
    assert result.status == "infeasible"
    assert result.all_states.lolp == approx(0.005)


def test_errors_are_refused_where_they_cannot_count():
    with pytest.raises(InputError, match="only in a cap over all states"):
        clear(windy_bus(), all_states=False)
    with pytest.raises(InputError, match="weighting"):
        clear(replace(windy_bus(), weighting="equal"))


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_a_few_states_give_the_optimum_of_the_oracle(seed, method):
    study = windy_ring(seed, 3, (3, 5, 6), lolp=0.01, voll=300, bus_lolp={3: 0.004})
    result = clear(study, method, gap=0)
    assert result.objective == approx(oracle_for(written_out(study), method).optimum(), rel=1e-5)


@pytest.mark.parametrize(
    ("method", "is_sampled", "caps"),
    [
        ("ex-post", False, {}),
        ("ex-ante", True, {"shortfall_cap": ShortfallCap(above_mw=10, probability=0.003)}),
        ("ex-post", True, {"bus_lolp": {2: 0.002, 3: 0.002, 4: 0.002}}),
    ],
)
def test_many_states_keep_their_caps_and_state_their_true_figures(monkeypatch, method, is_sampled, caps):
    if is_sampled:
        monkeypatch.setattr(joint_estimator, "_ALL_SCREENED", 0)
    study = windy_ring(lolp=0.01, voll=300, **caps)
    result = clear(study, method, workers=1)
    truth, risk = evaluate(written_out(study), result.generators["reserve_mw"], method), result.all_states
    assert (result.status, result.bound, risk.basis) == ("optimal", None, ("exact", "sampled")[is_sampled])
    assert risk.lolp_low - 1e-12 <= truth.lolp <= risk.lolp_high + 1e-12 <= 0.01 + 1e-11
    assert all(cap.high <= cap.cap for cap in risk.other_caps)
    assert result.objective == approx(truth.objective, rel=0.005)
    assert result.risk_by_cause.sum().tolist() == approx([risk.lolp, risk.expected_deficit_mw])
    expected = (each.settlement.totals.at["load_pays", "expected"] for each in (result, truth))
    assert next(expected) == approx(next(expected), rel=0.01)


@pytest.mark.slow
def test_many_states_cost_little_more_than_the_optimum():
    study = windy_ring(lolp=0.02, voll=300)
    assert clear(study).objective <= 1.01 * clear(written_out(study), gap=0.002).objective


def many_units(load_mw, offers, lines=(), bus=0):
    """Wind of 40 MW and eight units of 20 MW at the last bus, of which seven may fail. Two more are spare."""
    last = len(load_mw) - 1
    units = [
        (last, 0, 40, 0),
        *((last, 0, 20, 10 + g) for g in range(8)),
        (bus, 0, 90, 40),
        (last, 10, 90, 50),
    ]
    study = hand_study(load_mw, lines, units, offers, voll=200, lolp=0.005)
    scenarios = list_scenarios([Element(states=(unit_out(g, 0.02),)) for g in range(1, 8)])
    return with_random_errors(replace(study, scenarios=scenarios), 1, 3, 0)


def test_reserve_behind_a_full_branch_does_not_count():
    study = many_units([0, 210], [offer(9, 1), offer(10, 5)], [(0, 1, 0.1, 15)])
    result = clear(study)
    awards = result.generators["reserve_mw"]
    assert awards[10] >= 15 - 1e-6 and awards[11] > 0  # on a copper plate the cheap 90 MW would do
    assert evaluate(written_out(study), awards).lolp <= 0.005


def window_of(study, loads_mw, spare):
    study = with_reliability(over_hours(study, loads_mw, *[None] * 10, spare), all_states=True)
    hours = range(len(loads_mw))
    return study, commit_window(study, hours, len(hours), "ex-post", None, Options(), lambda _: None)


def lolp_of(hour, result):
    given = replace(hour, dispatch_mw=result.generators["dispatch_mw"].to_numpy(), co_optimize=False)
    return evaluate(written_out(given), result.generators["reserve_mw"]).lolp


def test_a_window_starts_a_unit_for_the_hour_whose_errors_need_it():
    offers = [*(offer(g, 1) for g in range(1, 9)), offer(10, 5)]
    _, window = window_of(many_units([200], offers), [110, 190], {"start_costs": ((0, 100.0),)})
    assert window.is_on[:, 10].tolist() == [False, True]
    assert (window.bound, window.unmet) == (-np.inf, [None, None])
    assert window.model_gap <= 0.01
    for hour, result in zip(window.hours, window.results, strict=True):
        assert lolp_of(hour, result) == approx(result.all_states.lolp)
        assert 0.001 < result.all_states.lolp <= 0.005


def test_a_quick_unit_covers_errors_while_it_is_off():
    study = replace(many_units([200], [offer(10, 5)]), lead_time_hours=1)
    _, window = window_of(study, [190], {"start_minutes": 5, "start_costs": ((0, 100.0),)})
    (result,) = window.results
    assert not window.is_on[0, 10]
    assert result.offline_reserve_mw == approx(result.total_reserve_mw)
    assert result.all_states.lolp <= 0.005


def test_an_hour_that_lacks_reserve_buys_all_and_keeps_the_price_of_an_offer():
    _, window = window_of(many_units([200], [offer(9, 3, 10)]), [350], None)
    (result,) = window.results
    assert "cap" in window.unmet[0]
    assert result.total_reserve_mw == approx(10, abs=0.02)
    assert 3 - 1e-6 <= result.generators.at[10, "reserve_price"] < 200


def test_a_battery_that_may_fail_holds_reserve_against_errors():
    """It must charge 10 MW, and may offer to stop. Its empty store backs nothing more."""
    study = many_units([200], [*(offer(g, 4) for g in range(1, 10))])
    sizes = {"discharge_mw": 30, "charge_mw": 10, "energy_mwh": 40, "initial_mwh": 0, "final_mwh": 10}
    out = Element(states=(Scenario(name="battery", probability=0.03, others_out=(("storage", 0),)),))
    study = replace(
        study,
        storage=(Battery(name="B", bus=0, reserve_price=1, **sizes),),
        scenarios=list_scenarios([*study.scenarios.elements, out]),
    )
    _, window = window_of(study, [170], None)
    (hour,), (result,) = window.hours, window.results
    assert (result.storage.dispatch_mw[1], result.storage.reserve_mw[1]) == approx((-10, 10))
    given = replace(hour, dispatch_mw=result.generators["dispatch_mw"].to_numpy(), co_optimize=False)
    awards = pd.Series({**result.generators["reserve_mw"], "storage1": 10})
    assert evaluate(written_out(given), awards).lolp == approx(result.all_states.lolp)
    assert 0 < result.all_states.lolp <= 0.005
