"""Solvers, workers, and runs that are cut short."""

import itertools
import signal
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from types import SimpleNamespace

import highspy
import pandas as pd
import pytest
from gridreserve.clearing import clear, dispatch, extensive
from gridreserve.clearing import stopping as deadline
from gridreserve.clearing.solvers import models as solvers
from gridreserve.errors import InputError, NoAnswerError
from gridreserve.inputs import read_study
from grids import (
    ALGORITHMS,
    awards_of,
    cleared,
    many_scenarios,
    objective_of,
    oracle_for,
    random_study,
    three_unit_study,
)


@cache
def harder_study():
    study = random_study(0, 8, 30)
    return study, oracle_for(study, "ex-post").optimum()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_every_solver_finds_the_optimum(solver, algorithm, seed):
    study = random_study(seed)
    result = cleared(study, "ex-post", algorithm, solver=solver)
    assert objective_of(result) == pytest.approx(oracle_for(study, "ex-post").optimum(), rel=3e-6)
    assert (result.settings.solver, result.settings.algorithm) == (solver, algorithm)
    if result.status == "optimal":
        assert result.bound == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_chosen_solver_is_the_one_that_runs(solver, algorithm, monkeypatch):
    asked, find = [], solvers.find_solver
    monkeypatch.setattr(solvers, "find_solver", lambda name: asked.append(name) or find(name))
    assert cleared(three_unit_study(lolp=0.015, voll=20), "ex-post", algorithm, solver=solver).lolp == 0.01
    assert solver in asked


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_solver_reports_an_unmet_cap(solver, algorithm):
    study = replace(three_unit_study(lolp=0.025), offers=())
    assert cleared(study, "ex-post", algorithm, solver=solver).status == "infeasible"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_loose_gap_brackets_the_optimum(solver, algorithm):
    study, optimum = harder_study()
    result = cleared(study, "ex-post", algorithm, solver=solver, gap=0.2)
    assert result.bound - 1e-6 * abs(optimum) <= optimum <= result.objective + 1e-6 * abs(optimum)
    assert result.gap == pytest.approx((result.objective - result.bound) / abs(result.objective), abs=1e-6)
    assert result.gap <= 0.2


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_solver_with_no_time_left_gives_no_answer_or_a_true_one(solver, algorithm, monkeypatch):
    study, optimum = harder_study()
    study = replace(study, dispatch_mw=dispatch(study).generators.dispatch_mw.to_numpy())
    # The clock stands just short of the limit, so it is the solver's own that runs out.
    ticks = itertools.chain([0.0], itertools.repeat(10 - 1e-6))
    monkeypatch.setattr(deadline, "monotonic", lambda: next(ticks))
    assert_honest(clear(study, algorithm=algorithm, solver=solver, time_limit_s=10), optimum, "time limit")


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("gridreserve.clearing.solvers.cbc.find_executable", lambda *_, **__: None)
    with pytest.raises(InputError, match=r"cbc is not installed.*apt install coinor-cbc"):
        clear(three_unit_study(), solver="cbc")


@pytest.mark.parametrize(
    ("name", "module"), [("gurobi", "gurobipy"), ("cplex", "cplex"), ("xpress", "xpress")]
)
def test_a_commercial_solver_runs_or_says_how_to_install_it(name, module):
    if find_spec(module):
        assert clear(three_unit_study(lolp=0), solver=name).reserve_cost == pytest.approx(120)
    else:
        with pytest.raises(InputError, match=f"pip install {module}"):
            clear(three_unit_study(), solver=name)


@pytest.mark.parametrize(
    "make", [lambda: read_study("rts24"), lambda: many_scenarios(2)], ids=["rts24", "random"]
)
def test_the_answer_does_not_depend_on_the_workers(make):
    first, *others = (clear(make(), algorithm="decomposed", workers=count) for count in (1, 2, 3))
    assert first.status == "optimal"
    for other in others:
        assert (other.objective, other.bound, other.lolp) == (first.objective, first.bound, first.lolp)
        for table in ("generators", "buses", "scenarios", "deficits", "outage_prices"):
            pd.testing.assert_frame_equal(getattr(other, table), getattr(first, table), check_exact=True)


def assert_honest(result, optimum, reason):
    slack = 1e-6 * abs(optimum)
    if result.status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=1e-4)
        return
    assert result.status == "time_limit"
    assert reason in result.cause
    assert result.bound is None or result.bound <= optimum + slack
    if result.objective is None:
        assert "no answer" in result.cause
        assert pd.isna(awards_of(result)).all()
    else:
        assert result.objective >= optimum - slack
        assert result.lolp <= result.lolp_cap
        assert result.bound is None or result.gap == pytest.approx(
            (result.objective - result.bound) / abs(result.objective), abs=1e-6
        )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("reason", ["interrupted", pytest.param("time limit", marks=pytest.mark.slow)])
def test_a_run_stopped_at_any_step_gives_a_checked_answer_or_says_there_is_none(
    algorithm, reason, monkeypatch
):
    study, lines, clock = read_study("eight-bus"), [], SimpleNamespace(now=0.0)
    optimum = oracle_for(study, "ex-post").optimum()
    monkeypatch.setattr(deadline, "monotonic", lambda: clock.now)
    clear(study, algorithm=algorithm, progress=lines.append)
    answered = []
    for last in range(len(lines)):
        clock.now, steps = 0.0, itertools.count()

        def stop(_, last=last, steps=steps):
            if next(steps) == last:
                if reason == "interrupted":
                    raise KeyboardInterrupt
                clock.now = 1000.0

        try:
            result = clear(study, algorithm=algorithm, time_limit_s=100, progress=stop)
        except NoAnswerError as error:
            assert "the time ran out" in str(error)
            answered.append(False)
        except KeyboardInterrupt:
            assert not any(answered), f"Ctrl-C at {lines[last]!r} lost the answer"
            assert last == 0, f"Ctrl-C at {lines[last]!r} was not caught"
            answered.append(False)
        else:
            assert_honest(result, optimum, reason)
            answered.append(result.objective is not None)
    assert answered == sorted(answered)
    assert (answered[0], answered[-1]) == (False, True)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_ctrl_c_inside_highs_is_a_stop_and_no_breakdown(algorithm, monkeypatch):
    (study, optimum), run, pressed = harder_study(), highspy.Highs.run, []

    def press(_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    def interrupted_run(highs):
        highs.cbMipInterrupt.subscribe(press)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", interrupted_run)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        result = clear(study, algorithm=algorithm)
    finally:
        signal.signal(signal.SIGINT, before)
    assert pressed
    assert_honest(result, optimum, "interrupted")


def test_an_extensive_model_too_large_for_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(extensive, "available_memory_bytes", lambda: 2**20)
    monkeypatch.setattr(extensive, "_ALWAYS_FITS_BYTES", 0)
    lines = []
    with pytest.raises(InputError, match="--algorithm decomposed"):
        clear(read_study("rts24"), algorithm="extensive", progress=lines.append)
    assert not any("building" in line for line in lines)


def test_auto_decomposes_all_but_tiny_studies():
    assert clear(read_study("rts24")).settings.algorithm == "decomposed"


def test_a_solver_that_takes_no_arrays_gets_the_master_as_a_pyomo_model(monkeypatch):
    monkeypatch.setitem(solvers.SOLVERS, "highs", replace(solvers.SOLVERS["highs"], solve_matrix=None))
    study, optimum = harder_study()
    assert cleared(study, "ex-post", "decomposed").objective == pytest.approx(optimum, rel=2e-5)
