"""A user's own constraints, on markets that are solved by hand."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from gridreserve import InputError, add_constraints, clear, compare_methods, read_study
from gridreserve.clearing import build_model, driver, solver
from gridreserve.errors import CheckError
from gridreserve.models import first_stage
from gridreserve.scenarios import Element, list_scenarios
from grids import ALGORITHMS, cleared, hand_study, objective_of, offer, unit_out, varied_study
from pytest import approx

both_algorithms = pytest.mark.parametrize("algorithm", ALGORITHMS)


def two_sellers(prices=(2, 5), **rules):
    """Unit 1 serves 60 MW, and its loss has to be covered by units 2 and 3. That costs 6 in redispatch."""
    units, offers = [(0, 0, 60, 10), (0, 0, 100, 20), (0, 0, 100, 20)], map(offer, (1, 2), prices)
    return add_constraints(hand_study([60], [], units, offers, [unit_out(0, 0.01)], lolp=0), rules)


@both_algorithms
@pytest.mark.parametrize(
    ("rule", "awards_mw", "dual"),
    [
        (lambda m: m.award[3] >= 20, [40, 20], 3),
        (lambda m: 1000 * m.award[2] <= 40_000, [40, 20], 0.003),
        (lambda m: m.award[2] == 40, [40, 20], -3),
        (lambda m: m.award[2] <= 0.75 * m.total_reserve, [45, 15], 3),
        (lambda m: m.award[3] >= 0.5 * m.dispatch[1] - 10 * m.on[2], [40, 20], 3),
        (lambda m: m.award[2] <= 90, [60, 0], 0),
    ],
)
def test_awards_follow_it_and_its_dual_is_the_cost_of_tightening(algorithm, rule, awards_mw, dual):
    result = cleared(two_sellers(mine=rule), algorithm=algorithm)
    assert result.generators.reserve_mw.tolist() == approx([0, *awards_mw])
    assert result.constraints["dual"].to_dict() == approx({"mine": dual})
    assert result.generators.reserve_price[3] == approx(5) or not awards_mw[1]


@both_algorithms
def test_a_limit_on_the_dispatch_needs_a_co_optimised_market(algorithm):
    study = two_sellers(coal=lambda m: m.dispatch[1] <= 45)
    joint = cleared(study, algorithm=algorithm, co_optimize=True)
    # A MW less costs 10 more in energy, and saves 2 of reserve and 0.1 of redispatch.
    assert (joint.generators.dispatch_mw[1], joint.constraints["dual"]["coal"]) == approx((45, 7.9))
    fixed = cleared(study, algorithm=algorithm)
    assert fixed.status == "infeasible" and "constraint coal. The dispatch is fixed" in fixed.cause


def test_a_comparison_keeps_it_by_both_methods():
    compared = compare_methods(two_sellers(coal=lambda m: m.dispatch[1] <= 45), co_optimize=True, workers=1)
    assert [each.generators.dispatch_mw[1] for each in compared.results.values()] == approx([45, 45])
    assert compared.sequential.ex_post.status == "infeasible"


@both_algorithms
@pytest.mark.parametrize("prices", [(2, 2), (2, 0)])
def test_neither_a_tie_nor_an_idle_free_offer_breaks_it(algorithm, prices):
    result = cleared(two_sellers(prices, mine=lambda m: m.award[3] >= 70), algorithm=algorithm)
    assert result.generators.reserve_mw.tolist() == approx([0, 0, 70])


def test_equal_units_do_not_share_a_dispatch_against_it():
    study = two_sellers((2, 2), mine=lambda m: m.dispatch[3] >= 10)
    assert cleared(study, co_optimize=True).generators.dispatch_mw.tolist() == approx([50, 0, 10])


def test_a_top_up_over_all_states_stays_within_it(monkeypatch):
    """Two units of 30 MW fail together too often. The one round that is allowed covers only one of them."""
    monkeypatch.setattr(driver, "_MOST_ROUNDS", 1)
    units = [(0, 0, 30, 10), (0, 0, 30, 10), (0, 0, 100, 20), (0, 0, 100, 20)]
    study = hand_study([60], [], units, [offer(2, 2), offer(3, 5)], lolp=0.001, voll=30)
    elements = [Element(states=(unit_out(g, 0.1),)) for g in (0, 1)]
    study = add_constraints(
        replace(study, scenarios=list_scenarios(elements)), {"mine": lambda m: m.award[3] <= 35}
    )
    listed, solve = cleared(study, all_states=False), solver.Solver.solve

    def too_little(self, *given):
        solution = solve(self, *given)
        awards_mw = listed.generators.reserve_mw.to_numpy()
        (answer,) = solution.answers
        results = answer.stage.subproblems.evaluate(
            range(len(answer.results)), awards_mw, answer.market.every_cap
        )
        return replace(solution, answers=[replace(answer, awards_mw=awards_mw, results=results)])

    monkeypatch.setattr(solver.Solver, "solve", too_little)
    result = clear(study, all_states=True, workers=1)
    assert "more offers were accepted" in result.cause
    assert result.generators.reserve_mw[3] == approx(35) and result.total_reserve_mw >= 60


def test_the_check_finds_a_broken_one(monkeypatch):
    def leave_out(h, *_):
        h.own = pyo.Constraint([0], rule=lambda h, _: h.nothing >= -1)

    monkeypatch.setattr(first_stage, "add_own_constraints", leave_out)
    with pytest.raises(CheckError, match="the constraint mine is broken, by 20"):
        cleared(two_sellers(mine=lambda m: m.award[3] >= 20))


@pytest.mark.parametrize("seed", range(4))
def test_the_decomposition_agrees_with_a_row_added_to_the_whole_milp(seed):
    study = varied_study(seed)
    seller = study.network.generators.id[study.offers[0].generator].item()

    def rule(m):
        return m.award[seller] <= 0.2 * m.total_reserve

    model = build_model(study)
    model.mine = pyo.Constraint(expr=rule(model))
    expected = objective_of(clear(study, model=model, gap=0, max_samples=0, all_states=False))
    found = cleared(add_constraints(study, {"mine": rule}), algorithm="decomposed", all_states=False)
    assert objective_of(found) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda m: m.award[9] >= 1, "does not have in service"),
        (lambda m: m.award[2] * m.on[2] >= 1, "is not linear"),
        (lambda m: m.award[2] > 1, "returns one >="),
        (lambda m: True, "returns one >="),
        ("award[2] >= 1", "has to be a function"),
        (lambda m: m.award[2] >= np.nan, "not finite"),
        (lambda m: m.award[2] - m.award[2] >= 1, "in the variables"),
    ],
)
def test_a_slip_is_refused_by_name(rule, message):
    with pytest.raises(InputError, match=f"the constraint 'mine' .*{message}"):
        add_constraints(read_study("eight-bus"), {"mine": rule})
