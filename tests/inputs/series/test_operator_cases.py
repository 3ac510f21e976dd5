"""Small files in operators' layouts. An ordinary day in them has 24 hours that sum to 4080 MWh."""

import pytest
from gridreserve.inputs import read_hourly_load

CASES = {  # the column, the options, and the hours and MWh
    "repeated-option/regions.csv": (["1", "2", "3"], {}, 24, 4080),
    "time-column-published/published.csv": ("Demand", {}, 24, 4080),
    "time-column-published/changed.csv": ("POWER", {}, 24, 4080),
    "two-time-columns/load.csv": ("EAST", {}, 72, 24480),
    "unlabelled-interval-end/demand.csv": ("TOTALDEMAND", {}, 24, 4080),
    "energy-per-quarter-hour/load.csv": ("Netzlast", {"energy": True}, 24, 4080),
    "sum-two-estimates/pv.csv": ("POWER", {"where": "TYPE=MEASUREMENT"}, 24, 4080),
    "sum-two-estimates/demand.csv": ("TOTALDEMAND", {"where": "INTERVENTION=0"}, 24, 4080),
    "trailer-row/load.csv": ("TOTALDEMAND", {}, 24, 4080),
    "date-in-title/day.txt": ("WIND TOTAL", {}, 24, 4080),
    "shift-jis/load.csv": ("需要", {"encoding": "cp932"}, 24, 4080),
}


@pytest.mark.parametrize("file", CASES)
def test_hours_and_energy(shared, file):
    column, options, hours, energy_mwh = CASES[file]
    load_mw = read_hourly_load(shared / "cases" / file, column=column, **options)
    assert (len(load_mw), load_mw.sum()) == pytest.approx((hours, energy_mwh))
