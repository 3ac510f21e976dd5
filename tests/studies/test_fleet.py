"""The risk calculations on a study, against hand results and the market. The data are synthetic."""

from math import exp

import pandas as pd
import pytest
from gridreserve import InputError, clear
from gridreserve.risk import Unit, assess_adequacy, capacity_table
from gridreserve.studies import study_fleet, study_operating_risk, study_value_at_risk
from pytest import approx
from windy_bus import GENERATORS, series, windy_bus

# Coal is down 10% of the time, and gas 20%.
RATED = pd.DataFrame(
    {"kind": "generator", "id": ["Coal", "Gas"], "mttf_hours": [450, 200], "repair_hours": 50}
)
HOURS = series(load=[250, 250, 100], North=[60, 5, 0], South=[0, 0, 0.0])


def test_wind_comes_off_the_load_and_units_keep_their_long_run_rates():
    fleet = study_fleet(windy_bus(HOURS, outages=RATED))
    table = capacity_table(fleet.units)
    assert dict(zip(table.capacity_mw, table.probability, strict=True)) == approx(
        {0: 0.02, 40: 0.18, 200: 0.08, 240: 0.72}
    )
    result = assess_adequacy(fleet.units, fleet.net_load_mw())
    assert result.hourly_lolp == approx([0.2, 1, 0.2])
    assert result.lolf_from_units == approx(2 * 0.8 / 200)
    with pytest.raises(InputError, match="3 hours from 2030-01-01"):
        fleet.net_load_mw(series("2031-01-01", load=[1, 2, 3])["load"])


def test_wind_with_no_series_is_no_firm_capacity():
    fleet = study_fleet(windy_bus())
    assert [unit.name for unit in fleet.units] == ["Coal", "Gas"]
    assert any("counted as 0: North, South" in notice for notice in fleet.notices)


def test_each_owner_gets_its_units_and_its_wind():
    generators = pd.DataFrame(GENERATORS).assign(owner=["A", "A", "A", "B"])
    wind = series(North=[60.0, 60, 0, 0] * 25, South=0.0)
    found = study_fleet(windy_bus(wind, generators=generators, outages=RATED)).by_owner()
    assert {owner: [unit.installed_mw for unit in units] for owner, units in found.items()} == {
        "A": [40, 60],
        "B": [200],
    }
    assert capacity_table(found["A"][1:]).probability == approx([0.5, 0.5], abs=0.01)
    with pytest.raises(InputError, match="Coal, Gas have none"):
        study_fleet(windy_bus(wind)).by_owner()


@pytest.mark.parametrize("level", [0.1, 0.03, 0.004, 0.0002])
@pytest.mark.parametrize(
    "errors", [None, pd.DataFrame({"probability": [0.9, 0.1], "North": [5, -20], "load": [-2, 3]})]
)
def test_on_one_bus_the_value_at_risk_is_the_markets(level, errors):
    """The reserve's seller fails too, and so does a wind farm whose output is uncertain."""
    outages = pd.DataFrame({"kind": "generator", "id": [1, 3, 4], "probability": [0.01, 0.05, 0.02]})
    mode = {"name": "fire", "generators": ["South", "Coal"], "probability": 0.003}
    study = windy_bus(errors=errors, outages=outages, common_mode=[mode], lolp=0.02, risk_level=level)
    market, own = clear(study).value_at_risk, study_value_at_risk(study)
    assert own.reserve_mw > 0
    assert (own.var_without, own.var_with, own.cvar_with) == approx(
        (market.var_without_reserve, market.var, market.cvar)
    )


def test_a_given_reserve_never_fails():
    """Coal gives 10 MW, and fails with 0.05."""
    value = study_value_at_risk(windy_bus(), reserve_mw=4, risk_level=0.04)
    assert (value.var_without, value.var_with) == approx((1000, 600))


def test_a_unit_at_a_lead_time_starts_up():
    unit = Unit.two_state(100, mttf_hours=450, mttr_hours=50)
    assert unit.after(9).probabilities[1] == approx(0.1 * (1 - exp(-9 / 45)))
    with pytest.raises(InputError, match="only probabilities"):
        Unit.two_state(100, 0.1).after(9)


def test_operating_risk_and_the_minimum_reserve_that_it_gives():
    """340 MW run for a load of 110. Only the loss of both coal and gas leaves less."""
    coal, gas = 1 - exp(-24 / 450), 1 - exp(-24 / 200)
    assert study_operating_risk(windy_bus(outages=RATED)).risk == approx(coal * gas)
    found = [
        windy_bus(outages=RATED, operating_risk=level).reliability.min_reserve_mw
        for level in (0.12, 0.01, 0.001)
    ]
    assert found == [40, 200, 240]
    assert study_operating_risk(windy_bus(), load_mw=300).risk == approx(0.05)
