from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gridreserve.inputs import read_result, read_study
from gridreserve.reports.horizon.document import horizon_document
from gridreserve.studies import run_horizon
from matplotlib.figure import Figure
from pytest import approx

ALL_STATES = ["all_states_lolp", "all_states_lolp_error", "all_states_lolp_low", "all_states_lolp_high"]


@pytest.fixture(scope="module")
def two_hours():
    return run_horizon(read_study("eight-bus"), [291, 250], workers=1)


def with_risk(horizon, lolp, error=0.0, **changes):
    lolp = np.array(lolp)
    risk = dict(zip(ALL_STATES, (lolp, error, lolp - 2 * error, lolp + 2 * error), strict=True))
    hours = horizon.hours.assign(lolp=0.004, unlisted_probability=0.01, **risk)
    return replace(horizon, hours=hours, lolp_cap=0.01, **changes)


@pytest.mark.parametrize(
    ("lolp", "error", "said", "is_advised"),
    [
        ([0.012, 0.006], 0.0, "averages 0.009 and is above the cap of 0.01 in 1 of 2 hours.", True),
        ([0.008, 0.006], 0.0, "averages 0.007 and is within the cap of 0.01 in every hour.", False),
        (
            [0.0095, 0.0045],
            0.0005,
            "averages 0.0070 ± 0.0005 and may be above the cap of 0.01 in 1 of 2",
            True,
        ),
    ],
)
def test_the_headline_leads_with_all_states(two_hours, lolp, error, said, is_advised):
    document = horizon_document(with_risk(two_hours, lolp, error))
    assert document.answer.startswith(f"The LOLP over all states {said}")
    assert ("--all-states" in "".join(document.notices)) == document.figures[0].alarming == is_advised


def test_listed_outages_under_the_cap_prove_nothing(two_hours):
    stored = with_risk(two_hours, [0, 0])
    answer = horizon_document(replace(stored, hours=stored.hours.drop(columns=ALL_STATES))).answer
    assert "between 0.004 and 0.014 and may be above the cap" in answer and "within" not in answer


def test_a_flag_that_was_used_is_not_advised(two_hours):
    document = horizon_document(with_risk(two_hours, [0.02, 0.02], settings={"all_states": True}))
    assert "above the cap of 0.01 in 2 of 2 hours" in document.answer
    assert "--all-states" not in "".join(document.notices)


def test_a_horizon_of_0_1_0_gives_bounds_and_can_be_drawn():
    stored = read_result(Path(__file__).parents[2] / "format1-v0.1.0/results/horizon-unfinished.json")
    answer = horizon_document(stored).answer
    assert answer.startswith("Stopped after") and "over all states averages" in answer
    assert drawn(stored, "hours").get_xlim() == (0.5, stored.planned_hours + 0.5)


@pytest.fixture(scope="module")
def committed():
    study = read_study("two-days")
    places = np.array([[10, 50], [11, 51], [12, 50], [10, 49], [12, 48.0]])
    network = replace(study.network, buses=replace(study.network.buses, coordinates=places))
    return run_horizon(
        replace(study, network=network), rule="3%", start="2025-03-18 16:00", hours=4, workers=1
    )


def drawn(horizon, name):
    (picture,) = [each for each in horizon_document(horizon).pictures if each.name == name]
    figure = Figure()
    picture.draw(figure)
    return figure.axes[0]


def test_a_rule_is_named_and_its_tables_are_handed_on(committed):
    document = horizon_document(committed)
    assert "rule 3%" in document.subject and "A fixed rule ignores the cap" in "".join(document.notices)
    assert {"schedule", "make_whole", "windows", "fuel_output"} <= {table.name for table in document.tables}
    assert {"hours", "fuels", "commitment", "prices", "grid"} <= {each.name for each in document.pictures}


def test_the_fuels_stack_up_to_the_load(committed):
    stack = [area for area in drawn(committed, "fuels").collections if "not used" not in area.get_label()]
    corners = stack[-1].get_paths()[0].vertices
    assert corners[corners[:, 0] == 0.5, 1].max() == approx(committed.hours["load_mw"].iloc[0])


def test_the_chart_colours_the_hours_that_a_unit_is_on(committed):
    axes = drawn(committed, "commitment")
    names = [label.get_text().partition(",")[0] for label in axes.get_yticklabels()]
    is_on = committed.schedule.pivot(index="name", columns="hour", values="on").loc[names]
    assert "Coal 1" in names and "Wind farm" not in names
    assert (axes.images[0].get_array()[..., 3] > 0).tolist() == is_on.astype(bool).to_numpy().tolist()


def test_the_buses_stand_at_their_coordinates(committed):
    assert drawn(committed, "grid").collections[1].get_offsets()[1].tolist() == [11, 51]
