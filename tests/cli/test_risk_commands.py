from pathlib import Path
from types import SimpleNamespace

import pytest
from gridreserve.cli.reading import remarks
from gridreserve.common.assumptions import Assumption
from gridreserve.inputs import read_result

AGREEMENTS = "agreements units.csv --points load-points.csv --load load.csv --company 1"
VAR = "var units.csv --load 30 --reserve 10 --risk 0.02 --damage damage.csv"
OPERATING = "operating committed.csv --load 180 --lead-time 4"


@pytest.fixture
def risk(run):
    def in_example(example, command, *more, status=0):
        run(f"example {example} .")
        return run(f"risk {command}", *more, status=status)

    return in_example


@pytest.mark.parametrize(
    ("example", "command", "expected", "printed"),
    [
        ("rts79", "copt units.csv", {"installed_mw": 3405, "mean_available_mw": 3196.37}, "3,405 MW"),
        (
            "rts79",
            "adequacy units.csv --load load.csv",
            {"lole_hours": 9.39417549, "eens_mwh": 1176.29846, "lolf": 2.0196747},
            "9.394 hours a year",
        ),
        ("rts79", f"{AGREEMENTS} --damage damage.csv", {"company": "1"}, "630.4 MWh"),
        (
            "reserve-value",
            VAR,
            {"var_without": 350, "var_with": 150, "reserve_value_at_risk": 200},
            "at most 200.00",
        ),
        (
            "operating-risk",
            f"{OPERATING} --standby standby.csv",
            {"risk": 0.00384616236, "pjm_risk": 0.0077343657},
            "0.003846",
        ),
        (
            "operating-risk",
            "wind park.toml --lead-time 4",
            {"mean_output_mw": 9.59804631, "no_output_probability": 0.0956840077},
            "9.598 MW",
        ),
        ("operating-risk", "wind measured.toml", {"lead_time_hours": 1}, "excessive wind"),
    ],
)
def test_answer_and_report(risk, tmp_path, example, command, expected, printed):
    assert printed in " ".join(risk(example, command, "--out", "out").split())
    result = read_result(tmp_path / "out")
    assert {key: getattr(result, key) for key in expected} == pytest.approx(expected)
    assert "<table" in result._repr_html_()
    assert len(list((tmp_path / "out").glob("*.svg"))) >= 2


def test_operating_risk_with_a_park(risk):
    done = risk("operating-risk", f"{OPERATING} --wind park.toml --json")
    assert done["risk"] == pytest.approx(0.0040505338)


def test_agreement_cases(risk):
    cases = risk("rts79", f"{AGREEMENTS} --exact-only --json")["cases"]
    assert [case["partners"] for case in cases] == [[], ["2"], ["3"], ["2", "3"]]
    assert [case["exact"]["eens_mwh"] for case in cases] == pytest.approx(
        [25820.546, 3116.0046, 4899.6255, 630.3501]
    )


def test_a_step_is_stated_with_its_bounds(risk):
    printed = " ".join(risk("rts79", "adequacy units.csv --load load.csv --step 25").split())
    assert "steps of 25 MW" in printed
    assert "the exact value lies between" in printed


def test_published_tables_are_read_as_they_are(risk, shared):
    data = shared / "data" / "rts79"
    done = risk("rts79", "adequacy --load load.csv --json", data / "units.csv")
    assert done["lolf"] == pytest.approx(2.0196747)
    done = risk(
        "rts79",
        "agreements --load load.csv --company 1 --partner 2 --mix industrial=100% --json",
        data / "units.csv",
        "--points",
        data / "bus_load.csv",
        "--damage",
        data / "damage_functions.csv",
    )
    case = done["cases"][-1]
    assert case["exact"]["eens_mwh"] == pytest.approx(3116.0046)
    # An industrial kWh costs between 6.3 and 97.5, depending on how long the interruption lasts.
    assert 6.2 < case["sampled"]["ecost"]["value"] / case["sampled"]["eens_mwh"]["value"] / 1000 < 97.5


def test_a_chain_fitted_to_bpa_keeps_the_measured_shares(risk, shared):
    file = shared / "data" / "bpa" / "2016-h1.csv"
    done = risk("rts79", "wind --column 79687 --timezone America/Los_Angeles --lead-time inf --json", file)
    levels = done["levels"]
    assert len(levels) == 6
    assert [row["probability"] for row in levels] == pytest.approx(
        [row["observed"] for row in levels], abs=0.005
    )


@pytest.mark.parametrize(
    ("example", "command", "message"),
    [
        ("rts79", AGREEMENTS.replace("company 1", "company 9"), "no company '9'; there are 1, 2, 3"),
        ("rts79", f"{AGREEMENTS} --damage damage.csv --mix farms=1", "the mix names 'farms'"),
        ("rts79", "copt units.csv --step 0", "need a step"),
        ("rts79", "copt units.csv --step 1e300", "at most 1,000,000 MW"),
        ("operating-risk", "wind park.toml --lead-time 1e30", "too long"),
        ("reserve-value", VAR.replace("0.02", "2"), "risk level"),
        ("operating-risk", "wind park.toml --initial gale", "no wind level 'gale'"),
        ("operating-risk", "wind park.toml --levels 3", "stands alone"),
    ],
)
def test_bad_input_exits_2(risk, example, command, message):
    assert message in risk(example, command, status=2)


def test_a_study_takes_the_place_of_the_table(run):
    """The bundled `rts24` and `rts79` are the same 32 units, typed from the same paper."""
    run("example rts79")
    for command in ("copt", "adequacy --load rts79/load.csv"):
        own, typed = (run(f"risk {command} --json", units) for units in ("rts24", "rts79/units.csv"))
        for key in own.keys() & {"mean_available_mw", "lole_hours", "lolf"}:
            assert own[key] == pytest.approx(typed[key], rel=1e-3)
    assert run("risk copt wind-errors --retire Coal --json")["installed_mw"] == 520
    assert run("risk adequacy wind-errors --json")["hours"] == 71 * 24
    assert "need a study" in run("risk copt rts79/units.csv --retire 1", status=2)
    assert "'--load', '--reserve'" in run("risk var rts79/units.csv --risk 0.1", status=2)


@pytest.mark.parametrize(
    "command", ["adequacy two-days", "agreements two-days --points none.csv --company 1"]
)
def test_the_options_of_a_series_are_not_ignored_without_one(run, command):
    assert "describe the file of --load" in run(f"risk {command} --column load", status=2)


def test_every_assumed_outage_rate_is_told_however_it_is_worded():
    said = Assumption("For what the variant adds: its rates are made up.", "outages")
    study = SimpleNamespace(assumptions=(Assumption("Offers are made up.", "offers"), said), notices=())
    assert remarks(study) == [said]


def test_without_load_points_the_companies_share_the_load_by_mean_capacity(run):
    Path("units.csv").write_text("company,capacity_mw,forced_outage_rate\nA,100,0.1\nB,50,0.4\n")
    Path("load.csv").write_text("load_mw\n80\n40\n")
    done = run("risk agreements units.csv --load load.csv --company A --json")
    # The means are 90 and 30 MW, so A has 60 and 30 MW of load. B has 30 and 40 MW to lend if it is up.
    alone, together = (case["exact"]["eens_mwh"] for case in done["cases"])
    assert alone == pytest.approx(0.1 * (60 + 30))
    assert together == pytest.approx(0.1 * (0.4 * (60 + 30) + 0.6 * (60 - 30)))
    assert "No load points were given" in "".join(done["notices"])
