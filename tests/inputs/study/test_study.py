import math
import re

import numpy as np
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_awards, read_load_profile, read_study
from gridreserve.models.study import Interruptible, Offer, Reliability, ShortfallCap
from small_case import CASE

NETWORK = '[network]\nfile = "case.m"\n'
SECTIONS = {
    "outages": "[outages]\nfile",
    "offers": "[reserve]\noffers",
    "interruptible": "[reserve]\ninterruptible",
}
RATES = "kind,id,failures_per_year,repair_hours"


@pytest.fixture
def read(tmp_path):
    """Reads a study of the small case. Each table gets its section, and `keys` follow the last."""
    (tmp_path / "case.m").write_text(CASE)

    def read(keys="", **tables):
        text = NETWORK
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(rows)
            text += SECTIONS.get(name, f"[market]\n{name}") + f' = "{name}.csv"\n'
        (tmp_path / "study.toml").write_text(text + keys)
        return read_study(tmp_path / "study.toml")

    return read


def chances(study):
    return {scenario.name: scenario.probability for scenario in study.scenarios.listed}


def test_a_bare_case_states_its_defaults(tmp_path):
    (tmp_path / "three.m").write_text(CASE)
    study = read_study(tmp_path / "three.m")
    assert study.name == "three"
    assert set(chances(study)) == {"branch 1", "branch 2", "branch 4", "generator 1", "generator 3"}
    assert study.offers[1] == Offer(generator=1, prices=(7.5,), widths_mw=(math.inf,))
    for word in ("outage rates", "lead time", "reserve offers", "value of lost load"):
        assert any(word in assumption for assumption in study.assumptions)


def test_a_study_file_saved_on_windows(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.m").write_text(CASE)
    for name in (r'"data\new.m"', r'"data\\new.m"', r"'.\data\new.m'"):
        (tmp_path / "study.toml").write_bytes(f"[network]\r\nfile = {name}\r\n".encode("utf-8-sig"))
        assert len(read_study(tmp_path).network.buses) == 3


def test_reliability_keys(read):
    study = read(
        '[reliability]\nvoll = 9\nlolp = "1%"\nbus_lolp = { 30 = 0 }\nbus_voll = { 20 = 7 }\n'
        "risk_level = 0.05\n"
        "min_reserve_mw = 4\nshortfall_cap = { above_mw = 50, probability = 1e-4 }\n[outages]\ncopt_bands = 6"
    )
    assert study.copt_bands == 6
    assert study.reliability == Reliability(
        voll=9,
        lolp=0.01,
        bus_lolp={30: 0},
        bus_voll={20: 7},
        risk_level=0.05,
        min_reserve_mw=4,
        shortfall_cap=ShortfallCap(above_mw=50, probability=1e-4),
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("[reliability]\nlolpp = 1", "study.toml, key reliability.lolpp: unknown key; did you mean lolp?"),
        ("[reliabilty]", "did you mean reliability?"),
        ("lolp = 0.1", "key network.lolp: unknown key here; it belongs under [reliability]"),
        ("[reliability]\nlolp = 2", "key reliability.lolp: should be less than or equal to 1 (found '2')"),
        ("[reliability]\nlolp = nan", "key reliability.lolp"),
        ("[reliability]\nvoll = true", "should be a number"),
        ("[reliability]\nlolp = 0,001", "line 4: "),
        ("[reliability]\nlolp = 0.1\nlolp = 0.2", "set twice"),
        ("[reliability]\nbus_lolp = { 31 = 0 }", "study.toml, key reliability.bus_lolp: there is no bus 31"),
        ("[reliability]\nbus_lolp = { 30 = -1 }", "key reliability.bus_lolp.30"),
        ("[reliability]\nshortfall_cap = { above_mw = 1 }", "shortfall_cap.probability: this key is needed"),
        ('[outages]\nfile = "a.csv"\nbranch_probability = 0.1', "not both"),
        ('[reserve]\noffers = "absent.csv"', "absent.csv: no such file"),
        ("[reserve]\noffers = 5", "should be a file name"),
        (
            '[[outages.common_mode]]\nname = "t"\nbranchs = [1]',
            "common_mode[1].branchs: unknown key; did you",
        ),
        ('[[outages.common_mode]]\nname = "t"\nbranches = [1]', "needs either probability"),
        ('[[outages.common_mode]]\nname = "t"\nbranches = [9]\nprobability = 0.1', "there is no branch 9"),
    ],
)
def test_bad_keys(read, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(keys)


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("offers", "generator,price\n1,-1", "line 2, column 'price': must not be negative"),
        ("offers", "generator,price\n4,1", "there is no generator 4; their ids run from 1 to 3"),
        ("offers", "generator,price\n1,1\n1,2", "line 3, column 'generator': the generator is repeated"),
        ("offers", "generator,price,max_mw\n1,2,5\n1,1,5", "steps must rise in price"),
        ("offers", "generator,price,min_mw,max_mw\n1,2,6,5", "must not exceed max_mw"),
        ("interruptible", "bus,price,max_mw\n10,1,1", "no load to interrupt"),
        ("outages", "kind,id,probability\nbus,1,0.1", "must be branch or generator"),
        ("outages", "kind,id,probability\nbranch,1,1.1", "must lie between 0 and 1"),
        ("outages", "kind,id,probability\nbranch,1,0.1\nBranch,1,0.1", "branch 1 is repeated from line 2"),
        ("outages", "kind,id,probability\nbranch,1,", "a row needs a probability"),
        ("outages", f"{RATES}\nbranch,1,-1,5", "must not be negative"),
        ("outages", f"{RATES}\nbranch,1,1,", "needs repair_hours"),
        ("outages", f"{RATES},probability\nbranch,1,1,5,0.1", "not both"),
        ("outages", "kind,id,probability,initial_state\nbranch,1,0.1,down", "needs failures_per_year"),
        ("outages", "kind,id,probability,available_mw\nbranch,1,0.1,5", "only a generator"),
        ("outages", "kind,id,probability,available_mw\ngenerator,3,0.1,80", "below the generator's maximum"),
        ("outages", "kind,id,probability,available_mw\ngenerator,3,0.6,\ngenerator,3,0.6,9", "add up to 1.2"),
        ("dispatch", "generator,dispatch_mw\n1,100", "there is no row for generator 3"),
        ("dispatch", "generator,dispatch_mw\n1,60\n3,81", "generator 3 cannot give 81 MW, only 0 to 80"),
        ("prices", "bus,energy_price\n10,1\n10,1", "bus 10 is repeated from line 2"),
    ],
)
def test_bad_tables(read, table, rows, message):
    with pytest.raises(InputError, match=f"{table}.csv.*{re.escape(message)}"):
        read(**{table: rows})


def test_offers_in_steps(read):
    study = read(offers="generator,price,min_mw,max_mw\n3,4,5,10\n2,1,,\n1,2,,\n3,6,1,\n")
    assert study.offers == (
        Offer(generator=0, prices=(2,), widths_mw=(math.inf,)),
        Offer(generator=1, prices=(4, 6), widths_mw=(10, math.inf), min_mw=6),
    )
    assert study.notices[0].endswith("switched off, and so ignored: generator 2.")


def test_interruptible_demand(read):
    study = read(interruptible="bus,price,max_mw,energy_price\n20,3,10,\n30,4,5,60\n")
    assert study.interruptible == (
        Interruptible(bus=2, price=3, max_mw=10),
        Interruptible(bus=1, price=4, max_mw=5, energy_price=60),
    )


def test_a_given_dispatch_and_prices(read):
    study = read(dispatch="generator,dispatch_mw\n3,80.004\n1,20\n")
    assert study.dispatch_mw.tolist() == [20, 80]
    assert study.dispatch_source.endswith("dispatch.csv")
    assert read(prices="bus,energy_price\n20,-2\n10,1\n30,3\n").energy_price.tolist() == [1, 3, -2]


def test_rates_probabilities_and_elements_that_never_fail(read):
    rows = f"{RATES},probability\nbranch,4,876,10,\ngenerator,3,,,20%\nbranch,1,,,0\nbranch,2,0,,\n"
    study = read("lead_time_hours = 5", outages=rows)
    q = 0.5 * (1 - math.exp(-1))  # both rates are 0.1 an hour
    assert chances(study) == pytest.approx({"branch 4": q * 0.8, "generator 3": (1 - q) * 0.2})
    branch, unit = study.scenarios.listed
    assert (branch.branches_out, unit.ceilings_mw) == ((2,), ((1, 0),))
    assert not any("lead time" in assumption for assumption in study.assumptions)


def test_what_is_known_to_be_out_joins_every_outage(read):
    study = read(outages="kind,id,probability\nbranch,1,1\nbranch,2,0.1\n")
    assert chances(study) == pytest.approx({"branch 1": 0.9, "branch 1 + branch 2": 0.1})
    study = read("lead_time_hours = 5", outages=f"{RATES},initial_state\nbranch,1,876,10,Down\n")
    assert chances(study) == pytest.approx({"branch 1": 0.5 * (1 + math.exp(-1))})


def test_a_derated_unit_is_one_element(read):
    rows = f"{RATES},available_mw\ngenerator,1,876,1,\ngenerator,1,876,4,150\n"
    study = read("lead_time_hours = inf\norder = 2", outages=rows)
    # Against full output, the long-run odds are the failure rate times the repair time: 0.1 and 0.4.
    assert chances(study) == pytest.approx({"generator 1": 0.1 / 1.5, "generator 1 at 150 MW": 0.4 / 1.5})
    assert study.scenarios.listed[0].ceilings_mw == ((0, 150),)


def test_a_common_mode_is_independent_of_its_members(read):
    mode = '[[outages.common_mode]]\nname = "tower"\nbranches = [1, 3, 4]\nprobability = 0.2'
    study = read(f"order = 2\n{mode}", outages="kind,id,probability\nbranch,1,0.1\n")
    assert chances(study) == pytest.approx({"tower": 0.18, "branch 1": 0.08, "branch 1 + tower": 0.02})
    assert [scenario.branches_out for scenario in study.scenarios.listed] == [(0, 2), (0,), (0, 2)]


def test_the_floor_moves_outages_to_unlisted(read):
    study = read("[outages]\nbranch_probability = 0.1\norder = 3\nprobability_floor = 0.005")
    assert len(study.scenarios.listed) == 6
    assert study.scenarios.unlisted_probability == pytest.approx(0.001)


@pytest.fixture
def frames():
    return {
        "buses": pd.DataFrame({"load_mw": [0, 92, 50]}, index=pd.Index([10, 30, 20], name="bus")),
        "branches": pd.DataFrame(
            [
                [10, 30, 0.1, 100, 1, 0, True],
                [10, 20, 0.2, None, 0.5, 90, True],
                [20, 30, 0.3, 60, 1, 0, False],
                [30, 20, 0.4, 70, 1, 0, True],
            ],
            columns=[
                "from_bus",
                "to_bus",
                "reactance_pu",
                "rating_mw",
                "tap_ratio",
                "shift_deg",
                "in_service",
            ],
        ),
        "generators": pd.DataFrame(
            {"bus": [10, 20, 20], "min_mw": [40, 0, 0], "max_mw": [200, 50, 80], "in_service": [1, 0, 1]}
        ).assign(energy_price=[5, 1, 30], quadratic_cost=[0.1, 0, 0]),
    }


def test_dataframes_give_the_same_study_as_files(read, frames):
    offers = pd.Series({1: 2.0, 3: 4.0}, name="price").rename_axis("generator")
    built = build_study(
        **frames | {"buses": frames["buses"].assign(area=1)},
        offers=offers,
        branch_probability=0.01,
        bus_lolp=pd.Series({30: 0.1}),
    )
    keys = "[outages]\nbranch_probability = 0.01\n[reliability]\nbus_lolp = { 30 = 0.1 }"
    study = read(keys, offers="generator,price\n1,2\n3,4")
    assert repr(built.network) == repr(study.network)
    assert [bid.prices for bid in built.bids] == [bid.prices for bid in study.bids]
    assert (built.offers, built.reliability, chances(built)) == (
        study.offers,
        study.reliability,
        chances(study),
    )


def test_dataframes_keep_their_own_ids(frames):
    generators = frames["generators"].set_axis([7, 8, 5])
    with pytest.raises(InputError, match="name the index"):
        build_study(**frames | {"generators": generators})
    study = build_study(**frames | {"generators": generators.rename_axis("id")})
    assert study.network.generators.id.tolist() == [7, 5]
    assert study.bids[1].prices == (30,)
    assert "generator 5" in chances(study)


def test_dataframes_meet_the_same_checks(frames):
    with pytest.raises(InputError, match="branches, row 0: there is no bus 11"):
        build_study(**frames | {"branches": frames["branches"].assign(to_bus=11)})
    with pytest.raises(InputError, match="did you mean lolp"):
        build_study(**frames, lopl=0.1)
    with pytest.raises(InputError, match="lolp: should be less than or equal to 1"):
        build_study(**frames, lolp=np.float64(2))


def test_awards(read):
    awards = read_awards(pd.DataFrame({"id": [3, 2], "bus": 20, "reserve_mw": [5, 1]}), read())
    assert awards.to_dict() == {1: 0, 3: 5}
    assert "generator 2" in awards.attrs["notices"][0]


def test_load_profiles(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("Date;Hour;Load factor\n01.02.;01;85%\n01.02.;02;1,1\n")
    assert read_load_profile(path).to_dict("index") == {
        1: {"load_factor": 0.85, "label": "01.02. 01"},
        2: {"load_factor": 1.1, "label": "01.02. 02"},
    }
    with pytest.raises(InputError, match="not both"):
        read_load_profile(pd.DataFrame({"load_mw": [1], "load_factor": [1]}))
    with pytest.raises(InputError, match="no column load_mw or load_factor"):
        read_load_profile(pd.DataFrame({"power": [1]}))


def test_sources_that_are_no_study(tmp_path):
    (tmp_path / "grid.sav").touch()
    for source, message in [
        ("rts42", "did you mean rts24"),
        (tmp_path, "has no study.toml"),
        (tmp_path / "grid.sav", "not a grid file that can be read"),
        (tmp_path / "absent.m", "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_study(source)


@pytest.mark.parametrize(("name", "buses", "scenarios"), [("goc500", 500, 899), ("pegase1354", 1354, 2251)])
def test_reference_studies(shared, name, buses, scenarios):
    study = read_study(shared / "studies" / name)
    assert (len(study.network.buses), len(study.scenarios.listed), study.notices) == (buses, scenarios, ())


PARK = """machines = 2
failures_per_year = {failures}
initial = "{initial}"
levels = [
    {{ name = "full", machine_output_mw = 40, rates_per_hour = {{ low = 0.1 }} }},
    {{ name = "low", machine_output_mw = 15 }},
]"""
WIND = """[outages]
branch_probability = {}
lead_time_hours = 1
[[outages.wind]]
generator = 3
file = 'park.toml'
"""


def test_a_wind_park_caps_its_generator(read, tmp_path):
    (tmp_path / "park.toml").write_text(PARK.format(failures=876, initial="full"))
    u = math.exp(-0.1)  # that a machine stays up, and that the wind stays full
    both, one, none = u * u, 2 * u * (1 - u), (1 - u) ** 2
    expected = {40: one * u, 30: both * (1 - u), 15: one * (1 - u), 0: none}
    study = read(WIND.format(0))
    assert chances(study) == pytest.approx({f"wind 3 at {mw} MW": p for mw, p in expected.items()})
    assert study.scenarios.listed[0].ceilings_mw == ((1, 40),)
    fewer = chances(read(WIND.format(0) + "states = 3"))
    assert fewer["wind 3 at 0 MW"] == pytest.approx(expected[0] + expected[15])
    assert sum(fewer.values()) == pytest.approx(1 - both * u)


@pytest.mark.parametrize(("machine_mw", "key"), [(4, ""), (4000, ""), (50, "capacity_mw = 80")])
def test_a_park_of_another_size_is_scaled_to_its_generator(read, tmp_path, machine_mw, key):
    park = PARK.replace("= 40", f"= {machine_mw}").replace("= 15", f"= {machine_mw / 4}")
    (tmp_path / "park.toml").write_text(park.format(failures=0, initial="full"))
    study = read(WIND.format(0) + key)
    assert chances(study) == pytest.approx({"wind 3 at 20 MW": 1 - math.exp(-0.1)})
    assert "scaled to 80 MW" in study.notices[0]


def test_a_wind_that_is_usually_short_leaves_the_order_to_the_outages(read, tmp_path):
    (tmp_path / "park.toml").write_text(PARK.format(failures=0, initial="low"))
    study = read(WIND.format(0.1))
    assert chances(study)["branch 1 + wind 3 at 30 MW"] == pytest.approx(0.1 * 0.9**2)
    assert "joined with every listed outage" in study.notices[0]


def test_net_load_adds_scenarios_and_a_minimum(frames):
    times = pd.date_range("2024-01-01", periods=40 * 288, freq="5min", tz="UTC")
    series = pd.DataFrame({"load": np.random.default_rng(1).normal(140, 5, len(times))}, index=times)
    section = {"files": series, "load": "load", "timezone": "UTC", "use": "both", "alpha": 0.1, "states": 2}
    study = build_study(**frames, branch_probability=0.01, net_load=section)
    # Three branches and the intact grid, each at two raised loads and the usual one, less the intact state.
    assert len(study.scenarios.listed) == 4 * 3 - 1
    # The largest of 288 daily draws passes 3.4 standard deviations one day in ten.
    assert study.reliability.min_reserve_mw == pytest.approx(3.4 * 5, rel=0.15)
    assert build_study(**frames, net_load=section, min_reserve_mw=99).reliability.min_reserve_mw == 99
