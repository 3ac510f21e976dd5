"""Near a cap of 0.01, `three_units` buys 50 MW. Unit 1 sheds alone (0.0098) and with unit 2 (0.0002)."""

from dataclasses import replace

import pandas as pd
import pytest
from gridreserve import assess_awards, clear, compare_methods, read_result, trace_frontier
from gridreserve.reports.describe import describe
from gridreserve.reports.render.data import render_json
from gridreserve.reports.render.terminal import render_terminal
from gridreserve.reports.render.text import plus_minus
from pytest import approx
from three_units import three_units

COMMANDS = {
    "clear": clear,
    "compare": compare_methods,
    "assess": lambda study, **options: assess_awards(study, pd.Series({3: 50.0}), **options),
    "frontier": lambda study, **options: trace_frontier(
        study, caps=[study.reliability.lolp], rules=(), **options
    ),
}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("max_samples", "lolp", "verdict"),
    [(None, "is 0.01", "above the cap"), (0, "is between 0.0098 and 0.01", "may be above the cap")],
)
def test_a_cap_that_only_the_listed_outages_keep_is_never_called_kept(command, max_samples, lolp, verdict):
    document = describe(COMMANDS[command](three_units(lolp=0.0099), max_samples=max_samples))
    assert f"LOLP over all states {lolp}" in document.lead.split(". ")[0]
    assert verdict in document.lead
    assert "--all-states" in document.lead
    assert "within" not in render_terminal(document)


@pytest.mark.parametrize("command", ["clear", "compare", "assess"])
def test_a_cap_that_all_states_keep_needs_no_advice(command):
    document = describe(COMMANDS[command](three_units(lolp=0.011)))
    assert "within the cap of 0.011" in document.lead
    assert "--all-states" not in document.lead
    assert (document.figures[0].value, document.figures[0].alarming) == ("0.01", False)


def test_bands_narrow_no_bound_of_a_result_that_has_no_estimate(tmp_path):
    result = clear(three_units(lolp=0.0099))
    bands = result.scenarios.copy()
    bands.loc["generator 2", "kind"] = "band"  # its 0.0198 does not shed
    stored = describe(replace(result, all_states=None, scenarios=bands)).payload
    (tmp_path / "result.json").write_text(render_json(stored))
    assert "between 0.0098 and 0.0298" in describe(read_result(tmp_path)).lead


@pytest.mark.parametrize(
    ("all_states", "kept", "bus_note", "shortfall"),
    [
        (True, "0 of 1", "over all states; broken at bus 1", ("0.01", True)),
        (False, "1 of 1", "on the listed outages; over all states, exceeded at bus 1", ("0.0098", False)),
    ],
)
def test_the_other_caps_are_judged_on_the_states_that_they_count(all_states, kept, bus_note, shortfall):
    study = three_units(shortfall_cap={"above_mw": 30, "probability": 0.0099}, bus_lolp={1: 0.0099})
    document = describe(assess_awards(study, pd.Series({3: 50.0}), all_states=all_states))
    figures = {figure.label: figure for figure in document.figures}
    buses, large = figures["Bus caps kept"], figures["Shortfall over 30 MW"]
    assert (buses.value, buses.note, buses.alarming) == (kept, bus_note, True)
    assert (large.value, large.alarming) == shortfall


def test_every_offer_gives_the_indices_by_bus():
    # With 200 MW on unit 3 nothing sheds, so offer 120: only the double outage is short, by 30 MW.
    study = three_units({"generator": [3], "price": [2], "max_mw": [120]})
    document = describe(assess_awards(study, rule="all"))
    buses = next(table for table in document.tables if table.name == "bus_risk")
    assert buses.terminal_rows
    assert list(buses.frame.loc[1, ["all_states_lolp", "all_states_deficit_mw"]]) == approx([0.0002, 0.006])
    figures = {figure.label: figure.value for figure in document.figures}
    assert (figures["Annualised LOLE"], figures["Annualised EENS"]) == ("1.752 h", "52.56 MWh")
    outages = next(table.frame for table in document.tables if table.name == "multiple_outages")
    assert list(outages.index) == ["generator 1 (bus 1) + generator 2 (bus 1)"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (14.7012, 0.41, "14.7 ± 0.4"),
        (14.7012, 0.123, "14.70 ± 0.12"),
        (3.6812e-6, 4.1e-8, "3.68e-06 ± 4e-08"),
        (2.3e-11, 5.8e-7, "2e-11 ± 6e-07"),
        (129_084, 2_205, "129,100 ± 2,200"),
        (0.004875, 0, "0.004875"),
    ],
)
def test_an_estimate_has_the_digits_that_its_error_allows(value, error, text):
    assert plus_minus(value, error) == text


def test_a_frontier_does_not_give_the_interval_of_one_point_as_that_of_all():
    """Under a cap of 0 nothing sheds, so that point has another interval."""

    def method(caps):
        return " ".join(describe(trace_frontier(three_units(), caps=caps, rules=(), max_samples=0)).method)

    assert "between 0.0098 and 0.01" in method([0.01])
    assert "between" not in method([0.01, 0]) and "found on its own" in method([0.01, 0])
