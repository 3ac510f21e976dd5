"""What the decomposition rests on: its cuts are valid, and its bounds are bounds."""

import logging
import re
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from math import inf, isfinite
from pathlib import Path

import numpy as np
import pytest
from gridreserve import clear
from gridreserve.clearing.answer import needed_awards_mw
from gridreserve.clearing.benders.loop import BendersLoop
from gridreserve.clearing.driver import Driver
from gridreserve.clearing.energy import operating_point
from gridreserve.clearing.options import Options
from gridreserve.clearing.problem import Problem
from gridreserve.clearing.search import choose_search
from gridreserve.clearing.second_stage import SecondStage, SecondStages
from gridreserve.clearing.solver import Solver
from gridreserve.clearing.solvers.request import LinearProgram
from gridreserve.clearing.stopping import NO_LIMIT, Deadline, OutOfTime
from gridreserve.clearing.tuning import TUNING
from gridreserve.models.first_stage import build_first_stage
from gridreserve.models.market import form_market
from gridreserve.models.study import METHODS
from grids import hand_study, offer, oracle_for, unit_out, varied_study
from oracle import SHORTFALL, SYSTEM
from scipy.optimize import LinearConstraint, milp

# Each makes a grid of 14 scenarios take branches that are otherwise taken by thousands.
AGGREGATED = replace(
    TUNING,
    all_disaggregated=0,
    first_wave=2,
    groups=2,
    underestimated=1,
    rechecked=2,
)
TUNINGS = {
    "aggregated scenarios": AGGREGATED,
    "rounded and rough MILPs": replace(AGGREGATED, many_binaries=0, few_binaries=0, scenarios_per_binary=100),
    "a forgetful master": replace(
        AGGREGATED,
        idle_solves=0,
        dense_master=0,
        milp_cuts=0,
        recent_duals=1,
        new_flow_limits=1,
    ),
    "narrow subproblems": replace(
        TUNING,
        batch_sizes=(2, 3),
        lp_entries=30,
        growth=1,
        samples=(1, 2),
        row_cache_bytes=500,
    ),
    "cuts from a core point": replace(AGGREGATED, rechecked=0),
    "the compiled simplex": replace(AGGREGATED, dense_work=0, samples=(1, 2), many_duals=1),
}
SEEDS = (3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (14, 20)))
BOTH_MARKETS = pytest.mark.parametrize("co_optimize", [False, True])


@cache
def market_and_oracle(seed, co_optimize):
    study, method = varied_study(seed, co_optimize), METHODS[seed % 2]
    market = form_market(study, operating_point(study, NO_LIMIT), method, co_optimize=co_optimize)
    return market, oracle_for(study, method)


@cache
def optimum(seed, co_optimize):
    return market_and_oracle(seed, co_optimize)[1].optimum()


def oracle_caps(market, enforced):
    ids, keys = market.study.network.buses.id, {"system": SYSTEM, "shortfall": SHORTFALL}
    return [keys.get(cap.kind) or ids[cap.bus] for cap, on in zip(market.caps, enforced, strict=True) if on]


def random_awards_mw(rng, market):
    share = np.clip(rng.uniform(-0.3, 1.3, len(market.units)), 0, 1)
    return market.min_rise_mw + share * (market.max_rise_mw - market.min_rise_mw)


def least_cost(program):
    rows = LinearConstraint(program.rows, program.at_least, program.at_most)
    found = milp(
        program.cost,
        constraints=rows,
        bounds=(program.lower, program.upper),
        integrality=program.is_integer,
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2), found.message
    return found.fun + program.constant if found.status == 0 else inf


@BOTH_MARKETS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_subproblems_cuts_are_tight_where_they_were_made_and_valid_at_random_awards(seed, co_optimize):
    rng, (market, oracle) = np.random.default_rng(seed), market_and_oracle(seed, co_optimize)
    scenarios, points = range(len(market.scenarios)), [random_awards_mw(rng, market) for _ in range(3)]
    enforced = np.ones((len(scenarios), len(market.caps)), dtype=bool)
    with closing(SecondStage(market, 1, lambda _: None)) as stage:
        results = [stage.subproblems.evaluate(scenarios, mw, enforced, exact=True) for mw in points]
    assert any(result.feasibility_cut for own in results for result in own)
    for j in scenarios:
        for awards_mw, own in zip(points, results, strict=True):
            free, kept = (
                oracle.event_cost(j, awards_mw, caps) for caps in ((), oracle_caps(market, enforced[j]))
            )
            assert (own[j].feasibility_cut is None) == isfinite(kept)
            if isfinite(free):
                assert own[j].optimality_cut.at(awards_mw) == pytest.approx(free, abs=1e-3)
            for result in (each[j] for each in results):
                assert result.optimality_cut.at(awards_mw) <= free + 1e-5
                if result.no_shed_cut is not None:
                    assert result.no_shed_cut.at(awards_mw) <= kept + 1e-5
                if result.feasibility_cut is not None and isfinite(kept):
                    assert result.feasibility_cut.at(awards_mw) <= 1e-6


@BOTH_MARKETS
@pytest.mark.parametrize("seed", SEEDS)
def test_the_masters_cuts_never_overstate_the_outage_cost(seed, co_optimize):
    """Group cuts and big-Ms too: at random awards and binaries, the true costs satisfy every row."""
    rng, (market, oracle) = np.random.default_rng(seed), market_and_oracle(seed, co_optimize)
    with closing(SecondStage(market, 1, lambda _: None, AGGREGATED)) as stage:
        loop = BendersLoop(build_first_stage(market), [stage], "highs", 1e-6, AGGREGATED, choose_search)
        loop.run([market], Deadline(600))
    parts = loop.parts
    pool, first, cuts = parts.pool, parts.first_stage.program, parts.hours[0].cuts
    own_rows, is_total = cut_rows(pool), np.array([key.kind == "total" for key in pool.keys])
    for _ in range(4):
        values = first_stage_point(rng, first)
        awards_mw = cuts.rises.at(values)
        enforced, cost = rng.random(market.every_cap.shape) < 0.7, 0.0
        for j in np.flatnonzero(oracle.solvable):
            if not isfinite(own := oracle.event_cost(j, awards_mw, oracle_caps(market, enforced[j]))):
                enforced[j], own = False, oracle.event_cost(j, awards_mw)
            cost += oracle.weight(j) * own
        binary = np.array(
            [not enforced[k.number, k.cap] if k.kind == "may_shed" else np.nan for k in pool.keys]
        )
        fixed = np.append(values, binary)
        at_these = LinearProgram(
            cost=np.append(0 * values, parts.price_unit * is_total),
            constant=0.0,
            lower=np.where(np.isnan(fixed), -inf, fixed),
            upper=np.where(np.isnan(fixed), inf, fixed),
            is_integer=np.zeros(pool.width, dtype=bool),
            rows=pool.matrix[own_rows],
            at_least=pool.bounds[0, own_rows] - 1e-7,
            at_most=pool.bounds[1, own_rows],
        )
        assert isfinite(cost) and least_cost(at_these) <= cost + 1e-4


def cut_rows(pool):
    """All but the first stage's own rows and its flow limits."""
    limits = [row for row, origin in pool.origins.items() if origin.branch is not None]
    return pool.holding(np.setdiff1d(np.arange(pool.first_rows, len(pool)), limits))


def first_stage_point(rng, first):
    """Between two random vertices."""
    rows = LinearConstraint(first.rows, first.at_least, first.at_most)
    ends = [
        milp(rng.normal(size=len(first.cost)), constraints=rows, bounds=(first.lower, first.upper)).x
        for _ in range(2)
    ]
    return rng.dirichlet([1, 1]) @ ends


@pytest.mark.parametrize("tuning", TUNINGS)
@BOTH_MARKETS
@pytest.mark.parametrize("seed", SEEDS)
def test_the_bounds_close_on_the_optimum_from_both_sides_however_it_is_tuned(
    seed, co_optimize, tuning, caplog
):
    market, expected = market_and_oracle(seed, co_optimize)[0], optimum(seed, co_optimize)
    stages = SecondStages(1, lambda _: None, TUNINGS[tuning])
    solver = Solver(Problem([market]), Options(algorithm="decomposed"), 1e-6, stages, TUNINGS[tuning])
    with stages, caplog.at_level(logging.INFO, "gridreserve.benders"):
        solution = solver.solve([market], Deadline(600))
    assert solution.stop_reason is None
    assert solution.answers[0].objective == pytest.approx(expected, rel=2e-5)

    rounds = [record.iteration for record in caplog.records if hasattr(record, "iteration")]
    lower = [each.lower_bound for each in rounds if each.lower_bound is not None]
    upper = [each.incumbent for each in rounds if each.incumbent is not None]
    assert len(lower) > 1 and lower == sorted(lower) and lower[-1] <= expected + 1e-5 * abs(expected)
    assert upper == sorted(upper, reverse=True) and upper[-1] >= expected - 1e-5 * abs(expected)
    if not TUNINGS[tuning].all_disaggregated:
        assert [each.step for each in rounds].count("initial pass") > 1


@BOTH_MARKETS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_run_that_is_stopped_before_any_full_pass_has_a_checked_answer_and_a_true_gap(
    seed, co_optimize, monkeypatch
):
    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr("gridreserve.clearing.benders.loop.BendersLoop.full_pass", out_of_time)
    monkeypatch.setattr("gridreserve.clearing.clearer.Driver", partial(Driver, tuning=AGGREGATED))
    study, expected = varied_study(seed, co_optimize), optimum(seed, co_optimize)
    result = clear(study, METHODS[seed % 2], algorithm="decomposed", time_limit_s=1e4, max_samples=0)
    assert result.stop_reason == "time_limit" and result.lolp <= study.reliability.lolp * (1 + 1e-9)
    assert result.bound - 1e-5 * abs(expected) <= expected <= result.objective + 1e-5 * abs(expected)
    # A co-optimised answer is solved again at its own dispatch.
    assert any("provisional" in notice for notice in result.notices) != co_optimize


def test_steep_cuts_do_not_make_a_first_answer_buy_reserve_that_no_outage_uses(monkeypatch):
    """Each unit's loss takes its own 1 MW, from a seller who offers 10,000 MW at 2.

    A cut at less than 1 MW promises 0.01 × (1,000 - 10) for each of those MW. The optimum buys one.
    """

    def out_of_time(*_, **__):
        raise OutOfTime

    tuning = replace(AGGREGATED, first_reserve=0.0, rechecked=0)
    monkeypatch.setattr("gridreserve.clearing.benders.loop.BendersLoop.solve_milp", out_of_time)
    monkeypatch.setattr("gridreserve.clearing.clearer.Driver", partial(Driver, tuning=tuning))
    units = [(0, 0, 1, 10)] * 12 + [(0, 0, 10_000, 11)]
    study = hand_study([12], [], units, [offer(12, 2)], [unit_out(g, 0.01) for g in range(12)], lolp=None)
    result = clear(study, algorithm="decomposed", time_limit_s=1e4, max_samples=0)
    assert any("provisional" in notice for notice in result.notices)
    assert result.generators.reserve_mw.sum() == pytest.approx(1)


def test_every_name_on_the_algorithm_page_is_defined_in_its_file():
    root = Path(__file__).parents[3]
    table = (root / "docs/algorithm.md").read_text(encoding="utf-8").split("## Where it is in the code")[1]
    rows = [names for line in table.splitlines() if (names := re.findall("`(.+?)`", line))]
    assert len(rows) > 10
    for file, *names in rows:
        source = (root / "clearing" / file).read_text(encoding="utf-8")
        assert set(names) <= set(re.findall(r"(?:def|class) (\w+)", source)), file


def test_a_redispatch_needs_the_ceilings_of_units_that_it_leaves_at_their_dispatch():
    """Unit 2 runs 40 MW and does not move when unit 1 fails, so it cannot be backed off."""
    units = [(0, 0, 60, 10), (0, 0, 40, 20), (0, 0, 100, 30)]
    study = hand_study([100], units=units, offers=[offer(2, 1)], outages=[unit_out(0, 0.01)])
    market = form_market(study, operating_point(study, NO_LIMIT), "ex-post", co_optimize=True)
    with closing(SecondStage(market, 1, lambda _: None)) as stage:
        results = stage.subproblems.evaluate([0], np.array([0, 0, 100.0]), market.every_cap)
    assert needed_awards_mw(market, results)[1:] == pytest.approx([0, 60])
