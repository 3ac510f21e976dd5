import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, clear, dispatch
from gridreserve.inputs import from_pypsa
from gridreserve.inputs.grids.pypsa.snapshot import Snapshot

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def pypsa():
    return pytest.importorskip("pypsa")


def assert_same_market(network, study, snapshots=None):
    market = dispatch(study)
    status, _ = network.optimize(snapshots, log_to_console=False)
    prices = network.buses_t.marginal_price.loc[network.snapshots[0] if snapshots is None else snapshots[0]]
    assert status == "ok"
    assert prices.nunique() > 1
    assert market.cost == pytest.approx(network.objective, rel=1e-6)
    assert market.buses.set_index("name")["energy_price"].to_dict() == pytest.approx(
        prices.to_dict(), abs=1e-3
    )


@pytest.fixture
def network(pypsa):
    """A congested AC mesh with standard types, and a meshed DC grid behind two converters."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    n.add("Bus", ["A", "7", "C", "D"], v_nom=[380, 380, 380, 110])
    n.add("Bus", ["X", "Y", "Z"], v_nom=200, carrier="DC")
    n.add("Line", "A7", bus0="A", bus1="7", x=20, s_nom=200, s_max_pu=0.7)
    n.add(
        "Line",
        "7C",
        bus0="7",
        bus1="C",
        type="Al/St 240/40 4-bundle 380.0",
        length=90,
        num_parallel=2,
        s_nom=400,
    )
    n.add("Line", "AC", bus0="A", bus1="C", x=35, s_nom=400, v_ang_max=2)
    n.add("Line", "spare", bus0="A", bus1="C", x=1, s_nom=400, active=False)
    n.add(
        "Line",
        ["XY", "YZ", "XZ"],
        bus0=["X", "Y", "X"],
        bus1=["Y", "Z", "Z"],
        r=[1, 2, 4],
        s_nom=[90, 90, 12],
    )
    n.add("Transformer", "T1", bus0="7", bus1="D", x=0.1, s_nom=200, tap_ratio=1.05, phase_shift=1)
    n.add("Transformer", "T2", bus0="C", bus1="D", type="160 MVA 380/110 kV")
    n.add("Link", ["in", "out"], bus0=["A", "Z"], bus1=["X", "D"], p_nom=80, efficiency=[0.97, 0.98])
    n.add("Generator", "coal", bus="A", p_nom=600, marginal_cost=20, p_min_pu=0.1, ramp_limit_up=0.5)
    n.add("Generator", "gas", bus="D", p_nom=400, marginal_cost=55)
    n.add(
        "Generator", "wind", bus="C", p_nom=100, p_max_pu=pd.Series([0.2, 0.6], n.snapshots), carrier="wind"
    )
    n.add(
        "StorageUnit",
        "lake",
        bus="7",
        p_nom=50,
        state_of_charge_initial=20,
        inflow=4,
        efficiency_dispatch=0.9,
        marginal_cost=3,
    )
    n.add("Load", "city", bus="7", p_set=pd.Series([250, 280], n.snapshots))
    n.add("Load", "town", bus="D", p_set=120)
    return n


@pytest.mark.parametrize("at", [0, 1])
def test_a_snapshot_clears_as_in_pypsa(network, at):
    before = network.lines.copy()
    study = from_pypsa(network, snapshot=network.snapshots[at])
    assert network.lines.equals(before)
    assert study.network.buses.id.tolist() == [8, 7, 9, 10, 11, 12, 13]
    assert study.network.generators.ramp_agc_mw_per_min[0] == pytest.approx(5)
    network.remove("Line", "spare")  # PyPSA 1.2 keeps an inactive line in its loops
    assert_same_market(network, study, network.snapshots[[at]])


def test_pypsas_own_import_of_a_case_clears_alike(pypsa):
    networks = pytest.importorskip("pandapower.networks")
    from pandapower.converter.pypower import to_ppc

    case, n = to_ppc(networks.case39(), init="flat", mode="opf"), pypsa.Network()
    case["gen"] = case["gen"][:, :21]
    case["bus"], case["branch"] = case["bus"][:, :13], case["branch"][:, :13]
    n.import_from_pypower_ppc({key: case[key] for key in ("version", "baseMVA", "bus", "gen", "branch")})
    n.generators["p_set"] = np.nan
    n.generators["marginal_cost"] = np.linspace(10, 50, len(n.generators))
    assert_same_market(n, from_pypsa(n))


def test_storage_that_is_left_out_is_named(network):
    network.add("Store", "tank", bus="A", e_nom=5, marginal_cost=2)
    notices = " ".join(from_pypsa(network).notices)
    assert "stores that are no plain battery ('tank')" in notices
    assert "of its 2 snapshots, 2030-01-01 00:00:00 is read" in notices


def test_all_that_cannot_be_honoured_is_refused_in_one_message(network):
    network.add("GlobalConstraint", "CO2", constant=1)
    network.generators.loc["gas", "p_nom_extendable"] = True
    network.generators.loc["coal", "committable"] = True
    network.links.loc["in", "delay"] = 1
    network.storage_units.loc["lake", "marginal_cost_storage"] = 2.0
    network.buses.loc["D", "carrier"] = "heat"
    with pytest.raises(InputError) as refusal:
        from_pypsa(network)
    for words in (
        "may bind ('CO2')",
        "fix the capacities ('gas')",
        "committable to False ('coal')",
        "links.delay ('in')",
        "storage_units.marginal_cost_storage ('lake')",
        "not electricity ('town', 'gas')",
    ):
        assert words in str(refusal.value)


def one_bus(pypsa, **first):
    n = pypsa.Network()
    n.add("Bus", "A")
    n.add("Generator", "first", bus="A", **{"p_nom": 400, "marginal_cost": 20} | first)
    n.add("Generator", "second", bus="A", p_nom=400, marginal_cost=45)
    n.add("Load", "town", bus="A", p_set=240)
    return n


@pytest.mark.parametrize(
    ("first", "cost"),
    [
        ({"p_init": 60, "ramp_limit_up": 0.1}, 100 * 20 + 140 * 45),
        ({"p_init": 300, "ramp_limit_down": 0.25, "marginal_cost": 70}, 200 * 70 + 40 * 45),
        ({"e_sum_max": 90}, 90 * 20 + 150 * 45),
        ({"p_min_pu": 0.3, "p_max_pu": 0, "committable": True}, 240 * 45),
    ],
)
def test_limits_within_one_snapshot(pypsa, first, cost):
    network = one_bus(pypsa, **first)
    assert dispatch(from_pypsa(network)).cost == pytest.approx(cost)
    network.optimize(log_to_console=False)
    assert network.objective == pytest.approx(cost)


def test_a_solved_network_keeps_its_commitment(pypsa):
    network = one_bus(pypsa, committable=True, p_min_pu=0.75)
    network.optimize(log_to_console=False)
    assert from_pypsa(network).network.generators.max_mw.tolist() == [0, 400]


def test_a_piecewise_cost(pypsa):
    if not hasattr(pypsa.Network().components["generators"], "piecewise"):
        pytest.skip("needs PyPSA 1.4")
    network = one_bus(pypsa, marginal_cost={0: 10, 0.25: 10, 0.5: 30, 1: 80})
    network.optimize(log_to_console=False)
    costs = dispatch(from_pypsa(network)).cost, network.objective
    assert costs == pytest.approx([100 * 10 + 100 * 30 + 40 * 45] * 2)


def test_a_unit_that_cannot_rise_sells_no_reserve(pypsa):
    outages = pd.DataFrame({"kind": ["generator"], "id": ["second"], "probability": [0.1]})
    study = from_pypsa(
        one_bus(pypsa, marginal_cost=60, ramp_limit_up=0), outages=outages, response_minutes=10
    )
    assert clear(study).total_reserve_mw == 0


def test_a_storage_unit_keeps_its_set_point(network):
    network.storage_units.loc["lake", "p_set"] = -8.0
    network.remove("Line", "spare")
    assert_same_market(network, from_pypsa(network), network.snapshots[[0]])


def test_no_input_of_pypsa_that_changes_its_answer_is_passed_over(network, monkeypatch):
    """Each number and flag is changed in turn. Those that leave the study as it was must do so in PyPSA."""
    network.remove("Line", "spare")
    study = from_pypsa(network)
    for table in ("buses", "lines", "transformers"):
        change_what_is_passed_over(network, table, study)
    # The branches now stay as they are, and working them out takes most of a reading's time.
    monkeypatch.setattr(Snapshot, "_worked_out", Snapshot(network, 0)._worked_out)
    for table in ("loads", "generators", "storage_units", "links"):
        change_what_is_passed_over(network, table, study)
    assert_same_market(network, study, network.snapshots[[0]])


def change_what_is_passed_over(network, table, study):
    inputs = network.components[table].defaults.query("status.str.startswith('Input')")
    frame = getattr(network, table)
    for name in frame.select_dtypes(["number", "bool"]).columns.intersection(inputs.index):
        if name.endswith("_nom_set"):  # PyPSA takes it only for an extendable component
            continue
        before = frame[name].copy()
        frame[name] = ~before if before.dtype == bool else before.replace([np.nan, np.inf, -np.inf], 0) + 1
        try:
            found = from_pypsa(network)
            is_passed_over = repr((found.network, found.bids)) == repr((study.network, study.bids))
        except InputError:
            is_passed_over = False
        if not is_passed_over:
            frame[name] = before


def test_what_an_older_pypsa_ignores_is_left_out_and_named(network, monkeypatch):
    monkeypatch.setattr("gridreserve.inputs.grids.pypsa.reader._is_honoured", lambda _: False)
    study = from_pypsa(network)
    assert not study.network.branches.shift_rad.any() and study.network.branches.max_angle_rad is None
    assert "only from version 1.3 ('T1')" in " ".join(study.notices)
    assert "only from version 1.4 ('AC')" in " ".join(study.notices)


def test_outages_by_name(network):
    outages = pd.DataFrame({"kind": ["line", "generator"], "id": ["7C", "gas"], "probability": [0.2, 0.1]})
    study = from_pypsa(network, outages=outages, bus_lolp={"D": 0.0})
    assert [each.name for each in study.scenarios.listed] == ["branch 2 (7C)", "generator 2 (gas)"]
    assert study.reliability.bus_lolp == {10: 0.0}


def test_bad_arguments(network):
    with pytest.raises(InputError, match="not one of its snapshots"):
        from_pypsa(network, snapshot="2031-01-01")
    with pytest.raises(InputError, match="not a PyPSA network"):
        from_pypsa("network.nc")
