import dataclasses
import math

import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.risk import CommittedUnit, StandbyUnit, WindPark, capacity_table, fit_wind, operating_risk


def rates(text):
    return {(int(pair[0]), int(pair[1])): float(pair[3:]) for pair in text.split()}


COMMITTED = [CommittedUnit(10, 3)] * 2 + [CommittedUnit(20, 3)] * 3 + [CommittedUnit(60, 4)] * 2
RAPID = StandbyUnit(20, 1 / 6, rates("12=.05 14=.002 21=.0095 23=.0005 34=.5 41=.005 42=.02"))
HOT = StandbyUnit(
    20, 0.5, rates("12=.02 14=.001 15=.005 21=.0196 23=.0004 25=.01 34=.5 41=.004 45=.016 52=.01")
)
WIND = [
    [0, 0.2, 0.02, 0, 0],
    [0.1, 0, 0.15, 0.02, 0],
    [0.02, 0.15, 0, 0.1, 0.002],
    [0.01, 0.02, 0.15, 0, 0.02],
    [0.01, 0, 0, 0.3, 0],
]
PARK = WindPark(
    machines=5, machine_output_mw=[0, 1, 2, 4, 0], rates_per_hour=WIND, initial=2, failures_per_year=6
)


def risk(hours, load_mw=180, **more):
    return operating_risk(COMMITTED, load_mw=load_mw, lead_time_hours=hours, **more)


@pytest.mark.parametrize(
    ("hours", "pjm", "rapid_out", "hot_out", "rapid_b", "rapid_risk", "both_c", "both_risk"),
    [
        (
            1,
            0.00193887446,
            0.0525836754,
            0.023123133,
            0.00080634707,
            0.0011297379,
            0.000457051734,
            0.00110247431,
        ),
        (
            2,
            0.00387422311,
            0.0557388161,
            0.0295282738,
            0.00177960992,
            0.00210300076,
            0.00137125871,
            0.00201668129,
        ),
        (
            4,
            0.0077343657,
            0.0622184291,
            0.0429357898,
            0.0037451476,
            0.00406853844,
            0.00320073978,
            0.00384616236,
        ),
    ],
)
def test_pjm_and_modified_pjm(hours, pjm, rapid_out, hot_out, rapid_b, rapid_risk, both_c, both_risk):
    rapid, both = risk(hours, standby=[RAPID]), risk(hours, standby=[HOT, RAPID])
    assert (risk(hours).risk, both.pjm_risk) == pytest.approx((pjm, pjm))
    assert both.standby["unavailability"].tolist() == pytest.approx([rapid_out, hot_out])
    assert both.standby["start_failure_probability"].tolist() == pytest.approx([0.05, 0.02])
    assert rapid.periods["risk"].tolist() == pytest.approx([0.000323390834, rapid_b])
    assert both.periods["risk"].tolist() == pytest.approx([0.000323390834, 0.000322031744, both_c])
    assert (rapid.risk, both.risk) == pytest.approx((rapid_risk, both_risk))


@pytest.mark.parametrize(
    ("hours", "mean_mw", "nothing", "expected"),
    [
        (1, 9.97000464, 0.0243671593, 0.000938798036),
        (2, 9.87044153, 0.0501389762, 0.00193119441),
        (4, 9.59804631, 0.0956840077, 0.0040505338),
    ],
)
def test_wind_park(hours, mean_mw, nothing, expected):
    output = PARK.output_at(hours)
    assert np.dot(output.capacities_mw, output.probabilities) == pytest.approx(mean_mw)
    assert (output.capacities_mw[-1], output.probabilities[-1]) == pytest.approx((0, nothing))
    assert risk(hours, parks=[PARK]).risk == pytest.approx(expected)


def test_risk_against_lead_time():
    curve = risk(4, standby=[RAPID, HOT]).by_lead_time
    assert curve.loc[[1, 2], "risk"].tolist() == pytest.approx([0.00110247431, 0.00201668129])
    assert risk(0.5, standby=[HOT]).risk == risk(0.5).risk


def test_least_reserve_and_rules():
    # Losing either 60 MW unit within the hour has a probability of 9.1e-4.
    result = risk(1, risk_level=5e-4, rules=["largest-unit", "5%", "61 MW"])
    assert result.least_reserve_mw == 60
    assert risk(1, load_mw=140).risk > 5e-4 > risk(1, load_mw=140 - 1e-6).risk
    assert result.rules["reserve_mw"].tolist() == [60, 9, 61]
    assert result.rules.loc["5%", "risk"] == pytest.approx(1 - math.exp(-23 / 8760))
    assert result.rules.loc["61 MW", "risk"] == risk(1, load_mw=139).risk


def test_long_run_of_a_park():
    park = WindPark(
        machines=2,
        machine_output_mw=[0, 3],
        rates_per_hour=[[0, 0.3], [0.1, 0]],
        failures_per_year=87.6,
        repair_hours=25,
    )
    assert park.output_at(math.inf).probabilities == pytest.approx(
        [0.75 * 0.64, 0.75 * 0.32, 0.25 + 0.75 * 0.04]
    )
    # Full output ends when the wind drops or either machine fails.
    assert capacity_table([park.long_run()]).frequency_below(6) == pytest.approx(0.75 * 0.64 * (0.1 + 0.02))


def test_fit_counts_moves_and_tells_excessive_wind_from_none():
    fit = fit_wind([0, 0, 30, 30, 100, 90, 0, 0, 80, np.nan, 20, 0, 0, 40], 0.5, levels=2, machines=10)
    assert fit.park.names == ["no wind", "level 1", "level 2", "excessive wind"]
    assert fit.park.machine_output_mw == pytest.approx([0, 3, 9, 0])
    assert fit.levels["hours"].tolist() == [2, 1.5, 1, 1]
    expected = [[0, 1, 0, 0], [2 / 3, 0, 2 / 3, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    assert fit.park.rates_per_hour == pytest.approx(np.array(expected))
    assert fit.park.initial == 1
    assert fit.observed_after(0, 1).tolist() == [0, 1, 0, 0]
    assert "under 3 samples" in fit.notices[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CommittedUnit(10, -1), "failure rate"),
        (lambda: StandbyUnit(10, 1, {(2, 1): 1, (1, 2): -1}), "transition rate"),
        (lambda: StandbyUnit(10, 1, {(1, 2): 1}), "never started"),
        (lambda: risk(0), "lead time"),
        (lambda: risk(1, rules=["n-1"]), "unknown rule"),
        (lambda: dataclasses.replace(PARK, initial=[0.5, 0.1, 0, 0, 0]), "must sum to 1"),
        (lambda: dataclasses.replace(PARK, initial=5), "no wind level 5"),
        (lambda: PARK.long_run(), "needs repair_hours"),
        (lambda: fit_wind([0, 0, 0], 1), "some output"),
        (lambda: fit_wind([5, 50], 1, capacity_mw=10), "reaches 50 MW"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
