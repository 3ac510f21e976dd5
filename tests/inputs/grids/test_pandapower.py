import copy
import json
import math
import re
from contextlib import suppress

import pandas as pd
import pytest
from gridreserve import InputError, NoAnswerError, dispatch, read_study
from gridreserve.inputs import from_pandapower
from gridreserve.inputs.grids.pandapower.net import ELEMENTS

pytestmark = pytest.mark.filterwarnings("ignore")


def two_buses():
    """pandapower's tables, written out. The line has 0.1 per unit on 100 MVA, and carries 100 MW."""
    line = {"from_bus": 0, "to_bus": 1, "x_ohm_per_km": 0.5, "length_km": 20.0, "max_loading_percent": 50.0}
    limits = {"min_p_mw": [0.0], "max_p_mw": [200.0]}
    return {
        "bus": pd.DataFrame({"vn_kv": 100.0, "name": ["North", "South"]}),
        "line": pd.DataFrame(line | {"max_i_ka": 2 / math.sqrt(3)}, index=[1, 4]),
        "switch": pd.DataFrame({"bus": [0], "element": [1], "et": "l", "closed": False}),
        "load": pd.DataFrame({"bus": [1], "p_mw": [300.0], "scaling": 0.5}),
        "ext_grid": pd.DataFrame({"bus": [0]} | limits),
        "gen": pd.DataFrame({"bus": [1], "p_mw": 0.0, "name": "Peaker"} | limits),
        "poly_cost": pd.DataFrame({"et": ["ext_grid", "gen"], "element": 0, "cp1_eur_per_mw": [20, 45]}),
        "svc": pd.DataFrame({"bus": [1]}),
    }


def as_json(net):
    tables = {
        name: {"_class": "DataFrame", "_object": frame.to_json(orient="split")} for name, frame in net.items()
    }
    return json.dumps({"_class": "pandapowerNet", "_object": tables})


def test_tables_and_json_by_hand(save):
    for study in (from_pandapower(two_buses()), read_study(save(as_json(two_buses()), "net.json"))):
        market = dispatch(study)
        assert study.network.branches.reactance_pu == pytest.approx([0.1])
        assert market.cost == pytest.approx(100 * 20 + 50 * 45)
        assert market.buses["energy_price"].to_dict() == pytest.approx({0: 20, 1: 45})
        assert market.generators["name"].tolist() == ["ext_grid 0", "Peaker"]
        assert "not carried over: the table svc (svc 0)" in market.notices[0]


def test_with_no_max_loading_percent_the_current_is_the_rating():
    net = two_buses()
    net["line"] = net["line"].drop(columns="max_loading_percent")
    assert from_pandapower(net).network.branches.rating_mw == pytest.approx([200])


def test_a_fixed_sgen_keeps_its_limits_and_a_shunt_is_never_controlled():
    sgen = pd.DataFrame({"bus": [1], "p_mw": 70.0, "max_p_mw": 24.0, "scaling": 0.5, "controllable": False})
    shunt = pd.DataFrame({"bus": [1], "p_mw": 3.0, "controllable": True})
    network = from_pandapower(two_buses() | {"sgen": sgen, "shunt": shunt}).network
    assert (network.generators.max_mw[-1], network.buses.load_mw[1]) == (12, 153)


def test_with_no_costs_a_gen_keeps_its_output():
    net = two_buses()
    del net["poly_cost"]
    net["gen"]["p_mw"] = 85.0
    market = dispatch(from_pandapower(net))
    assert market.generators["dispatch_mw"].tolist() == pytest.approx([65, 85])
    assert (market.cost, *market.buses["energy_price"]) == pytest.approx((150, 1, 1))


LINK = {"from_bus": [0], "to_bus": 1, "p_mw": 5.0, "max_p_mw": 9.0}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"tcsc": LINK | {"in_service": True}}, "tcsc 0: this kind of element cannot be modelled"),
        ({"ext_grid": {"bus": [0, 1]}}, "the slacks at buses 0, 1 hold the angles"),
        ({"dcline": LINK | {"loss_mw": -1.0}}, "the loss of DC line 1 is negative"),
        (
            {
                "load": {"bus": [1], "p_mw": 0.0, "controllable": True, "min_p_mw": 0.0, "max_p_mw": 40.0},
                "poly_cost": {"et": ["load"], "element": 0, "cp1_eur_per_mw": -50, "cp2_eur_per_mw2": 0.25},
            },
            "sign convention.* write cp2_eur_per_mw2 = -0.25",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        from_pandapower(two_buses() | {name: pd.DataFrame(columns) for name, columns in tables.items()})


def test_an_outage_table_takes_pandapowers_own_kinds_and_indices():
    outages = pd.DataFrame({"kind": ["line", "gen"], "id": [4, 0], "probability": [0.2, 0.1]})
    study = from_pandapower(two_buses(), outages=outages)
    assert [each.name for each in study.scenarios.listed] == ["branch 2 (line 4)", "generator 2 (Peaker)"]


def test_a_bare_number_is_said_not_to_be_an_index():
    study = from_pandapower(two_buses(), offers=pd.DataFrame({"generator": [1], "price": [3]}))
    assert "so 1 is `ext_grid 0`" in study.notices[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (as_json(two_buses())[:-9], "line 1: this is not valid JSON"),
        (as_json(two_buses()).replace("300.0", "null"), "load 0: p_mw must be a number (found nothing)"),
        (as_json(two_buses()).replace("[[1,300", "[[8,300"), "load 0: there is no bus 8"),
        (as_json(two_buses()).replace("300.0", "3" * 350), "load 0: p_mw must be a number (found '333"),
        (
            as_json(two_buses()).replace("20.0", "1e300"),
            "line 1: length_km must be a number (found '1e+300'). Also, line 4",
        ),
        (as_json(two_buses()).replace("[1,4]", "[1,[4]]"), "the index of line must be whole numbers"),
        (as_json(two_buses()).replace("p_mw", "p_kw"), "old format"),
        ('{"_class": "pandapowerNet", "_object": [1]}', "not as pandapower's to_json"),
    ],
)
def test_bad_json(save, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_study(save(text, "net.json"))


@pytest.fixture(scope="module")
def pp():
    pytest.importorskip("pandapower.networks")
    return pytest.importorskip("pandapower")


def assert_same_market(pp, net, study):
    market = dispatch(study)
    pp.rundcopp(net)
    prices = net.res_bus["lam_p"][net.res_bus["va_degree"].notna()]
    assert market.cost == pytest.approx(net.res_cost, rel=1e-6)
    assert market.buses["energy_price"][prices.index].tolist() == pytest.approx(prices.tolist(), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["case5", "case24_ieee_rts", "case39", "case118", "case300", "iceland", "example_multivoltage"]
)
def test_examples_clear_as_in_pandapower(pp, name, tmp_path):
    net = getattr(pp.networks, name)()
    before = copy.deepcopy(net)
    pp.to_json(net, str(tmp_path / "net.json"))
    study = from_pandapower(net)
    assert all(net[table].equals(before[table]) for table in ("bus", "gen", "line", "trafo"))
    assert_same_market(pp, net, study)
    assert dispatch(read_study(tmp_path / "net.json")).cost == pytest.approx(net.res_cost, rel=1e-6)


def meshed(pp, **tap):
    """Every kind of branch in a loop, so that each reactance and shift moves the flows."""
    net = pp.create_empty_network(sn_mva=7)
    a, b, c, d, e, f = (pp.create_bus(net, kv) for kv in (220, 220, 110, 110, 20, 110))
    pp.create_ext_grid(net, a, min_p_mw=0, max_p_mw=500)
    pp.create_line_from_parameters(
        net, a, b, 30, 0.1, 0.4, 9, 0.5, parallel=2, df=0.9, max_loading_percent=80
    )
    pp.create_transformer_from_parameters(
        net, b, c, 80, 225, 112, 0.4, 12, 60, 0.3, parallel=2, tap_neutral=0, tap_pos=3, **tap
    )
    pp.create_transformer3w_from_parameters(
        net, a, d, e, 230, 115, 21, 120, 90, 30, 11, 9, 13, 0.3, 0.3, 0.3, 40, 0.2, 2, 4,
        tap_side="mv", tap_step_percent=1.2, tap_step_degree=30, tap_neutral=0, tap_pos=-2,
        tap_changer_type="Ratio", tap_at_star_point=tap["tap_side"] == "hv",
    )  # fmt: skip
    pp.create_transformer_from_parameters(net, c, e, 25, 110, 20, 0.3, 11, 10, 0.1)
    pp.create_impedance(net, c, f, 0.01, 0.08, 300)
    pp.create_switch(net, f, d, "b", z_ohm=1.5)
    pp.create_load(net, c, 90, scaling=1.1)
    pp.create_load(net, e, 15)
    pp.create_sgen(net, d, 10, scaling=0.5)
    pp.create_shunt(net, c, 0, p_mw=1, step=2, vn_kv=100)
    pp.create_ward(net, b, 3, 0, 2, 0)
    pp.create_motor(net, e, 2, 0.9, efficiency_percent=80)
    pp.create_storage(net, d, 4, 10)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    "tap",
    [
        {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_step_percent": 1.5},
        {"tap_side": "lv", "tap_changer_type": "Symmetrical", "tap_step_percent": 1.5, "tap_step_degree": 90},
        {"tap_side": "lv", "tap_changer_type": "Ideal", "tap_step_degree": 1.5},
        {"tap_side": "hv", "tap_changer_type": "Ideal", "tap_step_percent": 2},
    ],
)
def test_flows_are_pandapowers(pp, tap):
    net = meshed(pp, **tap)
    flow_mw = dispatch(from_pandapower(net)).branches.set_index("name")["flow_mw"]
    pp.rundcpp(net, switch_rx_ratio=0.5)  # as rundcopp takes it
    expected = {
        "line 0": net.res_line["p_from_mw"][0],
        "trafo 0": net.res_trafo["p_hv_mw"][0],
        "trafo 1": net.res_trafo["p_hv_mw"][1],
        "impedance 0": net.res_impedance["p_from_mw"][0],
        "trafo3w 0 winding 3": net.res_trafo3w["p_lv_mw"][0],
    }
    assert flow_mw[list(expected)].to_dict() == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_every_column_that_pandapower_defines_means_the_same_here(pp):
    """Each number and flag is changed in turn. The flows are then pandapower's, or the network is refused."""
    base = meshed(pp, tap_side="hv", tap_changer_type="Ratio", tap_step_percent=1.5)
    pp.create_gen(base, 3, 6, controllable=False, min_p_mw=6, max_p_mw=6)
    pp.create_xward(base, 2, 1, 0, 1, 0, 0.5, 4, 1)
    base.trafo[["leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"]] = 0.5
    base.line["max_i_ka"], compared = 5.0, 0
    for table in ("trafo", "trafo3w"):
        base[table]["max_loading_percent"] = 1000.0
    for table in ELEMENTS:
        for column, values in base[table].select_dtypes(["number", "bool"]).items():
            is_choice = column in ("controllable", "slack", "min_p_mw")  # a power flow makes none
            if not len(values) or column.endswith(("bus", "element")) or is_choice:
                continue
            if (table, column) == ("gen", "scaling"):  # rundcopp ignores it, and rundcpp does not
                continue
            net = copy.deepcopy(base)
            net[table].loc[values.index[-1], column] = changed(values)
            with suppress(InputError, NoAnswerError):
                flow_mw = dispatch(from_pandapower(net)).branches.set_index("name")["flow_mw"]
                pp.rundcpp(net, switch_rx_ratio=0.5)
                assert flow_mw.get("line 0", 0) == pytest.approx(net.res_line["p_from_mw"][0], abs=1e-6), (
                    column
                )
                compared += 1
    assert compared > 100


def changed(values):
    value = values.fillna(0).iloc[-1]
    if values.dtype.kind == "b":
        return not value
    return value + 1 if values.dtype.kind in "iu" else value * 0.9 + 0.01


@pytest.mark.slow
def test_every_kind_of_element_that_pandapower_defines_is_read_or_refused(pp):
    empty = pp.create_empty_network()
    tables = {name: frame for name, frame in empty.items() if "in_service" in getattr(frame, "columns", ())}
    for name in tables.keys() - {*ELEMENTS, "svc", "ssc", "controller", "bus_dc"}:  # these move no real power
        with pytest.raises(InputError, match=f"{name} 0: this kind"):
            from_pandapower(two_buses() | {name: pd.DataFrame(1, [0], tables[name].columns)})


@pytest.mark.slow
def test_a_dc_line_a_flexible_load_and_piecewise_costs_clear_as_in_pandapower(pp):
    net = pp.create_empty_network()
    a, b, unsupplied = (pp.create_bus(net, 380) for _ in range(3))
    pp.create_line_from_parameters(net, a, b, 50, 0.1, 0.3, 0, 0.1, max_loading_percent=100)
    pp.create_dcline(net, a, b, 10, 2, 0.5, 1, 1, max_p_mw=40)
    pp.create_load(net, b, 150)
    pp.create_load(net, unsupplied, 7)
    flexible = pp.create_load(net, a, 0, controllable=True, min_p_mw=0, max_p_mw=30)
    pp.create_pwl_cost(net, flexible, "load", [[-30, 0, -25]])
    pp.create_pwl_cost(
        net, pp.create_ext_grid(net, a, min_p_mw=0, max_p_mw=300), "ext_grid", [[0, 50, 10], [50, 300, 15]]
    )
    pp.create_pwl_cost(net, pp.create_gen(net, b, 0, min_p_mw=0, max_p_mw=100), "gen", [[0, 100, 40]])
    study = from_pandapower(net)
    assert "buses with no path to a slack (2)" in study.notices[0]
    assert_same_market(pp, net, study)
