import shutil
from dataclasses import replace

import numpy as np
import pytest
from gridreserve.clearing import clear, dispatch
from gridreserve.examples import example_folder, list_examples
from gridreserve.inputs import read_load_profile, read_study


def figures(study):
    """All but the angle limits, which the README of rts24 says that it leaves out."""
    network = study.network
    branches = replace(network.branches, min_angle_rad=None, max_angle_rad=None)
    return {
        "grid": repr((network.buses, branches, network.generators.bus.tolist())),
        "market": (study.bids, study.offers, replace(study.reliability, all_states=None), study.weighting),
        "given": repr((study.dispatch_mw, study.energy_price)),
        "outages": [(scenario.name, scenario.probability) for scenario in study.scenarios.listed],
    }


@pytest.mark.parametrize(
    ("name", "reference"),
    [("eight-bus", "eight-bus"), ("eight-bus/bus-caps", "eight-bus/bus-caps.toml"), ("rts24", "rts24")],
)
def test_examples_hold_the_reference_figures(shared, name, reference):
    assert figures(read_study(name)) == figures(read_study(shared / "studies" / reference))


@pytest.mark.parametrize("name", ["eight-bus", "rts24", "rts24-wind-n2"])
def test_a_copied_example_stands_alone_and_needs_no_default(tmp_path, name):
    study = read_study(shutil.copytree(example_folder(name), tmp_path / "copy"))
    assert (study.name, study.assumptions) == ("copy", ())
    assert not list_examples()[name].startswith("#")


def test_the_fixed_dispatch_of_rts24_is_a_least_cost_one():
    fixed, free = dispatch(read_study("rts24")), dispatch(read_study("rts24/free-dispatch"))
    assert fixed.cost == pytest.approx(free.cost)
    assert np.allclose(fixed.buses["energy_price"], free.buses["energy_price"], atol=1e-4)


def test_the_peak_week_peaks_on_tuesday_evening():
    week = read_load_profile(example_folder("rts24") / "week.csv").set_index("label")["load_mw"]
    assert (len(week), week.max(), week.idxmax()) == (168, 2850, "Tue 17:00")
    assert week["Sun 03:00"] == pytest.approx(2850 * 0.75 * 0.66)


def test_the_wind_example_meets_its_cap_with_little_unlisted():
    study = read_study("rts24-wind-n2")
    result = clear(study, workers=1)
    assert result.status == "optimal"
    assert result.lolp <= study.reliability.lolp
    assert result.unlisted_probability < read_study("rts24").scenarios.unlisted_probability / 5
