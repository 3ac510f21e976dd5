"""A search that is to keep an earlier choice of the scenarios that may shed."""

from dataclasses import replace

import numpy as np
import pytest
from gridreserve.clearing.commitment import window
from gridreserve.clearing.options import Options
from gridreserve.clearing.problem import Problem, open_market
from gridreserve.clearing.second_stage import SecondStages
from gridreserve.clearing.solver import Solver
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.tuning import TUNING
from gridreserve.studies import run_horizon
from grids import offer, three_unit_study
from pytest import approx
from random_commitments import draw

OPTIONS = Options(algorithm="decomposed", all_states=False)
HOLDING = replace(TUNING, chosen_again=0)


def awards_mw(study, *choices, tuning=HOLDING):
    """Of one solver, for each choice in turn."""
    market = open_market(study, "ex-post", OPTIONS, NO_LIMIT)
    with SecondStages(1, lambda _: None) as stages:
        solver = Solver(Problem([market]), OPTIONS, 1e-6, stages, tuning)
        held = [replace(market, may_shed=each and np.array(each)[:, None]) for each in choices]
        return [solver.solve([each], NO_LIMIT).answers[0].awards_mw.sum() for each in held]


def test_it_is_kept_and_leaves_no_bound_for_a_free_search():
    """Under this cap the loss of 60 MW may shed, so 40 MW will do."""
    assert awards_mw(three_unit_study(lolp=0.015, voll=20), [False, False], None) == approx([60, 40])


def test_with_few_scenarios_it_is_only_a_start():
    assert awards_mw(three_unit_study(lolp=0.015, voll=20), [False, False], tuning=TUNING) == approx([40])


def test_it_is_given_up_where_it_cannot_be_kept():
    """With the loss of 40 MW shed by choice, the cap has no room for the one that 50 MW cannot cover."""
    study = replace(three_unit_study(lolp=0.025, voll=20), offers=(offer(2, 2, 50),))
    assert awards_mw(study, [False, True]) == approx([40])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 32])
def test_a_window_that_keeps_it_costs_the_same_as_one_that_chooses_again(seed, monkeypatch):
    drawn = draw(seed)
    free = run_horizon(drawn.study, gap=0, **drawn.options).windows["total_cost"]
    monkeypatch.setattr(window, "_BRIEF", HOLDING)
    monkeypatch.setattr(window, "_LARGE", HOLDING)
    held = run_horizon(drawn.study, gap=0, **drawn.options).windows["total_cost"]
    assert held.tolist() == approx(free.tolist(), rel=1e-4)
