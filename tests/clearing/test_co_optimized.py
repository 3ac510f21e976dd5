"""Energy and reserve in one market: by hand, against MOST, and against known optima."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from gridreserve.clearing import Clearer, build_model, clear
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.models.study import METHODS
from grids import ALGORITHMS, cleared, hand_study, line_out, most_three_bus, offer, unit_out
from pyomo.contrib.solver.solvers.highs import Highs


@pytest.fixture(params=ALGORITHMS)
def solve(request):
    return lambda study, method="ex-post": cleared(study, method, request.param, co_optimize=True)


def near(value, within=1e-5):
    return pytest.approx(value, rel=1e-6, abs=within)


def test_mosts_three_buses(solve):
    result = solve(most_three_bus(min_reserve_mw=150))
    generators = result.generators
    assert generators.energy_only_dispatch_mw.tolist() == near([135, 135, 180], 0.01)
    assert generators.dispatch_mw.tolist() == near([130, 140, 180], 0.05)
    assert generators.reserve_mw.tolist() == near([70, 60, 20], 0.05)
    assert result.buses.energy_price.tolist() == pytest.approx([30, 36, 42], rel=1e-3)
    assert generators.reserve_price.tolist() == near([5, 5, 5])
    assert (result.energy_cost, result.extra_energy_cost, result.objective) == near((6890, 5, 355), 0.1)
    # At a price of 30, units 1 and 2 would run at 150 MW. Each gives up 0.1 times the distance squared.
    assert generators.opportunity_cost.tolist() == near([40, 10, 0], 0.5)
    assert result.settlement.generators.uplift.tolist() == near([0, 0, 0], 0.01)


def test_a_cheap_unit_is_backed_off_and_its_reserve_price_covers_the_profit_that_it_gives_up(solve):
    units = [(0, 0, 100, 10), (0, 0, 200, 14)]
    study = hand_study([150], [], units, [offer(0, 1), offer(1, 9)], min_reserve_mw=30)
    result, sequential = solve(study), cleared(study)
    assert result.generators.dispatch_mw.tolist() == near([70, 80])
    assert result.generators.reserve_price[1] == near(1 + (14 - 10))
    assert result.generators.opportunity_cost.tolist() == near([30 * 4, 0])
    assert result.settlement.totals.intact[["reserve_at_price", "uplift"]].tolist() == near([150, 0])
    assert (result.objective, result.energy_cost, result.extra_energy_cost) == near((150, 1820, 120))
    assert (sequential.objective, sequential.energy_cost, sequential.extra_energy_cost) == near(
        (270, 1700, 0)
    )
    assert sequential.generators.opportunity_cost.tolist() == [0, 0]


def shrinking_study():
    """A MW from unit 1 costs 10, and 8 for the reserve that covers it. Unit 2 never fails, and is cheaper."""
    units = [(0, 0, 100, 10), (0, 0, 40, 13), (0, 0, 200, 20)]
    return hand_study([100], [], units, [offer(2, 8)], [unit_out(0, 0.01)], lolp=0)


@pytest.mark.parametrize(("method", "outage_cost"), [("ex-post", 0.01 * (20 - 10)), ("ex-ante", 0)])
def test_the_largest_unit_is_lowered_to_shrink_its_outage(solve, method, outage_cost):
    result, price = solve(shrinking_study(), method), 10 + 8 + outage_cost
    assert result.generators.dispatch_mw.tolist() == near([60, 40, 0])
    assert result.objective == near(40 * 3 + 60 * (8 + outage_cost))
    assert result.buses.energy_price[1] == near(price)
    assert result.settlement.totals.intact["load_pays"] == near(100 * price)
    # At that price unit 1 would rather run at 100 MW, and it holds no reserve that would pay for it.
    assert result.generators.opportunity_cost.tolist() == near([40 * (price - 10), 0, 0])
    assert result.settlement.generators.uplift.tolist() == near([40 * (price - 10), 0, 0])


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_the_price_behind_a_step_up_line_is_the_cost_of_one_more_mw_there(solve, ends):
    """That MW is exported no more: it is made at 20, needs no reserve, and costs 10 if the line fails."""
    units, load_mw = [(ends[1], 0, 60, 10), (ends[0], 0, 200, 20)], np.eye(2)[ends[0]] * 100
    study = hand_study(load_mw, [(*ends, 0.1, np.inf)], units, [offer(1, 2)], [line_out(0, 0.01)], lolp=0)
    result = solve(study)
    assert result.buses.energy_price.iloc[ends[1]] == near(0.99 * 20 - 2 + 0.01 * 10)
    assert result.settlement.generators.uplift.tolist() == near([0, 0])


def test_a_curtailed_injection_serves_one_more_mw_in_its_island_for_free(solve):
    lines, units = [(0, 1, 0.1, np.inf), (1, 2, 0.1, np.inf)], [(0, 0, 200, 20)]
    result = solve(hand_study([100, -30, 0], lines, units, [offer(0, 2)], [line_out(0, 0.01)], lolp=0))
    assert result.buses.energy_price.tolist() == near([20, 0.99 * 20 - 2, 0.99 * 20 - 2])


@pytest.mark.slow
def test_no_price_on_goc500_is_set_by_an_island_with_no_load(shared):
    result = clear(read_study(shared / "studies/goc500/study.toml"), co_optimize=True, max_samples=0)
    assert result.buses.energy_price.min() > 0
    assert result.settlement.generators.uplift.sum() < 1e-3 * result.objective


def test_ex_ante_an_outage_leaves_the_cleared_price(solve):
    assert solve(shrinking_study(), "ex-ante").outage_prices.energy_price.tolist() == near([18])


def test_a_cap_that_only_another_dispatch_can_meet(solve):
    study = replace(shrinking_study(), offers=(offer(2, 8, 50),))
    assert cleared(study).least_lolp == 0.01
    result = solve(study)
    assert (result.lolp, result.least_lolp) == (0, 0)


def test_a_studys_own_dispatch_is_set_aside_with_a_notice(solve):
    result = solve(replace(shrinking_study(), dispatch_mw=np.array([0.0, 0, 100])))
    assert result.generators.energy_only_dispatch_mw.tolist() == near([100, 0, 0])
    assert result.generators.dispatch_mw.tolist() == near([60, 40, 0])
    assert "set aside" in " ".join(result.notices)


def test_equal_weighting_is_refused():
    with pytest.raises(InputError, match=r'co-optimising needs market\.weighting = "probability"'):
        clear(replace(shrinking_study(), weighting="equal"), co_optimize=True)


def test_the_model_alone_has_the_optimum():
    model = build_model(shrinking_study(), co_optimize=True)
    Highs().solve(model, rel_gap=0)
    assert pyo.value(model.objective) == near(40 * 3 + 60 * 8.1)


def test_a_constraint_on_the_dispatch_is_kept():
    study = replace(shrinking_study(), co_optimize=True)
    model = build_model(study)
    model.must_run = pyo.Constraint(expr=model.first_stage.dispatch[1] >= 75)
    result = clear(study, model=model)
    assert result.generators.dispatch_mw.tolist() == near([75, 25, 0])
    assert result.objective == near(25 * 3 + 75 * 8.1)


def test_a_sequential_model_is_refused_for_a_co_optimised_clearing():
    with pytest.raises(InputError, match=r"built for .* but is cleared for .*co-optimised"):
        clear(shrinking_study(), model=build_model(shrinking_study()), co_optimize=True)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *(("rts24", method) for method in METHODS),
        *(pytest.param("ieee118", method, marks=pytest.mark.slow) for method in METHODS),
        *(
            pytest.param(name, "ex-post", marks=pytest.mark.slow)
            for name in ("ieee300", "goc500", "pegase1354")
        ),
    ],
)
def test_known_optimum(shared, name, method):
    known = pd.read_csv(shared / "studies/expected-joint.csv", index_col=["study", "method"])
    optimum = known.objective[f"{name}/study.toml", method]
    result = clear(
        read_study(shared / "studies" / name / "study.toml"), method, co_optimize=True, max_samples=0
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-4)
    assert result.bound <= optimum * (1 + 1e-5)


def test_rts24_under_four_caps(shared):
    costs = {None: 1525.786, 0.001: 1717.778, 0.0006: 3165.974, 0: 3663.931}  # the first is MOST's optimum
    with Clearer(read_study(shared / "studies/rts24/study.toml"), co_optimize=True, max_samples=0) as clearer:
        assert {cap: clearer.clear(cap).objective for cap in costs} == pytest.approx(costs, rel=2e-4)
