"""What a case says is honoured, or the result says that it is not. Every value is worked out by hand."""

from dataclasses import replace
from math import inf, radians

import numpy as np
import pytest
from gridreserve.clearing import clear, dispatch, evaluate
from gridreserve.errors import NoAnswerError
from gridreserve.inputs import read_study
from gridreserve.networks.network import DcLine
from grids import ALGORITHMS, cleared, hand_study, line_out, offer, unit_out, with_branches

CHEAP_AND_LOCAL = [(0, 0, 300, 10), (1, 0, 200, 40)]


def says(result, text):
    return any(text in notice for notice in result.notices)


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_an_angle_limit_holds_in_the_intact_grid_only(ends):
    study = hand_study(
        [0, 120], [(*ends, 0.4, inf)], CHEAP_AND_LOCAL, [offer(0, 1)], [unit_out(1, 0.01)], lolp=0
    )
    limit_rad = np.array([radians(10)])
    study = replace(
        study, network=with_branches(study.network, min_angle_rad=-limit_rad, max_angle_rad=limit_rad)
    )
    result, most_mw = cleared(study), 100 * radians(10) / 0.4
    assert result.generators.dispatch_mw.tolist() == pytest.approx([most_mw, 120 - most_mw])
    assert result.energy_cost == pytest.approx(10 * most_mw + 40 * (120 - most_mw))
    assert result.generators.reserve_mw[1] == pytest.approx(120 - most_mw)
    assert says(result, "angle limit holds back the flow on branch 1")


def linked(units, **line):
    """Two islands, with 80 MW of load in the second and a DC line that is scheduled at 0."""
    study = hand_study([0, 80], [], units)
    link = DcLine(
        **{"id": 1, "from_bus": 0, "to_bus": 1, "flow_mw": 0.0, "min_mw": -90.0, "max_mw": 90.0} | line
    )
    return replace(study, network=replace(study.network, dc_lines=(link,)))


@pytest.mark.parametrize(
    ("line", "flow_mw", "cost"),
    [({}, 80, 800), ({"max_mw": 30.0}, 30, 300 + 50 * 40), ({"loss_per_mw": 0.2}, 90, 900 + 8 * 40)],
)
def test_a_dispatched_dc_line_carries_what_its_limits_allow(line, flow_mw, cost):
    study = linked(CHEAP_AND_LOCAL, **line)
    assert dispatch(study).cost == pytest.approx(80 * 40)
    result = cleared(replace(study, dc_lines="dispatched"))
    assert (result.dc_lines.flow_mw[1], result.energy_cost) == pytest.approx((flow_mw, cost))


@pytest.mark.parametrize("run", [dispatch, clear])
def test_a_market_with_no_answer_names_its_dc_line_and_keeps_its_notices(run):
    study = replace(linked(CHEAP_AND_LOCAL[:1]), notices=("A notice.",), assumptions=("An assumption.",))
    with pytest.raises(
        NoAnswerError, match=r"short by 80 MW.*DC line 1 is held at its scheduled 0 MW"
    ) as raised:
        run(study)
    assert (raised.value.notices, raised.value.assumptions) == (study.notices, study.assumptions)


def test_the_energy_market_states_its_assumptions():
    assert dispatch(replace(linked(CHEAP_AND_LOCAL), assumptions=("No costs.",))).assumptions == (
        "No costs.",
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("co_optimize", [False, True])
def test_cutting_a_firm_load_is_a_deficit_at_its_own_bid(algorithm, co_optimize):
    units = [(0, 0, 200, 15), (1, -90, 0, 700)]
    study = hand_study([0, 0], [(0, 1, 0.1, inf)], units, [], [line_out(0, 0.02)])
    study = replace(study, dispatchable_loads="firm", co_optimize=co_optimize)
    result = cleared(study, algorithm=algorithm)
    assert result.objective == pytest.approx(0.02 * 90 * (700 - 15))
    assert result.deficits.to_numpy().tolist() == [["branch 1", 2, pytest.approx(90)]]
    assert result.buses.lolp.tolist() == [0, 0.02]
    assert result.value_at_risk.var == pytest.approx(90 * 700)
    assert result.scenarios.highest_price.tolist() == [700]
    assert result.settlement.totals.intact["load_pays"] == pytest.approx(result.buses.energy_price[2] * 90)
    assert cleared(study, algorithm=algorithm, lolp=0).least_lolp == 0.02
    assert cleared(replace(study, dispatchable_loads="flexible"), algorithm=algorithm, lolp=0).lolp == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_outage_that_overloads_a_weak_line_sheds_and_is_not_unsolvable(algorithm):
    # With one strong line out, the weak one takes 1/801 of the flow, so 801 MW pass and 60 are local.
    lines = [(0, 1, 1e-4, 2000), (0, 1, 1e-4, 2000), (0, 1, 0.08, 1)]
    study = hand_study(
        [0, 900], lines, [(0, 0, 1000, 10), (1, 0, 60, 40)], [offer(1, 3)], [line_out(0, 0.02)]
    )
    result = cleared(study, algorithm=algorithm)
    for each in (result, evaluate(study, result.generators.reserve_mw)):
        assert each.scenarios.kind.tolist() == ["outage"]
        assert each.expected_deficit_mw == pytest.approx(0.02 * 39, rel=1e-4)
        assert each.objective == pytest.approx(3 * 60 + 0.02 * (39 * 1000 + 60 * 40 - 99 * 10), rel=1e-4)


def test_an_intact_flow_above_its_post_outage_rating_gets_a_notice():
    study = hand_study([0, 120], [(0, 1, 0.1, 150)], CHEAP_AND_LOCAL)
    study = replace(
        study, network=with_branches(study.network, outage_rating_mw=np.array([100.0]), name=("A-B",))
    )
    assert says(cleared(study), "above the post-outage rating of branch 1 (A-B) by 20 MW")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_cap_drives_no_price_after_an_outage_above_voll(algorithm):
    # To keep the cap, a unit that bids 5,000 runs. The pricing run sheds at 1,000 instead.
    units = [(0, 0, 100, 10), (0, 0, 100, 5000)]
    result = cleared(
        hand_study([70], [], units, [offer(1, 1)], [unit_out(0, 0.01)], lolp=0), algorithm=algorithm
    )
    assert result.lolp == 0
    assert result.outage_prices.energy_price.tolist() == pytest.approx([1000])
    assert result.settlement.totals.worst["load_pays"] == pytest.approx(70 * 1000)


@pytest.mark.parametrize(
    ("case", "cost"), [("quadratic-wide-range", 1200), ("angle-limit", 5441), ("dcline-beyond-limit", 4000)]
)
def test_the_reference_cases_cost(shared, case, cost):
    assert dispatch(read_study(shared / "cases" / case / "case.m")).cost == pytest.approx(cost, abs=0.005)
