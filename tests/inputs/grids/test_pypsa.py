import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, dispatch
from gridreserve.inputs import from_pypsa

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


def test_what_is_left_out_is_named(network):
    network.add("Store", "tank", bus="A", e_nom=5)
    network.add("GlobalConstraint", "CO2", constant=1)
    network.generators.loc["gas", ["committable", "p_nom_extendable"]] = True
    notices = " ".join(from_pypsa(network).notices)
    for words in (
        "stores ('tank')",
        "global constraints ('CO2')",
        "p_min_pu or more ('gas')",
        "nominal ('gas')",
    ):
        assert words in notices
    assert "of its 2 snapshots, 2030-01-01 00:00:00 is read" in notices


def test_what_an_older_pypsa_ignores_is_left_out_and_named(network, monkeypatch):
    monkeypatch.setattr("gridreserve.inputs.grids.pypsa._is_honoured", lambda _: False)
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
