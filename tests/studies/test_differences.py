from dataclasses import replace

import pandas as pd
import pytest
from gridreserve import InputError, build_study, clear, compare_results, run_horizon, vary_study, write_report
from gridreserve.cli import main
from pytest import approx

FLEET = {
    "name": ["Coal", "Gas", "<b>Oil"],
    "max_mw": 100,
    "energy_price": [20, 50, 90],
    "reserve_price": [9, 2, 3],
}


@pytest.fixture(scope="module")
def study():
    """Coal serves 100 MW for 2,000, and fails with 0.01. Gas covers it for 200, and then costs 30 more."""
    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [100]}),
        generators=pd.DataFrame(FLEET),
        outages=pd.DataFrame({"kind": ["generator"], "id": [1], "probability": [0.01]}),
        hourly={"load": [100, 100, 100]},
        lolp=0,
    )


@pytest.fixture(scope="module")
def results(study):
    return {"today": clear(study, workers=1), "retired": clear(vary_study(study, retire="Gas"), workers=1)}


def test_two_clearings_by_hand(results):
    differences = compare_results(results)
    table, units = differences.results, differences.units.set_index(["result", "unit"])
    assert table["total_cost"].tolist() == approx([2000 + 200 + 30, 2000 + 300 + 70])
    assert table.loc["retired", ["cost_difference", "lolp_difference"]].tolist() == ["real", "none"]
    assert units.loc["retired", "reserve_change_mw"].to_dict() == approx(
        {"Coal": 0, "Gas": -100, "<b>Oil": 100}
    )
    assert "2,370.00" in str(differences)


@pytest.mark.parametrize(
    ("gaps", "verdict"),
    [((500, 139), "real"), ((0, 141), "within the gaps"), ((0, None), "no gap is proved")],
)
def test_only_the_dearer_results_gap_can_explain_a_change(results, gaps, verdict):
    loose = {
        name: replace(result, bound=None if gap is None else result.objective - gap)
        for (name, result), gap in zip(results.items(), gaps, strict=True)
    }
    for order in (loose, dict(reversed(loose.items()))):
        assert compare_results(order).results["cost_difference"].iloc[1] == verdict


@pytest.mark.parametrize(("low", "verdict"), [(0.021, "real"), (0.019, "within the sampling error")])
def test_a_change_in_lolp_is_real_if_the_intervals_are_apart(results, low, verdict):
    def with_risk(low, high):
        risk = replace(results["today"].all_states, lolp=(low + high) / 2, lolp_low=low, lolp_high=high)
        return replace(results["today"], all_states=risk)

    table = compare_results({"a": with_risk(0.01, 0.02), "b": with_risk(low, 0.04)}).results
    assert table.loc["b", "lolp_difference"] == verdict


def test_horizons_of_other_hours_are_not_compared(study, results):
    runs = {
        "both": run_horizon(study, method="both", hours=2, workers=1),
        "short": run_horizon(study, hours=1, workers=1),
    }
    table = compare_results(runs).results
    assert table["total_cost"].to_dict() == approx(
        {"both (ex-post)": 4460, "both (ex-ante)": 4460, "short": 2230}
    )
    assert table["cost_difference"].tolist() == ["", "none", "not comparable"]
    with pytest.raises(InputError, match="all of one kind"):
        compare_results(runs | results)


@pytest.mark.slow
def test_the_command_reads_stored_results(results, tmp_path, capsys):
    for name, result in results.items():
        write_report(result, tmp_path / name / "out")
    folders = [str(tmp_path / name / "out") for name in results]
    assert main(["diff", *folders, "--out", str(tmp_path / "diff")]) == 0
    assert "retired/out costs 140 more than today/out (6.28%)" in capsys.readouterr().out
    page = (tmp_path / "diff/report.html").read_text("utf-8")
    assert "&lt;b&gt;Oil" in page and "<b>Oil" not in page and str(tmp_path) not in page
    assert main(["diff", folders[0], folders[0]]) == 2
