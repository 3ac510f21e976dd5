"""At a cap of 0.01 the three units may shed load without unit 1, and not without unit 2.

load   dispatch        reserve   LOLP     expected deficit            total cost
150    100, 50, 0      50        0.0098   0.0098 * 50                 144.2
80     80, 0, 0        0         0.0098   0.0098 * 80                 0.0098 * 80 * (60 - 10) = 39.2
340    100, 60, 180    all 20    0.0296   0.0098 * 80 + 0.0198 * 40   40 + 0.0098 * 4400 + 0.0198 * 1800
400    100, 60, 200    0         1        40 + 0.98 + 0.0198 * 60     2400 + 0.0098 * 5000 + 0.0198 * 2400
"""

import errno
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve.clearing import Clearer, clear
from gridreserve.errors import CheckError, InputError
from gridreserve.inputs import read_study
from gridreserve.models.hourly import Hourly
from gridreserve.networks import flows
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import hours as horizon_hour
from gridreserve.studies.horizon.earlier_releases import newer_than_0_2_0
from gridreserve.studies.horizon.rows import Hour, Row
from gridreserve.studies.horizon.tally import Tally
from grids import hand_study, offer, unit_out
from pandas.testing import assert_frame_equal
from pytest import approx
from three_units import three_units

LOADS = [150, 80, 340, 400]


@pytest.fixture(scope="module")
def study():
    return three_units(lolp=0.01)


def stop_after(hours):
    def progress(line):
        if line.startswith(f"{hours} of"):
            raise KeyboardInterrupt

    return progress


def test_hours_and_totals_match_a_hand_calculation(study):
    horizon = run_horizon(study, LOADS)
    assert horizon.hours["status"].tolist() == ["optimal"] * 4
    assert "least attainable is 0.0296" in horizon.hours.loc[3, "cause"]
    assert "40 MW cannot be served" in horizon.hours.loc[4, "cause"]
    energy_cost, objective = 2000 + 800 + 7600 + 8200, 144.2 + 39.2 + 118.76 + 2496.52
    dearer = 20 * (2 - 0.0296 * 30)  # the third hour buys more than the least LOLP needs
    eens_mwh = 0.0098 * (130 + 80 + 100) + 0.0198 * (40 + 60) + 40
    bill = [
        "uplift",
        "reserve_bill",
        "load_pays",
        "load_exposure",
        "generator_exposure",
    ]  # see test_designs.py
    assert horizon.totals.loc["ex-post"].drop(bill).to_dict() == approx(
        {
            "answered_hours": 4,
            "unanswered_hours": 0,
            "energy_cost": energy_cost,
            "reserve_cost": 140,
            "reserve_payment": 100
            + 20 * 0.0296 * (60 - 30),  # a MW that is forced on the market is worth less
            "objective": objective,
            "resource_cost": objective,
            "reserve_mwh": 70,
            "lole_hours": 2 * 0.0098 + 0.0296 + 1,
            "unlisted_hours": 3 * 0.01 * 0.02,
            "eens_mwh": eens_mwh,
            "shed_mwh": 40,
            "total_cost": energy_cost + objective,
            "bound": energy_cost + objective - dearer,
            "gap": dearer / (energy_cost + objective),
            "all_states_lole_hours": 2 * 0.01 + 0.0298 + 1,  # also with both units out
            "all_states_lole_error_hours": 0,
            "all_states_eens_mwh": eens_mwh + 0.0002 * (100 + 80 + 140 + 160),
            "hours_over_cap": 2,
            "headroom_lole_hours": 0.0298 + 1,  # unit 3 alone can serve the first two hours
            "headroom_lolp": (0.0298 + 1) / 4,
        }
        | dict.fromkeys(["unmet_cap_lole_hours", "unmet_cap_eens_mwh", "extra_energy_cost"], 0)
        | dict.fromkeys(["start_cost", "stop_cost", "starts", "make_whole"], 0)
    )
    assert horizon.worst_hours.index.tolist() == [4, 3, 2, 1]
    assert horizon.generators["reserve_mwh"].to_dict() == approx({3: 70})
    assert horizon.buses["lole_hours"].to_dict() == approx({1: 2 * 0.0098 + 0.0296 + 1})


def test_an_hour_at_the_cases_load_is_the_usual_clearing_and_the_grid_is_factored_once(monkeypatch):
    study, factored, factor = read_study("eight-bus"), [], flows.PowerFlow
    monkeypatch.setattr(flows, "PowerFlow", lambda network: factored.append(network) or factor(network))
    hours = run_horizon(study, pd.DataFrame({"load_factor": [1, 0.8, 0]}), "both").hours
    assert hours.loc[1, "reserve_cost"].tolist() == approx([64.1, 65.9])  # the paper's
    assert hours.loc[3, "objective"].tolist() == approx([0, 0])
    assert len(factored) == 1


def test_a_given_dispatch_is_set_aside(study):
    pinned = replace(study, dispatch_mw=np.array([0, 0, 150.0]))
    horizon = run_horizon(pinned, [150])
    assert clear(pinned).objective == approx(0) and horizon.hours.loc[1, "objective"] == approx(144.2)
    assert "cleared anew" in horizon.notices[0]


def test_minimum_outputs_are_dropped_only_in_hours_that_need_it():
    units = [(0, 40, 100, 10), (0, 30, 100, 20)]
    study = hand_study([100], units=units, offers=[offer(1, 1)], outages=[unit_out(0, 0.01)], lolp=0)
    hours = run_horizon(study, [100, 50], low_load="relax").hours
    assert hours["minimums_relaxed"].tolist() == [False, True]
    assert hours["total_reserve_mw"].tolist() == approx([70, 50])  # all that unit 1 runs
    refused = run_horizon(study, [50], low_load="infeasible").hours.loc[1]
    assert refused["status"] == "infeasible" and "over by 20 MW" in refused["cause"]


def test_an_hour_whose_minimum_outputs_do_not_fit_chooses_its_units_under_the_cap():
    """At 50 MW only one unit can run. The cheap one may fail, and has no one to cover it."""
    units = [(0, 40, 100, 10), (0, 30, 100, 20)]
    study = hand_study([100], units=units, offers=[offer(1, 1)], outages=[unit_out(0, 0.01)], lolp=0)
    hours = run_horizon(study, [100, 50, 35]).hours
    assert hours["units_on"].tolist() == [2, 1, 1] and hours["lolp"].tolist() == [0, 0, 0]
    assert hours["energy_cost"].tolist() == approx([30 * 10, 20 * 20, 5 * 20])  # above their Pmin


def test_each_hour_keeps_its_prices_and_flows():
    study = hand_study([0, 100], [(0, 1, 0.1, 60)], [(0, 0, 100, 10), (1, 0, 100, 30)])
    horizon = run_horizon(study, [40, 90])
    assert horizon.bus_prices["energy_price"].tolist() == approx([10, 10, 10, 30])
    assert horizon.branch_flows.to_dict("list") == {
        "method": ["ex-post"] * 2,
        "hour": [1, 2],
        "branch": [1, 1],
        "flow_mw": approx([40, 60]),
    }


@pytest.mark.parametrize("load", [[], [-1], [np.nan], ["many"], pd.DataFrame({"mw": [1]})])
def test_a_bad_profile_is_refused(study, load):
    with pytest.raises(InputError, match="load_mw"):
        run_horizon(study, load)


def test_steps_shorter_than_an_hour_are_averaged(study):
    load_mw = pd.Series([70, 90, 140, 160], pd.date_range("2030", periods=4, freq="30min"))
    assert run_horizon(study, load_mw).hours["energy_cost"].tolist() == approx([800, 2000])


@pytest.mark.parametrize("torn_bytes", [0, 1, 40])
def test_a_stopped_run_resumes_to_the_same_results(study, torn_bytes, tmp_path):
    stopped = run_horizon(study, LOADS, store=tmp_path, progress=stop_after(2))
    assert (len(stopped.hours), stopped.stopped) == (2, "the run was interrupted")
    (file,) = tmp_path.iterdir()
    os.truncate(file, file.stat().st_size - torn_bytes)

    resumed, whole = run_horizon(three_units(lolp=0.01), LOADS, store=tmp_path), run_horizon(study, LOADS)
    assert resumed.resumed_hours == (1 if torn_bytes else 2)
    for table in ("hours", "totals", "generators", "buses"):
        assert_frame_equal(getattr(resumed, table), getattr(whole, table), check_exact=True)
    assert run_horizon(study, LOADS, store=tmp_path).resumed_hours == 4


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"load": [151]}, "the load profile"),
        ({"method": "both"}, "the method"),
        ({"gap": 0.01}, "the options"),
        ({"study": three_units(lolp=0.02)}, "the study's settings"),
        ({"study": three_units({"generator": [3], "price": [2.5]}, lolp=0.01)}, "the offers"),
    ],
)
def test_changed_inputs_are_refused_until_a_restart(study, change, named, tmp_path):
    run_horizon(study, [150], store=tmp_path)
    (file,) = tmp_path.iterdir()
    before, changed = file.read_bytes(), {"study": study, "load": [150], "store": tmp_path} | change
    with pytest.raises(InputError, match=f"changes in {named}\\."):
        run_horizon(**changed)
    assert file.read_bytes() == before
    assert run_horizon(**changed, restart=True).resumed_hours == 0
    assert run_horizon(**changed).resumed_hours == 1


def test_a_mistyped_option_leaves_nothing_in_the_way(study, tmp_path):
    with pytest.raises(InputError, match="no solver"):
        run_horizon(study, [150], solver="hihgs", store=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_keeps_the_earlier_hours(study, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="no space left"):
        run_horizon(study, LOADS, store=tmp_path, progress=lambda _: patch.setattr(os, "fsync", full))
    assert run_horizon(study, LOADS, store=tmp_path).resumed_hours == 1


def test_two_runs_cannot_share_a_store(study, tmp_path):
    with pytest.raises(InputError, match="another run"):
        run_horizon(
            study, LOADS, store=tmp_path, progress=lambda _: run_horizon(study, LOADS, store=tmp_path)
        )
    assert run_horizon(study, LOADS, store=tmp_path).resumed_hours == 1


def test_an_hour_that_fails_its_check_is_a_row_and_is_tried_again(study, tmp_path, monkeypatch):
    def failing(hour, *arguments, **options):
        if hour.network.buses.load_mw.sum() < 100:
            raise CheckError("the result failed its check")
        return Clearer(hour, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(horizon_hour.clearing, "Clearer", failing)
        assert run_horizon(study, [80, 150], store=tmp_path).hours["status"].tolist() == ["failed", "optimal"]
    assert run_horizon(study, [80, 150], store=tmp_path).hours["status"].tolist() == ["optimal", "optimal"]


def test_the_hours_can_be_co_optimized_and_capped_over_all_states():
    """Unit 1 is backed off to the 30 MW that unit 2 may hold, which the sequential market cannot do."""
    units, offers = [(0, 0, 100, 10), (0, 0, 100, 20)], [offer(1, 1, max_mw=30)]
    study = hand_study([80], units=units, offers=offers, outages=[unit_out(0, 0.01)], lolp=0)
    assert not run_horizon(study, [80]).hours.loc[1, "cap_met"]
    hour = run_horizon(study, [80], co_optimize=True).hours.loc[1]
    assert hour["total_cost"] == approx(30 * 10 + 50 * 20 + 30 + 0.01 * 30 * (20 - 10))

    # Unit 1 alone fits under this cap, with 0.0098, but not together with both units out.
    listed, whole = (run_horizon(three_units(lolp=0.0099), [150], all_states=each) for each in (False, True))
    assert listed.hours.loc[1, "all_states_lolp"] == approx(0.01)
    assert whole.hours.loc[1, "all_states_lolp"] <= 0.0099 and whole.hours.loc[1, "cap_met"]


def test_a_notice_that_differs_only_in_its_figures_is_given_once():
    tally = Tally()
    for number, error in ((3, "2e-05 (3.1%)"), (2, "0.0004"), (5, "0.1 (12%)")):
        notices = (f"Its error is {error} after 1,500 samples.", *["Once."] * (number == 5))
        tally.add(Hour(number, (Row(method="ex-post", status="optimal", notices=notices),)))
    assert tally.notices() == [
        "In 3 hours, first in hour 2: Its error is 0.0004 after 1,500 samples.",
        "In hour 5: Once.",
    ]


def test_equal_hours_are_cleared_once(study, monkeypatch, tmp_path):
    cleared = []
    monkeypatch.setattr(
        horizon_hour.clearing, "Clearer", lambda *a, **k: cleared.append(1) or Clearer(*a, **k)
    )
    hours = run_horizon(study, [150, 80, 150, 150], store=tmp_path).hours
    assert len(cleared) == 2 and hours["objective"].tolist() == approx([144.2, 39.2, 144.2, 144.2])
    assert run_horizon(study, [150, 80, 150, 150], store=tmp_path).resumed_hours == 4


def test_hours_of_equal_load_differ_by_their_other_series():
    study = hand_study([50], units=[(0, 0, 100, 10), (0, 0, 100, 20)])
    hourly = Hourly(time=pd.RangeIndex(1, 3), max_mw=np.array([[100.0, 100], [30, 100]]))
    assert run_horizon(replace(study, hourly=hourly)).hours["energy_cost"].tolist() == approx([500, 700])


def test_equal_hours_with_no_answer_each_get_their_row():
    study = hand_study([100], units=[(0, 40, 100, 10)])
    assert run_horizon(study, [10, 10], low_load="infeasible").unanswered_hours == [1, 2]


@pytest.mark.parametrize("change", [{"ex_ante_offers": ()}, {"pricing": "relaxed"}, {"price_cap": 100.0}])
def test_hours_of_0_2_0_do_not_resume_under_a_setting_that_it_lacked(study, change):
    assert newer_than_0_2_0(replace(study, **change)) and not newer_than_0_2_0(study)
