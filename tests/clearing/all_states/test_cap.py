"""The cap over all states, against hand calculations and against listing every state."""

from dataclasses import replace

import numpy as np
import pytest
from gridreserve.clearing import Clearer, build_model, clear, evaluate
from gridreserve.clearing.all_states import estimator, validation
from gridreserve.clearing.solver import Solution, Solver
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.scenarios import list_scenarios
from gridreserve.studies.frontier import trace_frontier
from grids import ALGORITHMS, offer, with_reliability
from listable import fully_listed, one_bus, ring_study, two_running_and_a_spare
from scipy import stats

SPARE_IS_OUT_TOO = 0.05 * (1 - 0.95**2)


def ten_running(spares, chance=0.02, **reliability):
    """Ten units of 10 MW carry the load, and fail. So many spares of 10 MW never do, and ask 1 per MW."""
    offers = [offer(10 + g, 1 + g / 100) for g in range(spares)]
    study = one_bus([10] * (10 + spares), 100, chance, offers, voll=12.0, all_states=True, **reliability)
    return replace(study, scenarios=one_bus([10] * 10, 100, chance, []).scenarios)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_double_outage_has_to_be_covered(algorithm):
    """With 50 MW on the spare, load is lost if any two units are out: 0.00725."""
    study = two_running_and_a_spare(lolp=0.005, voll=20.0)
    assert clear(study).total_reserve_mw == pytest.approx(50)
    result = clear(study, all_states=True, algorithm=algorithm)
    risk = result.all_states
    assert (result.status, result.total_reserve_mw) == ("optimal", pytest.approx(100))
    assert (risk.lolp, risk.basis, risk.within_cap) == (pytest.approx(SPARE_IS_OUT_TOO), "exact", True)
    deficit_mw = 0.05 * 2 * 0.05 * 50  # and the lost output saves its bid of about 10
    assert result.objective == pytest.approx(200 + (20 - 10) * deficit_mw, abs=0.01)
    assert result.lolp == 0 and len(result.scenarios) == 3  # the tables stay those of the listed outages


@pytest.mark.parametrize("cap", [0.05, np.float64(0.005), 0.0003])
def test_the_reserve_is_a_quantile_of_the_binomial_law(cap):
    units_covered = stats.binom.isf(cap, 10, 0.02)
    result = clear(ten_running(5, lolp=cap))
    assert result.total_reserve_mw == pytest.approx(10 * units_covered)
    assert result.all_states.within_cap is True
    assert result.all_states.lolp == pytest.approx(stats.binom.sf(units_covered, 10, 0.02))


def test_a_cap_out_of_reach_gives_the_least_attainable():
    result = clear(two_running_and_a_spare(lolp=0.004), all_states=True)
    assert (result.status, result.objective) == ("infeasible", None)
    assert result.all_states.lolp == pytest.approx(SPARE_IS_OUT_TOO)
    assert "0.004, but the least attainable is 0.004875," in result.cause


def test_a_cap_that_the_sample_cannot_decide_is_not_called_met():
    result = clear(ten_running(2, lolp=stats.binom.sf(2, 10, 0.02) * 1.0001), max_samples=20)
    assert (result.status, result.all_states.within_cap) == ("infeasible", None)
    assert "cannot be proved" in result.cause


def test_a_sample_grows_past_its_usual_limit_to_prove_a_small_cap(monkeypatch):
    """Ten spares cover any loss, but a sample of the usual size cannot show so small a risk."""
    monkeypatch.setattr(estimator, "_USUAL_LIMIT", 20)
    monkeypatch.setattr(validation, "_TRAINING_SAMPLES", 20)
    result = clear(ten_running(10, lolp=4e-4))
    assert result.all_states.within_cap and result.all_states.samples > 20
    assert stats.binom.sf(result.total_reserve_mw / 10 + 1e-4, 10, 0.02) <= 4e-4
    assert result.status == "optimal" and result.total_reserve_mw <= 41  # 30 MW are just enough


def test_without_samples_every_unlisted_state_counts_as_short():
    unlisted = stats.binom.sf(1, 10, 0.02)
    result = clear(ten_running(5, lolp=0.1), max_samples=0)
    assert result.all_states.lolp_high == pytest.approx(unlisted) and "With no sample" in result.notices[-1]
    assert clear(ten_running(5, lolp=0.9 * unlisted), max_samples=0).status == "infeasible"


def test_a_bus_cap_counts_the_unlisted_states():
    """The single outages alone would be just within it."""
    result = clear(ten_running(5, bus_lolp={1: 1.001 * stats.binom.pmf(1, 10, 0.02)}), max_samples=100)
    assert result.total_reserve_mw == pytest.approx(10)
    assert result.buses.all_states_lolp[1] == pytest.approx(stats.binom.sf(1, 10, 0.02))


def test_a_bus_cap_out_of_reach_is_named():
    result = clear(ten_running(0, lolp=0.5, bus_lolp={1: 0.01}))
    assert result.status == "infeasible" and "--no-all-states" in result.cause
    assert result.cause.startswith(
        "the cap at bus 1 over all states is 0.01, but the least attainable is 0.18"
    )


def test_a_bus_cap_of_zero_beside_states_of_tiny_probability():
    """Three spares that never fail cover every state of the five units, the rarest at 1e-10."""
    study = one_bus([20] * 5 + [40] * 3, 100, 0.01, [offer(g, 1) for g in range(5, 8)], bus_lolp={1: 0.0})
    result = clear(replace(study, scenarios=list_scenarios(study.scenarios.elements[:5], 1)), all_states=True)
    assert (result.total_reserve_mw, result.buses.all_states_lolp[1]) == (pytest.approx(100), 0)
    assert clear(study, all_states=True).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize(("method", "co_optimize"), [("ex-ante", False), ("ex-post", True)])
def test_the_cost_is_within_1_percent_of_the_enumerated_optimum(method, co_optimize):
    study = ring_study(voll=100.0, lolp=0.004)
    study = replace(study, scenarios=list_scenarios(study.scenarios.elements[1:], 1), co_optimize=co_optimize)
    optimum = clear(fully_listed(study), method, gap=1e-3)
    assert clear(study, method).all_states.within_cap is False
    result = clear(study, method, all_states=True)
    assert result.objective == pytest.approx(optimum.objective, rel=0.01)
    dispatched = replace(study, dispatch_mw=result.generators.dispatch_mw.to_numpy())
    assert evaluate(fully_listed(dispatched), result.generators.reserve_mw).lolp <= 0.004


def test_assessed_awards_count_the_cost_of_all_states_too():
    assessed = evaluate(with_reliability(ten_running(2), voll=1000.0), None)
    shed_mw = stats.binom.pmf(range(11), 10, 0.02) @ np.maximum(10 * np.arange(11) - 20, 0)
    assert assessed.objective == pytest.approx(20.1 + (1000 - 10) * shed_mw, rel=1e-3)


def test_the_proof_is_on_a_sample_that_chose_nothing(monkeypatch):
    estimate, streams, intervals = estimator.Estimator.estimate, [], []

    def recording(self, *arguments, stream=0, **keywords):
        found = estimate(self, *arguments, stream=stream, **keywords)
        streams.append(stream)
        intervals.append((found.risks.low[0], found.risks.high[0]))
        return found

    monkeypatch.setattr(estimator.Estimator, "estimate", recording)
    risk = clear(ten_running(5, lolp=0.005), max_samples=60).all_states
    *earlier, proving = streams[: intervals.index((risk.lolp_low, risk.lolp_high)) + 1]
    assert (risk.basis, risk.within_cap) == ("sampled", True)
    assert earlier and proving not in earlier


def test_a_seed_fixes_the_answer_whatever_the_workers():
    first, second = (clear(ten_running(5, lolp=0.005), max_samples=60, workers=count) for count in (1, 3))
    assert (first.all_states, first.objective) == (second.all_states, second.objective)


@pytest.mark.parametrize("reason", ["time_limit", "interrupted"])
def test_awards_that_break_the_cap_are_never_the_answer(reason, monkeypatch):
    """The second MILP stops empty-handed. While there is time, more offers are accepted."""
    solve, stopped, solvers = Solver.solve, Solution(stop_reason=reason), []

    def only_the_first(solver, *given):
        solvers.append(solver)
        return solve(solver, *given) if solver is solvers[0] else stopped

    monkeypatch.setattr(Solver, "solve", only_the_first)
    result = clear(ten_running(5, lolp=0.005))
    assert (result.status, result.stop_reason) == ("time_limit", reason)
    if reason == "interrupted":
        assert result.objective is None
    else:
        assert result.total_reserve_mw >= 20 and result.all_states.within_cap and result.gap is None
        assert "more offers were accepted" in result.cause


def test_a_frontier_keeps_each_of_its_caps():
    points = trace_frontier(ten_running(2), caps=[0.05, 0.005, 1e-4], rules=(), max_samples=100).points
    assert [point.total_reserve_mw for point in points] == [pytest.approx(10), pytest.approx(20), None]


def test_a_given_model_is_refused():
    study = ten_running(1)
    with Clearer(study, algorithm="extensive") as clearer, pytest.raises(InputError, match="listed outages"):
        clearer.clear_model(build_model(study))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "cap", "known_cost"),
    [("ieee118/study.toml", 0.001018, 4641), ("goc500/four-hours.toml", 0.006, 14091)],
)
def test_the_known_costs_are_matched(shared, file, cap, known_cost):
    result = clear(read_study(shared / "studies" / file), lolp=cap, all_states=True)
    assert result.all_states.within_cap and result.objective <= 1.03 * known_cost
