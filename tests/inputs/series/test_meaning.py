"""What the values of a series mean: their unit, and which rows of a long table add up."""

import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_series
from series_files import write


def wide(folder, header, cells="2000"):
    return write(folder, [f"time,{header}", *(f"2024-01-01 0{hour}:00,{cells}" for hour in range(3))])


def long(folder, values, header="zone,load"):
    """Each label's value is multiplied by 1, 2 and 3 in the three hours."""
    rows = [f"2024-01-01 0{n}:00,{label},{mw * n}" for n in (1, 2, 3) for label, mw in values.items()]
    return write(folder, [f"time,{header}", *rows])


def first(path, name="load"):
    series = read_series(path, [name])
    return series.table[name].iloc[0], "\n".join(series.notices)


@pytest.mark.parametrize(
    ("mw", "header"),
    [
        *((2, h) for h in ("LoadKW", "loadkw", "LOADKW", "kWLoad", "load_kW", "Load/kW", "Load (kWh/h)")),
        *((2, h) for h in ("Load (kilowatts)", "Load 110 kV [kW]", "Load kWe")),
        *((2e6, h) for h in ("loadGW", "Load in GW")),
        *((0.002, h) for h in ("Load (W)", "Load in W", "load_watts")),
        *(
            (2000, h)
            for h in ("LoadMW", "Load BKW", "Load BHKW", "Load (W Texas)", "Load GWEST", "Load (VA)")
        ),
        *((2000, h) for h in ("Load 50Hz", "Load 110 kV", "Load over 100 kW (MW)", "Load input")),
    ],
)
def test_units_of_power_are_converted_and_names_are_not(tmp_path, mw, header):
    value, said = first(wide(tmp_path, header))
    assert value == pytest.approx(mw)
    assert ("converted from" in said) == (mw != 2000)


@pytest.mark.parametrize(
    "unit",
    [" (pu)", "_pu", "PU", " [p.u.]", " %", " (% of peak MW)", "MVA", " (MVAr)", " (EUR/MWh)", " (1000 MW)"],
)
def test_other_units_are_refused(tmp_path, unit):
    with pytest.raises(InputError, match="MW, kW, GW or W are needed"):
        first(wide(tmp_path, f"Load{unit}"))


def test_a_name_means_the_column_in_a_unit_of_power(tmp_path):
    assert first(wide(tmp_path, "Load (pu),LoadKW,Load forecast", "0.5,3000,4"))[0] == 3


def test_w_is_west_only_beside_another_point_of_the_compass(tmp_path):
    assert first(wide(tmp_path, "Load_E,Load_W", "1,2"), "Load_W")[0] == 2
    assert first(wide(tmp_path, "Load (E),Load (W)", "1,2"), "Load (W)")[0] == 2
    with pytest.raises(InputError, match="watts or west"):
        first(wide(tmp_path, "Load_W"))


def test_a_unit_may_stand_in_a_column_or_a_label(tmp_path):
    assert first(wide(tmp_path, "load,unit", "2000,kW"))[0] == 2
    path = long(tmp_path, {"Load (GW)": 2, "Wind (kW)": 500, "Price (EUR/MWh)": 30}, "series,value")
    assert (first(path)[0], first(path, "wind")[0]) == (2000, 0.5)
    with pytest.raises(InputError, match="'EUR/MWh'"):
        first(path, "price")


@pytest.mark.parametrize("label", ["Total", "SYSTEM", "Gesamt", "Total NY", "All zones"])
def test_a_total_is_used_alone_though_it_includes_losses(tmp_path, label):
    value, said = first(long(tmp_path, {"N": 30, "S": 70, label: 102}))
    assert value == 102
    assert "used alone. They differ from the others' sum by 2.0%" in said


def test_a_sum_names_its_parts(tmp_path):
    value, said = first(long(tmp_path, {"High Desert": 30, "KW": 70, "East": 50}))
    assert value == 150
    assert "summed over the 3 values of zone: 'High Desert', 'KW', 'East'." in said


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("kind,load", {"Actual": 10, "Forecast": 11}),
        ("kind,load", {"Outturn": 10, "DayAhead": 11}),
        ("kind,load", {"min": 10, "max": 11}),
        ("scenario,load", {"dry": 10, "wet": 11}),
        ("zone,load", {"N1": 10, "N2": 20, "Total N": 30, "S": 70}),
    ],
)
def test_versions_and_subtotals_are_not_added(tmp_path, header, values):
    path, label = long(tmp_path, values, header), next(iter(values))
    with pytest.raises(InputError, match=f"name one of '{label}', "):
        first(path)
    assert first(path, label)[0] == 10


def test_zones_of_one_version_add_up(tmp_path):
    assert first(long(tmp_path, {"N actual": 10, "S actual": 20}))[0] == 30
