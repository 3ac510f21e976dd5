"""The check accepts one schedule, and rejects it with each kind of fault put in.

hour        1    2    3    4    5    6
unit 1     60   80   50    -    -   45     on for 2 hours before, at 50 MW; its start costs 100
unit 2     40   40   40   40   40   40     is not committed, and so always on
"""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve.clearing.commitment.check import check_schedule, check_storage, check_totals
from gridreserve.clearing.commitment.schedule import Schedule, StorageSchedule
from gridreserve.errors import CheckError
from gridreserve.models.study import Battery
from grids import hand_study

QUICK = {"start_minutes": 10, "min_down_hours": 1}
UNIT = {
    "min_up_hours": 5,
    "min_down_hours": 2,
    "start_costs": ((2, 100.0), (3, 250.0)),
    "ramp_up_mw": 30,
    "ramp_down_mw": 30,
    "start_limit_mw": 50,
    "stop_limit_mw": 55,
    "is_on_before": True,
    "hours_before": 2,
    "output_before_mw": 50,
}


def check(unit=(), hourly=(), **cells):
    """`cells` has an (hour, unit, value) for each array that is to be changed."""
    study = hand_study([100], units=[(0, 40, 100, 10), (0, 0, 100, 20)])
    study = over_hours(study, [100] * 6, UNIT | dict(unit), None, **dict(hourly))
    dispatch_mw = np.array([[60, 80, 50, 0, 0, 45], [40] * 6], dtype=float).T
    arrays = {"is_on": dispatch_mw > 0, "dispatch_mw": dispatch_mw, "reserve_mw": 5.0 * (dispatch_mw > 0)}
    arrays["start_cost"] = 100.0 * (dispatch_mw == 45)
    for name, (hour, generator, value) in cells.items():
        arrays[name][hour - 1, generator - 1] = value
    start_costs = arrays.pop("start_cost")
    check_schedule(study, 1, Schedule(**arrays), start_costs)


def by_hour(usual, hour, value):
    values = np.array([usual] * 6)
    values[hour - 1, 0] = value
    return values


def test_a_schedule_at_its_limits_passes():
    check()
    check(reserve_mw=(2, 1, 10))  # the whole ramp


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"unit": {"must_run": True}}, "4, generator 1 is off, but must run"),
        ({"is_on": (2, 2, False)}, "2, generator 2 is off, but"),
        ({"hourly": {"max_mw": by_hour([100, 100], 2, 0)}}, "2, generator 1 (is on, but is out|has output)"),
        ({"hourly": {"is_on": by_hour([True, True], 3, False)}}, "3, generator 1 is on, but is out of"),
        ({"dispatch_mw": (4, 1, 1)}, "4, generator 1 is off, but has output"),
        ({"reserve_mw": (5, 1, 1)}, "5, generator 1 is off, but holds reserve"),
        ({"reserve_mw": (1, 2, -1)}, "1, generator 2 holds negative reserve"),
        ({"dispatch_mw": (1, 2, np.nan)}, "1, generator 2 has an output or a reserve that is no number"),
        ({"dispatch_mw": (6, 1, 39)}, "6, generator 1 runs below its minimum"),
        ({"hourly": {"min_mw": by_hour([40, 0], 1, 61)}}, "1, generator 1 runs below its minimum"),
        ({"reserve_mw": (3, 2, 61)}, "3, generator 2 has output and reserve above its maximum"),
        ({"hourly": {"max_mw": by_hour([100, 100], 2, 84)}}, "2, generator 1 has output and reserve above"),
        ({"unit": {"min_up_hours": 6}}, "4, generator 1 stops after 5 of the 6 hours"),
        ({"unit": {"hours_before": 1}}, "4, generator 1 stops after 4 of the 5 hours"),
        ({"unit": {"min_down_hours": 3}}, "6, generator 1 starts after 2 of the 3 hours"),
        ({"start_cost": (6, 1, 250)}, "6, generator 1 has the wrong start cost"),
        ({"start_cost": (2, 1, 100)}, "2, generator 1 has the wrong start cost"),
        ({"unit": {"start_costs": ((1, 100), (2, 250))}}, "6, generator 1 has the wrong start cost"),
        ({"reserve_mw": (2, 1, 11)}, "2, generator 1 ramps up too fast"),
        ({"unit": {"output_before_mw": 34}}, "1, generator 1 ramps up too fast"),
        ({"dispatch_mw": (3, 1, 49)}, "3, generator 1 ramps down too fast"),
        ({"unit": {"output_before_mw": 91}}, "1, generator 1 ramps down too fast"),
        ({"reserve_mw": (6, 1, 6)}, "6, generator 1 starts above its start limit"),
        ({"reserve_mw": (3, 1, 6)}, "4, generator 1 stops from above its stop limit"),
    ],
)
def test_each_kind_of_fault_is_named_with_its_hour(change, fault):
    with pytest.raises(CheckError, match=f"in hour {fault}"):
        check(**change)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (
            {"unit": {"start_minutes": 20}, "reserve_mw": (5, 1, 1)},
            "5, generator 1 is off, but holds reserve",
        ),
        (
            {"unit": QUICK, "reserve_mw": (4, 1, 1)},
            "4, generator 1 holds offline reserve within its minimum down",
        ),
        ({"unit": QUICK | {"min_down_hours": 2}, "reserve_mw": (5, 1, 1)}, "5, generator 1 holds offline"),
        ({"unit": QUICK, "reserve_mw": (5, 1, 101)}, "5, generator 1 has output and reserve above"),
        ({"unit": {"daily_mwh": 234}}, "6, generator 1 passes its daily energy"),
        ({"unit": {"daily_mwh": 235, "given_today_mwh": 50}}, "3, generator 1 passes its daily energy"),
    ],
)
def test_offline_awards_and_daily_energy_have_their_limits(change, fault):
    check(QUICK | {"daily_mwh": 235}, reserve_mw=(5, 1, 100))
    with pytest.raises(CheckError, match=f"in hour {fault}"):
        check(**change)


def with_battery(battery=(), **changes):
    """It charges 10 MW from 12 to 20 MWh, and then gives 4 MW. Each award uses all the energy behind it."""
    sizes = {
        "discharge_mw": 10,
        "charge_mw": 10,
        "energy_mwh": 20,
        "initial_mwh": 12,
        "final_mwh": 12,
        "min_mwh": 2,
    }
    sizes |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.5, "reserve_price": 1}
    study = over_hours(hand_study([100], units=[(0, 0, 200, 10), (0, 0, 100, 20)]), [100] * 2, None, QUICK)
    arrays = {
        "initial_mwh": [12, 20],
        "energy_mwh": [20, 12],
        "dispatch_mw": [-10, 4],
        "reserve_mw": [15, 5],
    } | changes
    storage = StorageSchedule(**{name: np.array([values], float).T for name, values in arrays.items()})
    return replace(study, storage=(Battery(name="b", bus=0, **sizes | dict(battery)),)), storage


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"battery": {"initial_mwh": 13}}, "1, battery b starts with other energy"),
        (
            {"initial_mwh": [12, 19], "energy_mwh": [20, 11], "reserve_mw": [0, 0]},
            "2, battery b (starts with|ends)",
        ),
        ({"energy_mwh": [19, 12]}, "1, battery b breaks its energy balance"),
        ({"battery": {"standing_loss": 0.01}}, "1, battery b breaks its energy balance"),
        ({"battery": {"min_mwh": 13}}, "1, battery b is below its least energy"),
        ({"battery": {"energy_mwh": 19}}, "1, battery b is above its capacity"),
        ({"battery": {"charge_mw": 9}}, "1, battery b charges above its rating"),
        ({"battery": {"discharge_mw": 8}}, "2, battery b has output and reserve above"),
        ({"battery": {"reserve_price": None}}, "1, battery b holds reserve with no offer"),
        ({"reserve_mw": [15.1, 5]}, "1, battery b lacks the energy"),  # at the start of the hour
        ({"reserve_mw": [15, 5.1]}, "2, battery b lacks the energy"),  # at its end
        ({"battery": {"final_mwh": 13}}, "2, battery b ends below its final energy"),
    ],
)
def test_each_fault_of_a_battery_is_named(change, fault):
    for (study, storage), outcome in (
        (with_battery(), nullcontext()),
        (with_battery(**change), pytest.raises(CheckError, match=f"in hour {fault}")),
    ):
        with outcome:
            check_storage(study, 1, storage, is_last=True)


def test_the_totals_count_batteries_and_the_spinning_share():
    study, storage = with_battery({"discharge_cost": 2})
    study = replace(
        study, thermal_units=(replace(study.thermal_units[0], offline_price=3),), spinning_share=0.25
    )
    output_mw = np.array([[110.0, 0], [96, 0]])
    schedule = Schedule(is_on=output_mw > 0, dispatch_mw=output_mw, reserve_mw=np.array([[0, 15.0]] * 2))
    names, nothing = (
        ("energy_cost", "reserve_cost", "total_reserve_mw"),
        {"stop_cost": 0, "shed_mw": 0, "dc_flows_mw": []},
    )
    stated = [dict(zip(names, own, strict=True)) | nothing for own in ((1100, 60, 30), (968, 50, 20))]
    check_totals(study, 1, schedule, storage, np.zeros((2, 0)), stated)
    with pytest.raises(CheckError, match="hour 2, the spinning reserve is below its share"):
        check_totals(replace(study, spinning_share=0.26), 1, schedule, storage, np.zeros((2, 0)), stated)
    with pytest.raises(CheckError, match="hour 2, energy_cost is stated as 960, but is 968"):
        check_totals(
            study, 1, schedule, storage, np.zeros((2, 0)), [stated[0], stated[1] | {"energy_cost": 960}]
        )
