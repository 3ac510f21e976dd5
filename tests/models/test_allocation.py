"""The Pyomo model as a user meets it: solved alone, or cleared with constraints of their own."""

import pyomo.environ as pyo
import pytest
from gridreserve.clearing import build_model, clear
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.models.study import METHODS
from grids import oracle_for, random_study, three_unit_study
from pyomo.contrib.solver.solvers.highs import Highs


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_the_model_alone_has_the_oracles_optimum(seed, method):
    study = random_study(seed)
    model = build_model(study, method)
    Highs().solve(model, rel_gap=0)
    assert pyo.value(model.objective) == pytest.approx(oracle_for(study, method).optimum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_an_unchanged_model_clears_as_its_study_does(seed):
    study = random_study(seed)
    result = clear(study, model=build_model(study), gap=0)
    optimum = oracle_for(study, "ex-post").optimum()
    assert (result.objective or float("inf")) == pytest.approx(optimum, rel=3e-6)


def test_a_constraint_on_an_award_is_kept_and_the_users_model_is_not_changed():
    study = read_study("eight-bus")
    model = build_model(study)
    model.local = pyo.Constraint(expr=model.award[4] >= 30)
    result = clear(study, model=model)
    assert result.generators.reserve_mw[4] == pytest.approx(30)
    assert result.objective > clear(study).objective
    assert all(binary.is_binary() and binary.value is None for binary in model.may_shed.values())


def test_a_constraint_on_a_scenario_is_kept():
    study = three_unit_study(voll=20)
    model = build_model(study)
    model.mild = pyo.Constraint(expr=model.scenario[2].deficit[1] <= 15)  # losing unit 1, the rarer outage
    result = clear(study, model=model)
    assert result.scenarios.deficit_mw.to_dict() == pytest.approx({"generator 2": 0, "generator 1": 15})
    assert result.objective == pytest.approx(2 * 45 + 0.01 * 15 * (20 - 10))


def test_a_constraint_that_breaks_the_cap_is_named_as_the_cause():
    study = three_unit_study(lolp=0)
    model = build_model(study)
    model.budget = pyo.Constraint(expr=model.total_reserve <= 50)
    result = clear(study, model=model)
    assert result.status == "infeasible"
    assert "constraints that were added" in result.cause


@pytest.mark.parametrize("options", [{"algorithm": "decomposed"}, {"lolp": 0.5}])
def test_a_model_cannot_be_decomposed_or_given_another_cap(options):
    study = three_unit_study()
    with pytest.raises(InputError, match="solved whole"):
        clear(study, model=build_model(study), **options)


def test_a_model_of_the_other_method_is_refused():
    study = read_study("eight-bus")
    with pytest.raises(InputError, match="ex-ante"):
        clear(study, "ex-post", model=build_model(study, "ex-ante"))
