"""`solve` on small models whose answers are known without a solver."""

import itertools
import os
import signal
import subprocess
import sys
import time
from math import inf

import highspy
import numpy as np
import psutil
import pyomo.core as pyo
import pytest
from gridreserve.clearing import stopping
from gridreserve.clearing.solvers import highs, matrix
from gridreserve.clearing.solvers.models import solve
from gridreserve.clearing.stopping import NO_LIMIT, Deadline, OutOfTime
from gridreserve.errors import CheckError


def cover(seed, items=10):
    """The cheapest items that weigh enough, and its optimum from trying every choice."""
    price, weight = np.random.default_rng(seed).uniform(1, 9, (2, items))
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(items), domain=pyo.Binary)
    m.enough = pyo.Constraint(expr=sum(weight[i] * m.take[i] for i in m.take) >= weight.sum() / 2)
    m.cost = pyo.Objective(expr=sum(price[i] * m.take[i] for i in m.take) - 100)
    choices = np.array(list(itertools.product((0, 1), repeat=items)))
    return m, (choices @ price)[choices @ weight >= weight.sum() / 2].min() - 100


def market_split():
    """After Cornuéjols and Dawande: any choice is an answer, and proving the best one takes days."""
    weight = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(50), domain=pyo.Binary)
    m.miss = pyo.Var(range(6), (1, -1), bounds=(0, None))
    m.split = pyo.ConstraintList()
    for row, weights in enumerate(weight.tolist()):
        taken = sum(each * m.take[i] for i, each in enumerate(weights))
        m.split.add(taken + m.miss[row, 1] - m.miss[row, -1] == sum(weights) // 2)
    m.cost = pyo.Objective(expr=sum(m.miss.values()))
    return m


def dispatch_lp():
    """150 MW from 100 at 10, 80 at 20 and 80 at 30: it costs 2,000, and the price is 20."""
    m = pyo.ConcreteModel()
    m.output = pyo.Var((10, 20, 30), bounds=(0, None))
    m.limit = pyo.Constraint((10, 20, 30), rule=lambda m, at: m.output[at] <= (100 if at == 10 else 80))
    m.balance = pyo.Constraint(expr=sum(m.output.values()) - 50 == 100)
    m.cost = pyo.Objective(expr=sum(price * mw for price, mw in m.output.items()))
    return m


def guess(m):
    """By column: the values that the variables have."""
    return {i: v.value for i, v in enumerate(m.component_data_objects(pyo.Var)) if v.value is not None}


@pytest.mark.parametrize("start", [None, 0, 1], ids=["cold", "infeasible guess", "poor guess"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_found_whatever_the_guess(solver, seed, start):
    m, optimum = cover(seed)
    m.take.set_values(dict.fromkeys(m.take, start))
    solved = solve(m, solver, NO_LIMIT, start=guess(m), heuristics=seed == 0)
    assert (solved.status, m.cost(), solved.bound) == ("optimal", *[pytest.approx(optimum, abs=1e-6)] * 2)


def test_every_kind_of_row_and_bound_keeps_its_meaning_and_digits(solver):
    m = pyo.ConcreteModel()
    m.free, m.fixed, m.unused = pyo.Var(), pyo.Var(initialize=2), pyo.Var(bounds=(3, 3))
    m.whole, m.negative = pyo.Var(domain=pyo.Integers), pyo.Var(bounds=(None, -1))
    m.many = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.fixed.fix()
    m.between = pyo.Constraint(expr=pyo.inequality(-1000, 3 * m.free + m.fixed, 7))
    m.rounded = pyo.Constraint(expr=m.whole >= m.free)
    m.few = pyo.Constraint(expr=m.fixed * m.many <= 15)
    m.third = pyo.Constraint(expr=m.negative <= -1000 / 3)
    m.off = pyo.Constraint(expr=m.free >= 0)
    m.off.deactivate()
    m.cost = pyo.Objective(expr=m.whole + m.free - m.negative - m.many)
    assert solve(m, solver, NO_LIMIT).status == "optimal"
    values = [v.value for v in (m.free, m.whole, m.negative, m.many, m.unused)]
    assert values == pytest.approx([-334, -334, -1000 / 3, 7, 3], rel=1e-11)


def test_an_lp_and_an_infeasible_milp(solver):
    assert solve(dispatch_lp(), solver, NO_LIMIT).bound == pytest.approx(2000)
    m, _ = cover(0)
    m.none = pyo.Constraint(expr=sum(m.take.values()) <= 0.5)
    solved = solve(m, solver, NO_LIMIT)
    assert (solved.status, solved.has_solution) == ("infeasible", False)


def test_a_model_that_is_not_linear_goes_through_pyomo():
    m = dispatch_lp()
    m.cost.expr += 0.1 * m.output[10] ** 2  # at 70 MW its price is 24, and the second unit is full
    solved = solve(m, "highs", NO_LIMIT, duals=True)
    assert (m.output[10].value, solved.duals[m.balance]) == pytest.approx((70, 24), rel=1e-5)


def test_a_complete_guess_is_kept_by_a_search_that_stops_at_once(solver):
    m = market_split()
    chosen = np.random.default_rng(1).integers(0, 2, 50).tolist()
    m.take.set_values(dict(enumerate(chosen)))
    m.miss.set_values(dict.fromkeys(m.miss, 0))
    for row in m.split.values():  # now this choice splits exactly, which no search would find
        row.set_value(row.body == row.body())
    solved = solve(m, solver, Deadline(20), start=guess(m))
    assert (solved.status, [round(v.value) for v in m.take.values()]) == ("optimal", chosen)


def test_an_lp_at_its_iteration_limit_is_solved_by_another_method(monkeypatch):
    outcomes, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda h: (run(h), outcomes.append(h.getModelStatus().name)))
    monkeypatch.setattr(highs, "_SIMPLEX_ITERATIONS", 0)
    monkeypatch.setattr(highs, "_PER_ROW_AND_COLUMN", 0)
    m = dispatch_lp()
    solved = solve(m, "highs", NO_LIMIT, duals=True, options={"presolve": "off"})
    assert outcomes == ["kIterationLimit", "kOptimal"]
    assert (m.cost(), solved.duals[m.balance], solved.duals[m.limit[10]]) == pytest.approx((2000, 20, -10))
    assert solve(cover(0)[0], "highs", NO_LIMIT).status == "optimal"  # a MILP has no such limit
    monkeypatch.setattr(highs, "_BARRIER_ITERATIONS", 0)
    with pytest.raises(CheckError, match="Iteration limit"):
        solve(m, "highs", NO_LIMIT, options={"presolve": "off"})


def test_the_deadline_stops_the_hand_over(solver, monkeypatch):
    rows, terms = [], matrix.generate_standard_repn
    monkeypatch.setattr(matrix, "generate_standard_repn", lambda e, **k: rows.append(e) or terms(e, **k))
    monkeypatch.setattr(stopping, "monotonic", lambda: len(rows))  # each row takes a second
    with pytest.raises(OutOfTime):
        solve(market_split(), solver, Deadline(2.5))
    assert len(rows) == 3


def guessed_split():
    m = market_split()
    m.take.set_values(dict.fromkeys(m.take, 0))
    return m


def assert_stopped_with_an_answer(m, solved, status):
    assert (solved.status, solved.has_solution) == (status, True)
    assert all(row.body() == pytest.approx(row.ub) for row in m.split.values())
    assert -inf < solved.bound < m.cost()


@pytest.mark.slow
def test_the_time_limit_returns_the_best_answer_so_far(solver):
    m = guessed_split()
    assert_stopped_with_an_answer(m, solve(m, solver, Deadline(2), start=guess(m)), "time_limit")


STOPPED_RUN = """
import runpy, signal, sys
test = runpy.run_path(sys.argv[1])
for number in (signal.SIGINT, signal.SIGTERM):  # as the command line does
    signal.signal(number, signal.default_int_handler)
m = test["guessed_split"]()
print(flush=True)
solved = test["solve"](m, sys.argv[2], test["Deadline"](120), start=test["guess"](m))
test["assert_stopped_with_an_answer"](m, solved, "interrupted")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it needs process groups")
@pytest.mark.parametrize(("number", "send"), [(signal.SIGINT, "killpg"), (signal.SIGTERM, "kill")])
def test_a_signal_returns_the_best_answer_so_far(solver, number, send):
    command = [sys.executable, "-P", "-c", STOPPED_RUN, __file__, solver]
    with psutil.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as run:

        def busy_s():
            return sum(each.cpu_times().user for each in (run, *run.children()))

        run.stdout.readline()
        started_s = busy_s()
        while run.poll() is None and busy_s() < started_s + 0.5:
            time.sleep(0.02)
        getattr(os, send)(run.pid, number)
        assert run.wait() == 0
