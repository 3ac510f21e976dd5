"""An hour that cannot keep its caps, or serve its load, has an answer and counts. Values are by hand."""

import pandas as pd
import pytest
from gridreserve import build_study, run_horizon
from gridreserve.reports.horizon.document import horizon_document
from pytest import approx


def two_units(**settings):
    """Unit 1 has 90 MW at 10 and fails with 0.02. Unit 2 has 70 MW at 40, and offers reserve at 2."""
    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [100]}),
        generators=pd.DataFrame({"bus": 1, "max_mw": [90, 70], "energy_price": [10, 40]}),
        outages=pd.DataFrame({"kind": ["generator"], "id": 1, "probability": 0.02}),
        offers=pd.DataFrame({"generator": [2], "price": [2]}),
        **{"voll": 800} | settings,
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"lolp": 0.005},
        {"lolp": 0.005, "all_states": False},
        {"lolp": 0.005, "co_optimize": True},
        {"bus_lolp": {1: 0.005}},
        {"shortfall_cap": {"above_mw": 5, "probability": 0.005}},
        {"min_reserve_mw": 60},
    ],
)
def test_the_hours_that_shed_enter_the_totals(settings):
    """At 120 MW unit 1's loss sheds 50. At 185 MW, 25 are shed at once, and its loss sheds 90 more."""
    horizon = run_horizon(two_units(**settings), [60, 120, 185])
    totals = horizon.totals.loc["ex-post"]
    assert (totals["answered_hours"], totals["hours_over_cap"], totals["shed_mwh"]) == approx((3, 2, 25))
    assert totals[["lole_hours", "all_states_lole_hours"]].tolist() == approx([1.02] * 2)
    assert totals[["eens_mwh", "all_states_eens_mwh"]].tolist() == approx([0.02 * 50 + 25 + 0.02 * 90] * 2)
    assert horizon.hours["total_cost"][3] == approx(900 + 2800 + 25 * 800 + 0.02 * 90 * (800 - 10))
    assert horizon.hours["energy_price"][3] == approx(800)
    answer = horizon_document(horizon).lead
    assert "every hour" not in answer and "In 1 hour, load is shed even with nothing out" in answer


def test_load_behind_a_full_line_is_shed_there():
    study = build_study(
        buses=pd.DataFrame({"id": [1, 2], "load_mw": [60, 40]}),
        branches=pd.DataFrame({"from_bus": [1], "to_bus": 2, "reactance_pu": 0.1, "rating_mw": 50}),
        generators=pd.DataFrame({"bus": [1], "max_mw": 300, "energy_price": 20}),
        branch_probability=0.01,
    )
    horizon = run_horizon(study, [150])
    assert horizon.totals["eens_mwh"].item() == approx(10 + 0.01 * 50)
    assert horizon.buses["lole_hours"].to_dict() == {2: 1}


def test_a_study_with_a_table_of_units_is_committed():
    units = pd.DataFrame({"generator": [2], "initial_state": "off", "initial_hours": 1, "min_down_hours": 5})
    study = two_units(lolp=0.005, units=units)
    assert run_horizon(study, [60, 60, 60]).totals["lole_hours"].item() == approx(3 * 0.02)
    assert run_horizon(study, [60, 60, 60], commit=False).totals["lole_hours"].item() == 0


def test_the_methods_are_compared_at_the_true_bids():
    """60 MW cost 120, and deliver at 40 in place of 10 with 0.02. Ex-ante pays them only 10."""
    horizon = run_horizon(two_units(lolp=0), [60], "both")
    assert horizon.totals["objective"].tolist() == approx([156, 120])
    assert horizon.totals["resource_cost"].tolist() == approx([156, 156])
    assert horizon.totals["reserve_payment"].tolist() == approx([120, 120])
    assert "the two methods cost the same: 756 over" in horizon_document(horizon).answer
