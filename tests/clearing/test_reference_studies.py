"""The paper's example, and the studies whose optima independent programs have found."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
from gridreserve.clearing import Clearer, clear, dispatch
from gridreserve.inputs import read_study
from gridreserve.models.study import METHODS
from grids import ALGORITHMS, oracle_for

RECIPE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/recipe.py"))
MADE = RECIPE["REFERENCE"]
LEAST_LOLP = {
    "eight-bus/study.toml": 0.0186413,
    "eight-bus/bus-caps.toml": 0.0186413,
    "rts24/study.toml": 0,
    "rts24/bus-caps.toml": 0,
    "ieee118/study.toml": 0.000249978,
    "ieee300/study.toml": 0.00140326,
    "goc500/study.toml": 0.000339881,
    "pegase1354/study.toml": 0.00410055,
    "goc2000/study.toml": 0.00275275,
}


def known_optimum(shared, name, method):
    return pd.read_csv(shared / "studies/expected.csv", index_col=["study", "method"]).objective[name, method]


def test_eight_bus_energy_market_is_the_papers():
    energy = dispatch(read_study("eight-bus"))
    assert energy.generators.dispatch_mw.tolist() == pytest.approx([0, 100, 82, 9, 100])
    assert energy.buses.energy_price.loc[1:5].tolist() == pytest.approx([3.35, 3.25, 3.2, 3.5, 3.45])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("method", "awards_mw", "cost"),
    [("ex-post", [121, 0, 9, 1, 0], 64.1), ("ex-ante", [121, 0, 18, 1, 0], 65.9)],
)
def test_eight_bus_reserve_market_is_the_papers(method, awards_mw, cost, algorithm):
    result = clear(read_study("eight-bus"), method, algorithm=algorithm)
    assert result.generators.reserve_mw.tolist() == pytest.approx(awards_mw, abs=1e-5)
    assert result.reserve_cost == pytest.approx(cost)
    assert result.lolp == pytest.approx(2 * 0.01 * 0.99**7)
    assert result.unlisted_probability == pytest.approx(1 - 0.99**8 - 8 * 0.01 * 0.99**7)
    shed = {(row.scenario, row.bus): row.deficit_mw for row in result.deficits.itertuples()}
    assert shed == pytest.approx({("branch 1", 6): 1, ("branch 7", 8): 10})


def slow_if(is_slow, *values):
    return pytest.param(*values, marks=[pytest.mark.slow] * is_slow)


def assert_reaches(file, method, optimum, least_lolp):
    study = read_study(file)
    result = clear(study, method, max_samples=0)
    voll = max([study.reliability.voll, *study.reliability.bus_voll.values()])
    assert result.scenarios.highest_price.max() <= voll  # on goc2000, the cap's own duals reach millions
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-4)
    assert result.bound <= optimum * (1 + 1e-5)
    assert result.gap <= 1e-4
    assert result.least_lolp == pytest.approx(least_lolp, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name", [slow_if(not name.startswith(("eight", "rts")), name) for name in LEAST_LOLP]
)
def test_known_optimum(shared, name, method):
    assert_reaches(shared / "studies" / name, method, known_optimum(shared, name, method), LEAST_LOLP[name])


@pytest.mark.parametrize(
    ("name", "method"),
    [
        slow_if(int(MADE.buses[name]) > 118, name, method)
        for method in METHODS
        for name in MADE[method].dropna().index
    ],
)
def test_known_optimum_of_a_study_made_from_pglib(name, method, tmp_path):
    assert_reaches(RECIPE["study_file"](name, tmp_path), method, *MADE.loc[name, [method, "least_lolp"]])


@pytest.mark.slow
def test_the_oracles_whole_milp_agrees_with_its_decomposition(tmp_path):
    oracle = oracle_for(read_study(RECIPE["study_file"]("ieee57", tmp_path)), "ex-post")
    assert oracle.optimum() == pytest.approx(MADE.loc["ieee57", "ex-post"], rel=2e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["eight-bus/study.toml", "eight-bus/bus-caps.toml"])
def test_the_oracle_itself_finds_the_known_optimum(shared, name, method):
    oracle = oracle_for(read_study(shared / "studies" / name), method)
    assert oracle.optimum() == pytest.approx(known_optimum(shared, name, method), rel=1e-7)


def test_rts24_under_four_caps(shared):
    costs = {0.002: 1544.217832, 0.001: 1751.738674, 0.0006: 3285.730458, 0: 3902.684767}
    with Clearer(read_study(shared / "studies/rts24/study.toml")) as clearer:
        assert {cap: clearer.clear(cap).objective for cap in costs} == pytest.approx(costs, rel=2e-4)
