from dataclasses import replace

import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_study
from gridreserve.studies import trace_frontier
from pytest import approx
from three_units import three_units


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
def test_every_corner_is_found_with_the_cost_of_its_step(algorithm):
    steps = trace_frontier(three_units(lolp=0.02), points=3, rules=(), algorithm=algorithm).steps
    assert list(steps["lolp"]) == approx([0.0296, 0.0098, 0])
    assert list(steps["objective"]) == approx([88.6, 144.2, 229.5])
    assert list(steps["step_cost"][1:]) == approx([55.6, 85.3])
    assert list(steps["cost_per_hour_avoided"][1:]) == approx([55.6 / 0.0198, 85.3 / 0.0098])


def test_a_rule_is_set_against_the_cheapest_point_as_reliable():
    # 60 MW: 120 + 0.0098 * (60*30 + 40*60 - 100*10) + 0.0198 * 50 * 10
    rule = trace_frontier(three_units(), caps=[0.01, 0], rules=["40%"]).rule_summary.loc["40%"]
    assert rule["objective"] == approx(161.26)
    assert rule["market_saves"] == approx(161.26 - 144.2)


def test_over_all_states_points_and_rules_both_count_the_double_outage():
    # Its probability is 0.0002. The 150 MW lost cost 2,000, and are replaced at 30 or shed at 60.
    frontier = trace_frontier(three_units(), caps=[None, 0.0101, 0], rules=["40%"], all_states=True)
    assert list(frontier.steps["all_states_lolp"]) == approx([0.0298, 0.01, 0])
    assert list(frontier.steps["objective"]) == approx([88.6 + 1.4, 144.2 + 1.1, 329.5 + 0.5])
    assert frontier.rule_summary.loc["40%", "market_saves"] == approx(161.26 + 1.04 - 145.3)


def test_a_step_within_the_sampling_error_has_no_price():
    def sampled(point):
        return replace(point, all_states=replace(point.all_states, lolp_error=0.005))

    frontier = trace_frontier(three_units(), caps=[None, 0.0101, 0], rules=(), all_states=True)
    steps = replace(frontier, points=tuple(map(sampled, frontier.points))).steps
    assert list(steps["cost_per_hour_avoided"].notna()) == [False, True, False]


def test_given_caps_keep_their_order_and_an_unmet_one_is_a_point():
    study = three_units({"generator": [3], "price": [2], "max_mw": [70]})
    frontier = trace_frontier(study, caps=[0, 0.01, None], rules=())
    assert [point.objective for point in frontier.points] == [None, approx(144.2), approx(88.6)]
    assert list(frontier.steps["status"]) == ["optimal", "optimal", "infeasible"]


def test_the_frontier_ends_at_the_least_attainable_lolp():
    study = three_units({"generator": [3], "price": [2], "max_mw": [70]})
    assert list(trace_frontier(study, points=2, rules=()).steps["lolp"]) == approx([0.0296, 0.0098])


def test_rts24_matches_its_known_frontier(shared):
    study = read_study(shared / "studies/rts24/study.toml")
    steps = trace_frontier(study, caps=[0.002, 0.001, 0.0006, 0], rules=()).steps
    assert list(steps["objective"]) == approx([1544.217832, 1751.738674, 3285.730458, 3902.684767], rel=2e-4)


@pytest.mark.parametrize("bad", [{"points": 1}, {"caps": [float("nan")]}, {"rules": ["5"]}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError):
        trace_frontier(three_units(), **bad)


def test_ctrl_c_keeps_the_points_so_far():
    def press_ctrl_c(line):
        if line.startswith("point 2"):
            raise KeyboardInterrupt

    frontier = trace_frontier(three_units(), caps=[None, 0.01, 0], rules=(), progress=press_ctrl_c)
    assert [point.objective for point in frontier.points if point.objective] == approx([88.6])
    assert len(frontier.points) < 3
    assert "interrupted" in frontier.points[0].notices[0]


def test_a_rule_that_runs_out_of_time_is_left_out_with_a_notice(monkeypatch):
    now_s = [0.0]

    def slow_rule(line):
        now_s[0] += 1000 * line.startswith("40%")

    monkeypatch.setattr("gridreserve.clearing.stopping.monotonic", lambda: now_s[0])
    frontier = trace_frontier(
        three_units(), caps=[0], rules=["40%", "50%"], time_limit_s=60, progress=slow_rule
    )
    assert (list(frontier.rules), frontier.points[0].objective) == (["50%"], approx(229.5))
    assert "The 40% rule is left out: the time ran out" in frontier.points[0].notices[0]
