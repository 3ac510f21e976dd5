"""The keywords of `read_study`, which stand in for a study's own keys."""

from math import exp

import pytest
from gridreserve import InputError, read_study
from gridreserve.examples import example_folder


def chance_of_being_out(failures_per_year, repair_hours, hours):
    failure, repair = failures_per_year / 8760, 1 / repair_hours
    return failure / (failure + repair) * (1 - exp(-(failure + repair) * hours))


def test_the_lead_time_sets_the_outages_of_a_bare_case():
    (case,) = example_folder("eight-bus").glob("*.m")
    study = read_study(case, lead_time_hours=24, response_minutes=60, voll=9000)
    chances = {each.states[0].name: each.states[0].probability for each in study.scenarios.elements}
    assert chances["generator 1"] == pytest.approx(chance_of_being_out(6, 50, 24))
    assert chances["branch 1"] == pytest.approx(chance_of_being_out(0.5, 12, 24))
    assert (study.lead_time_hours, study.delivery_minutes, study.reliability.voll) == (24, 60, 9000)
    assert not [said for said in study.assumptions if "lead time" in said or "lost load" in said]


def test_a_lead_time_that_cannot_change_the_outages_says_so():
    own, longer = read_study("eight-bus"), read_study("eight-bus", lead_time_hours=24)
    assert longer.scenarios.probability == pytest.approx(own.scenarios.probability)
    (added,) = set(longer.notices) - set(own.notices)
    assert "the lead time does not change them" in added


@pytest.mark.parametrize(
    ("key", "value"),
    [("lead_time_hours", -1), ("response_minutes", 0), ("voll", "dear"), ("errors", "table")],
)
def test_a_bad_keyword_is_not_blamed_on_the_file(key, value):
    with pytest.raises(InputError, match=f"^key {key}: should be"):
        read_study("eight-bus", **{key: value})
