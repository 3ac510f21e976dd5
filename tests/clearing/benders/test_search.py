"""The search for incumbents changes the way to the optimum, and never the optimum or the bound."""

import logging
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve.clearing.benders.inequalities import Inequalities
from gridreserve.clearing.benders.loop import Search
from gridreserve.clearing.search import Dive
from gridreserve.clearing.solvers.models import solve
from gridreserve.clearing.solvers.request import Solved
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.tuning import TUNING
from gridreserve.models.algebra import pyo
from gridreserve.models.first_stage import build_first_stage
from grids import hand_study, offer, unit_out
from pytest import approx
from windows import hour_markets, loop_of, model_of

RUNS = {"must_run": True, "is_on_before": True}
# Reserve covers the loss of 40 MW, with energy at 11. That of 60 MW also sheds 20 MW, at a VOLL of 20.
HOUR_COST = 100 * 10 + 40 * 2 + 0.01 * 40 * 11 + 0.01 * (40 * 11 + 20 * 20)


def two_hours(seller, **reliability):
    units, outages = (
        [(0, 60, 60, 10), (0, 40, 40, 10), (0, 0, 200, 11)],
        [unit_out(0, 0.01), unit_out(1, 0.01)],
    )
    study = hand_study([100], units=units, offers=[offer(2, 2)], outages=outages, voll=20, **reliability)
    return over_hours(study, [100, 100], RUNS, RUNS, seller)


def run(study, markets, caplog, **options):
    with loop_of(study, markets, **options) as loop, caplog.at_level(logging.INFO, "gridreserve.benders"):
        result = loop.run(markets, NO_LIMIT)
    return result, {record.iteration.step for record in caplog.records if hasattr(record, "iteration")}


@pytest.mark.parametrize(
    ("seller", "options", "steps"),
    [({}, {}, {"dive"}), (RUNS, {}, {"reweighting"}), ({}, {"search": Search}, set())],
    ids=["a unit may be off", "all are fixed", "no search"],
)
def test_the_free_binaries_decide_the_search(seller, options, steps, caplog):
    study, tuning = two_hours(seller, lolp=0.015), replace(TUNING, many_binaries=0, reweightings=2)
    markets = hour_markets(study)
    result, taken = run(study, markets, caplog, tuning=tuning, **options)
    assert taken & {"dive", "reweighting"} == steps
    assert (result.incumbent.objective, result.stop_reason) == (approx(2 * HOUR_COST), None)


def test_a_dive_rounds_binaries_of_any_name(caplog):
    """Each hour pays 5 for one whole `mode` out of two, where half of one would do."""
    study = two_hours(RUNS, lolp=0.015)
    markets = hour_markets(study, may_be_off=False)
    m = model_of(study, markets)
    m.mode = pyo.Var(["a", "b"], m.hour.index_set(), domain=pyo.Binary)
    m.needs = pyo.Constraint(m.hour.index_set(), rule=lambda m, t: m.mode["a", t] + m.mode["b", t] >= 0.5)
    m.objective.expr += 5 * sum(m.mode.values())
    result, _ = run(study, markets, caplog, tuning=replace(TUNING, few_binaries=3), model=m)
    rounds = [record.iteration for record in caplog.records if hasattr(record, "iteration")]
    first = next(at for at, each in enumerate(rounds) if each.incumbent is not None)
    assert {each.step for each in rounds[:first]} & {"dive", "nearby MILP", "master MILP"} == {"dive"}
    assert result.incumbent.objective == approx(2 * (HOUR_COST + 5))


def test_a_heuristic_row_stays_out_of_the_bound():
    class Overbuying(Search):
        def after_initial_pass(self, loop):
            row = self.parts.hours[0].cuts.add(np.array([0, 0, 1.0]), {}, 150)
            self.parts.pool.heuristic.add(row)
            assert loop.solve_relaxation().objective > 2 * HOUR_COST + 100
            assert loop.solve_milp(0)[0].bound > 2 * HOUR_COST + 100
            self.parts.pool.retire([row])

    study = two_hours(RUNS, lolp=0.015)
    with loop_of(study, markets := hour_markets(study), search=Overbuying) as loop:
        result = loop.run(markets, NO_LIMIT)
    assert (result.incumbent.objective, result.lower_bound) == approx((2 * HOUR_COST, 2 * HOUR_COST))


def test_an_earlier_answer_and_bound_count_only_where_a_bus_cap_lets_them():
    market = hour_markets(two_hours(RUNS, lolp=None, bus_lolp={1: 0.015}))[0]
    market = market.at(market.point)
    with loop_of(None, [market], model=build_first_stage(market)) as loop:
        for limit, reserve_mw in [(0.015, 40), (0.0, 60), (0.025, 0), (0.016, 40), (0.001, 60)]:
            caps = (market.caps[0], replace(market.caps[1], limit=limit))
            result = loop.run([replace(market, caps=caps)], NO_LIMIT)
            assert loop.solutions(result.incumbent, prices=False)[0].awards_mw.sum() == approx(reserve_mw)
            assert result.lower_bound == approx(result.incumbent.objective, rel=1e-5)


def test_a_window_of_fixed_units_ends_within_its_work_and_keeps_a_true_bound(monkeypatch):
    """A MILP that has an incumbent gets a node limit. Here it reaches that limit with no bound."""

    def stopped(program, *arguments, node_limit, **options):
        limits.append(node_limit)
        return Solved(status="node_limit", bound=-np.inf)

    study, limits = two_hours(RUNS, lolp=0.015), []
    monkeypatch.setattr("gridreserve.clearing.benders.master.solve", stopped)
    monkeypatch.setattr(Inequalities, "update", lambda *_: None)  # they would close the gap at the root
    tuning = replace(TUNING, many_binaries=0, reweightings=2, milp_work=1.0)
    with loop_of(study, markets := hour_markets(study, may_be_off=False), tuning) as loop:
        result = loop.run(markets, NO_LIMIT)
    assert (limits, result.stop_reason) == ([1], "stalled")
    assert result.lower_bound < 2 * HOUR_COST <= result.incumbent.objective + 1e-6


def test_a_milp_that_uses_up_its_work_before_any_answer_still_gives_one(monkeypatch):
    def stopped(program, *arguments, node_limit=None, **options):
        limits.append(node_limit)
        return Solved(status="node_limit", bound=-np.inf) if node_limit else solve(program, *arguments)

    study, limits = two_hours(RUNS, lolp=0.015), []
    monkeypatch.setattr("gridreserve.clearing.benders.master.solve", stopped)
    markets, tuning = hour_markets(study, may_be_off=False), replace(TUNING, milp_work=1.0)
    with loop_of(study, markets, tuning, search=Search) as loop:
        result = loop.run(markets, NO_LIMIT)
    assert limits[:2] == [1, None] and result.incumbent.objective == approx(2 * HOUR_COST)


def test_a_dive_measures_each_gain_against_the_first_relaxation():
    """A pass must gain 20% of 1% of 1,000. Against the later bounds, a gain of 3 would be too little."""
    relaxed, passes = iter([5000, 5003, 5004, 9000]), []
    loop = SimpleNamespace(
        bounds=SimpleNamespace(gap_tolerance=lambda objective: 0.01 * objective),
        full_pass=lambda point, _: passes.append(point.objective),
        solve_relaxation=lambda: SimpleNamespace(objective=next(relaxed)),
    )
    last = Dive._tightened(SimpleNamespace(tuning=TUNING), loop, SimpleNamespace(objective=1000))
    assert (passes, last.objective) == ([1000, 5000, 5003], 5004)
