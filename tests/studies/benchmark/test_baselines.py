from dataclasses import replace

import pytest
from gridreserve.clearing import clear
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.models.study import Reliability
from gridreserve.studies.benchmark import baselines
from gridreserve.studies.benchmark.baselines import solve_angle_milp, sweep, time_sweep
from grids import random_study
from pytest import approx
from three_units import three_units


@pytest.mark.parametrize(("cap", "cost"), [(None, 88.6), (0.01, 144.2), (0, 229.5)])
def test_the_angle_milp_matches_a_hand_calculation(cap, cost):
    assert solve_angle_milp(three_units(lolp=cap), "ex-post", 0, 600).objective == approx(cost)


@pytest.mark.parametrize(
    ("name", "method"), [("eight-bus", "ex-post"), pytest.param("rts24", "ex-ante", marks=pytest.mark.slow)]
)
def test_the_angle_milp_has_our_optimum(name, method):
    study = read_study(name)
    found = solve_angle_milp(study, method, 1e-4, 600)
    assert (found.status, found.objective) == (
        "optimal",
        approx(clear(study, method, all_states=False).objective, rel=2e-4),
    )


@pytest.mark.slow
def test_it_has_our_optimum_on_grids_with_shifters_ties_and_islands():
    compared = 0
    for seed in range(12):
        study = random_study(seed)
        reliability = Reliability(voll=study.reliability.voll, lolp=study.reliability.lolp, all_states=False)
        study = replace(study, reliability=reliability, interruptible=())
        ours = clear(study, gap=1e-6)
        if "unsolvable" not in set(ours.scenarios["kind"]):
            found = solve_angle_milp(study, "ex-post", 1e-6, 600)
            expected = ours.objective and approx(ours.objective, 1e-4, 1e-3)
            assert (found.status, found.objective) == (ours.status, expected), seed
            compared += 1
    assert compared >= 5


def test_it_refuses_what_it_does_not_model():
    with pytest.raises(InputError, match="no bus cap"):
        solve_angle_milp(read_study("eight-bus/bus-caps"), "ex-post", 1e-4, 600)


def test_a_sweep_awards_a_tenth_of_every_headroom():
    # Unit 2 has 1 MW more at 20 and unit 3 has 20 MW at 30. The rest is shed at 60.
    market = baselines._market(three_units(), "ex-post")
    costs, _ = sweep(market, list(market.scenarios))
    assert dict(zip((scenario.name for scenario in market.scenarios), costs, strict=True)) == approx(
        {"generator 1": 20 + 20 * 30 + 79 * 60 - 100 * 10, "generator 2": 20 * 30 + 30 * 60 - 50 * 20}
    )


def test_a_sweep_is_scaled_up_from_an_even_sample(monkeypatch):
    study, sampled = read_study("rts24"), []

    def a_second_each(_, scenarios):
        sampled.extend(map(study.scenarios.listed.index, scenarios))
        return [], len(scenarios)

    monkeypatch.setattr(baselines, "_SWEEP_SAMPLE", 4)
    monkeypatch.setattr(baselines, "sweep", a_second_each)
    assert (time_sweep(study).sweep_s, sampled) == (70, [0, 23, 46, 69])
