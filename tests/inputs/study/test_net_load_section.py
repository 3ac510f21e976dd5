"""A study's [net_load] section, from the file to cleared awards."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from gridreserve.cli import main
from gridreserve.errors import InputError
from gridreserve.examples import example_folder
from gridreserve.inputs import read_net_load, read_study
from gridreserve.risk.sizing import size_reserve

ALGORITHMS = pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])


@pytest.fixture(scope="module")
def sizing():
    data = read_net_load("net-load", load="load", renewable=["wind", "solar"], timezone="Europe/Berlin")
    return size_reserve(data, alpha=0.001)


@pytest.fixture
def edited(tmp_path):
    def edit(*changes, more=""):
        study = shutil.copytree(example_folder("net-load"), tmp_path / "study") / "study.toml"
        text = study.read_text()
        for old, new in changes:
            text = text.replace(old, new)
        study.write_text(text + more)
        return study

    return edit


def cleared(capsys, study, algorithm, *options):
    assert main(["clear", str(study), "--algorithm", algorithm, "--json", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    return result, pd.DataFrame(result["generators"])["reserve_mw"].sum()


def test_levels_are_per_interval_pro_rata_and_joined_with_each_outage(edited, sizing):
    study = read_study(
        edited(("lead_time_hours = 0.25", "lead_time_hours = 1"), more="states = 3\nscale = 2")
    )
    (load,) = (element for element in study.scenarios.elements if not element.counts_toward_order)
    hourly_mw = 2 * sizing.samples["fast_mw"].resample("h").max()
    levels = [state.load_change.change_mw.sum() for state in load.states]
    assert levels[-1] == pytest.approx(hourly_mw.max())
    shares = np.histogram(hourly_mw, np.add([0, *levels], 1e-9))[0] / len(hourly_mw)
    assert [state.probability for state in load.states] == pytest.approx(shares)
    assert load.states[0].load_change.change_mw == pytest.approx([levels[0] / 3, 2 * levels[0] / 3])
    assert len(study.scenarios.listed) == (7 + 1) * (3 + 1) - 1
    assert study.reliability.min_reserve_mw == 0


@ALGORITHMS
def test_with_no_outages_the_market_buys_what_the_record_needed(edited, capsys, sizing, algorithm):
    no_outages = ('file = "outages.csv"', "branch_probability = 0")
    study = edited(
        no_outages, ("lolp = 0.0005", "lolp = 0.01"), ("voll = 3500", "voll = 50"), more="states = 30"
    )
    result, total_mw = cleared(capsys, study, algorithm)
    fast_mw = sizing.samples["fast_mw"]
    assert result["lolp"] == pytest.approx((fast_mw > total_mw + 1e-4).mean())
    assert 0.007 < result["lolp"] <= 0.01


def test_both_algorithms_agree_on_the_example(capsys):
    algorithms = ("extensive", "decomposed")
    whole, split = (cleared(capsys, "net-load", each, "--no-all-states")[0] for each in algorithms)
    assert split["objective"] == pytest.approx(whole["objective"], rel=2e-4)
    assert max(split["lolp"], whole["lolp"]) <= 0.0005


@ALGORITHMS
def test_a_minimum_binds_and_is_converted_openly(edited, capsys, sizing, algorithm):
    loose = (("lolp = 0.0005", "lolp = 0.1"), ("voll = 3500", "voll = 100"))
    result, total_mw = cleared(capsys, edited(*loose, more='use = "minimum"\nalpha = 0.001'), algorithm)
    assert total_mw == pytest.approx(sizing.power_mw)
    notice = next(notice for notice in result["notices"] if "per day" in notice)
    assert f"per interval of 15 minutes it is {1 - 0.999 ** (1 / 96):.2g}" in notice


def test_data_of_another_size_than_the_grid_get_a_notice(edited):
    assert any("scale = 0.9" in notice for notice in read_study(edited(more="scale = 5")).notices)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('use = "minimum"', "key net_load: a minimum needs alpha"),
        ("alpha = 0.01", "key net_load: alpha sizes a minimum"),
        ("cutoff = 0.01", "study.toml, key net_load: the cutoff .* Nyquist"),
        ('clock = "Europe/London"', r"net-load.csv, line \d+.* net_load.timezone"),
        ("state = 4", "did you mean states"),
    ],
)
def test_bad_keys(edited, more, message):
    with pytest.raises(InputError, match=message):
        read_study(edited(more=more))
