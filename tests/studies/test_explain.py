"""Each figure that `explain` gives, against a finite difference, and its words."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commitments import over_hours
from gridreserve import InputError, clear, dispatch, evaluate, explain, run_horizon, write_report
from gridreserve.cli import main
from gridreserve.reports.describe import describe
from grids import cleared, hand_study, line_out, offer, unit_out, with_branches, with_generators
from pytest import approx

STEP = 0.01


def triangle(co_optimize=False):
    """Cheap power at bus 1 is held back by branch 1, and the load is at bus 3."""
    lines = [(0, 2, 0.1, 100), (0, 1, 0.1, 130), (1, 2, 0.1, 300)]
    units = [(0, 0, 300, 10), (1, 0, 200, 30), (2, 0, 150, 60), (2, 0, 50, 90)]
    offers = [offer(1, 2, 25), offer(2, 4), offer(3, 9)]
    outages = [unit_out(0, 0.01), line_out(0, 0.02)]
    study = hand_study([0, 0, 230], lines, units, offers, outages, lolp=0)
    study = with_generators(study, name=("Hydro", "Coal", "Gas", "<b>Oil"))
    return replace(study, co_optimize=co_optimize)


def rated(study, name, k, more_mw):
    mw = getattr(study.network.branches, name) + more_mw * (np.arange(3) == k)
    return replace(study, network=with_branches(study.network, **{name: mw}))


def loaded(study, bus, more_mw):
    buses = study.network.buses
    buses = replace(buses, load_mw=buses.load_mw + more_mw * (np.arange(3) == bus))
    return replace(study, network=replace(study.network, buses=buses))


def total(study):
    result = cleared(study, algorithm="decomposed")
    return result.energy_cost - result.extra_energy_cost + result.objective


def said(result, **asked):
    return describe(explain(result, **asked)).answer


def test_a_price_is_energy_and_congestion_by_branch():
    study = triangle()
    result = cleared(study)
    for bus in range(3):
        why = explain(result, bus=bus + 1)
        price = (dispatch(loaded(study, bus, STEP)).cost - dispatch(study).cost) / STEP
        assert why.facts["energy_part"] + why.table.price.sum() == approx(price)
    # Each MW more on branch 1 lets 3 MW at 10 replace 3 MW at 30. A MW of load at bus 1 frees 2/3 MW of it.
    assert explain(result, bus=1).table.price.to_dict() == approx({1: -40})
    assert "50.00 for energy, -40.00 for congestion and 0.00 for risk" in said(result, bus=1)


def test_risk_is_what_the_outages_add_to_a_co_optimised_price():
    study = triangle(co_optimize=True)
    result = cleared(study, algorithm="decomposed")
    parts = [explain(result, bus=bus).facts for bus in (1, 2, 3)]
    for bus, facts in enumerate(parts):
        assert facts["energy_price"] == approx(
            (total(loaded(study, bus, STEP)) - total(study)) / STEP, abs=1e-3
        )
    assert [facts["energy_part"] for facts in parts] == approx([parts[0]["energy_part"]] * 3)
    assert parts[2]["risk_price"] > 1
    saving = (total(study) - total(rated(study, "rating_mw", 0, STEP))) / STEP
    assert explain(result, branch=1).facts["shadow_price"] == approx(saving, abs=1e-3)


def test_a_branch_has_its_shadow_price_and_the_outages_that_bind_it():
    study = triangle()
    result = cleared(study)
    saving = (dispatch(study).cost - dispatch(rated(study, "rating_mw", 0, STEP)).cost) / STEP
    assert explain(result, branch=1).facts["shadow_price"] == approx(saving) == 60
    tight = rated(study, "outage_rating_mw", 1, -80)
    result = cleared(tight)
    facts, awards = explain(result, branch=2).facts, result.generators.reserve_mw
    costs = [evaluate(rated(tight, "outage_rating_mw", 1, mw), awards).objective for mw in (0, STEP)]
    assert facts["outage_shadow_price"] == approx((costs[0] - costs[1]) / STEP)
    assert facts["outage_shadow_price"] > 0
    # Without unit 1, a third of the 160 MW of unit 2 takes this way.
    assert facts["bound_by"] == "branch 1 (1-3) or generator 1 (Hydro, bus 1)"


def test_an_award_has_its_value_its_outages_and_its_limit():
    study = triangle()
    result = cleared(study)
    coal, gas, oil = (explain(result, generator=name).facts for name in ("coal", 3, "<b>Oil"))
    assert [facts["reason"] for facts in (coal, gas, oil)] == ["offer", "need", "price"]
    wider = replace(study, offers=(offer(1, 2, 25 + STEP), *study.offers[1:]))
    assert coal["reserve_price"] - coal["offer_price"] == approx(
        (result.objective - cleared(wider).objective) / STEP
    )
    less = evaluate(
        study, result.generators.reserve_mw - pd.Series({3: STEP}).reindex(range(1, 5), fill_value=0)
    )
    assert less.scenarios.query("deficit_mw > 0").label.tolist() == [gas["needed_by"]]
    assert said(result).startswith(
        f"The market holds 70 MW of reserve, set by the loss of {gas['needed_by']}."
    )
    assert "It holds no reserve: it offers at 9.00, and one more MW from it is worth" in said(
        result, generator=4
    )


def test_a_horizon_says_why_a_unit_is_on_from_its_folder(tmp_path, capsys):
    units = [(0, 0, 100, 10), (0, 40, 100, 50)]
    study = with_generators(hand_study([1], [], units), name=("Base", "Peak"))
    study = over_hours(study, [30, 150, 90, 60], None, {"min_up_hours": 2, "start_costs": ((0, 7),)})
    write_report(run_horizon(study, workers=1), tmp_path / "out")

    def answer(*flags):
        assert main(["explain", str(tmp_path / "out"), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    assert (
        "It started in hour 2, and has to run 2 hours"
        in answer("--generator", "peak", "--hour", "3")["answer"]
    )
    assert (
        "is off. At full output a MWh would cost 50.00" in answer("--generator", "2", "--hour", "4")["answer"]
    )
    assert (answer("--bus", "1")["hour"], answer("--bus", "1")["facts"]["energy_part"]) == (2, approx(50))
    assert main(["explain", str(tmp_path / "out"), "--hour", "40"]) == 2
    assert "there is no hour '40'. The nearest are '4'" in capsys.readouterr().err


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match=r"no generator 'Cole'\. The nearest are 'Coal'"):
        explain(clear(triangle()), generator="Cole")
    with pytest.raises(InputError, match="one thing at a time"):
        explain(clear(triangle()), bus=1, branch=1)
