"""Failure factors, against the two-state formula by hand. The data are synthetic."""

from math import exp

import pandas as pd
import pytest
from gridreserve import InputError, clear
from gridreserve.inputs import read_study
from gridreserve.models.hourly_study import study_at
from pytest import approx
from windy_bus import series, windy_bus

RATED = pd.DataFrame(
    {"kind": "generator", "id": ["Coal", "Gas"], "failures_per_year": 8.76, "repair_hours": 50}
)


def chances(study, t):
    return [element.states[0].probability for element in study_at(study, t).scenarios.elements]


def down(factor):
    failure, repair = 0.001 * factor, 0.02
    return failure / (failure + repair) * (1 - exp(-24 * (failure + repair)))


def stormy(factors, **settings):
    return windy_bus({"load": series(load=[110] * 3), "failure_factor": factors}, **settings)


def test_the_columns_that_fit_a_unit_multiply_its_failure_rate():
    study = stormy(series(all=[1, 2, 2], gas=[1, 1, 5], **{"generator 3": [1, 1, 0]}), outages=RATED)
    assert [chances(study, t) for t in range(3)] == [
        approx([down(a), down(b)]) for a, b in ((1, 1), (2, 2), (0, 10))
    ]


def test_a_plain_probability_is_that_of_a_steady_rate_and_other_hours_keep_theirs():
    study = stormy(series("2030-01-01 01:00", Coal=[2, 100]))
    assert [chances(study, t)[0] for t in range(3)] == approx([0.05, 1 - 0.95**2, 1 - 0.95**100])


def test_the_examples_storm_takes_its_branches_further():
    study = read_study("wind-errors")
    calm, storm = (study_at(study, -24 + hour).scenarios.elements for hour in (15, 17))
    ratio = {
        a.states[0].name: b.states[0].probability / a.states[0].probability
        for a, b in zip(calm, storm, strict=True)
    }
    assert (ratio["generator 1"], ratio["branch 1"]) == approx((3, 30), rel=0.02)


def test_the_market_buys_more_before_a_storm():
    """Coal gives 10 MW. Its outage fits under the cap in calm weather, and not at twice the rate."""
    study = stormy(series(all=[1, 2, 1]), lolp=0.06, voll=50)
    assert [clear(study_at(study, t)).total_reserve_mw for t in (0, 1)] == approx([0, 10])


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        (series(Peat=[1, 2, 1]), "no generator, branch, battery or fuel"),
        (series(all=[1, -2, 1]), "must not be negative"),
        (series("2031-01-01", all=[1, 2, 1]), "has other hours"),
    ],
)
def test_bad_factors_are_refused(factors, cause):
    with pytest.raises(InputError, match=cause):
        stormy(factors)
