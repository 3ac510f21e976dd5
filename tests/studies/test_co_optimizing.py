"""A lone bus with 150 MW of load and a cap of 0. Only unit 2 can fail, with probability 0.01.

    unit   MW    energy   reserve
    1      100   10       1
    2      50    varies   none
    3      200   14       9

The energy market fills units 1 and 2, so the sequential market must buy 50 MW from unit 3, for 450.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve import build_study, clearing, compare_methods, read_result, write_report
from gridreserve.errors import NoAnswerError
from gridreserve.reports.describe import describe
from gridreserve.reports.render.terminal import render_terminal
from pytest import approx


def study_with(price_of_unit_2):
    units = {"name": ["Coal", "River", "Gas"], "max_mw": [100, 50, 200]}
    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [150]}),
        generators=pd.DataFrame(units).assign(bus=1, energy_price=[10, price_of_unit_2, 14]),
        outages=pd.DataFrame({"kind": "generator", "id": [2], "probability": [0.01]}),
        offers=pd.DataFrame({"generator": [1, 3], "price": [1, 9]}),
        lolp=0,
    )


@pytest.fixture(scope="module")
def comparison():
    return compare_methods(study_with(4), co_optimize=True)


def test_a_unit_is_lowered_to_hold_cheap_reserve(comparison):
    # Unit 3 runs 50 MW for unit 1, at 4 more. The outage then costs 50 * (10 - 4), and not 50 * (14 - 4).
    assert comparison.savings.loc["ex-post"].to_dict() == approx(
        {
            "sequential_cost": 450 + 5,
            "co_optimized_cost": 50 + 200 + 3,
            "saving": 202,
            "saving_percent": 100 * 202 / 455,
            "reserve_saving": 400,
            "outage_saving": 2,
            "extra_energy_cost": 200,
        }
    )
    moves = comparison.moves.loc["ex-post"]
    assert moves["dispatch_change_mw"].to_dict() == approx({1: -50, 3: 50})
    assert moves["reason"].to_dict() == {1: "holds more reserve", 3: "runs in place of its reserve"}


def test_a_unit_is_lowered_to_make_its_own_outage_smaller():
    # Unit 3 runs 50 MW for unit 2, at 2 more, and nothing is left to cover.
    comparison = compare_methods(study_with(12), co_optimize=True)
    assert comparison.savings.loc["ex-post", "saving"] == approx(450 + 1 - 100)
    assert comparison.moves.loc[("ex-post", 2), "reason"] == "makes its outage smaller"


def test_the_saving_and_the_moves_are_shown_and_stored(comparison, tmp_path):
    page = write_report(comparison, tmp_path).read_text("utf-8")
    for shown in (page, " ".join(render_terminal(describe(comparison)).split())):
        assert all(part in shown for part in ("saves 202.00 an hour (44%)", "Coal", "holds more reserve"))
    stored = read_result(tmp_path)
    pd.testing.assert_frame_equal(stored.savings, comparison.savings)
    assert stored.moves["reason"].to_dict() == comparison.moves["reason"].to_dict()


def test_one_clearing_shows_what_the_lowered_unit_gives_up(comparison):
    # Unit 3 sets the price at 14, so unit 1 gives up 4 on each of 50 MW.
    document = describe(comparison.ex_post)
    assert "adds 200.00 to the cost of energy" in document.lead
    assert {"Opportunity cost", "Uplift"} <= {figure.label for figure in document.figures}
    assert document.tables[0].frame.loc["generator 1", "opportunity_cost"] == approx(200, rel=0.02)


def test_the_answers_stand_if_the_sequential_market_has_none(monkeypatch):
    def clear(*given, real=clearing.clear, **options):
        if options["co_optimize"] is False:
            raise NoAnswerError("the time ran out in the energy market", stop_reason="time_limit")
        return real(*given, **options)

    monkeypatch.setattr(clearing, "clear", clear)
    document = describe(compare_methods(study_with(4), co_optimize=True))
    assert document.answered
    assert "The sequential market is left out: the time ran out" in document.notices[0]


def test_a_cap_that_only_co_optimising_can_keep():
    study = study_with(4)
    comparison = compare_methods(replace(study, offers=study.offers[:1]), co_optimize=True)
    assert (comparison.ex_post.objective, comparison.sequential.ex_post.status) == (approx(253), "infeasible")
    assert "The sequential market has no answer" in render_terminal(describe(comparison))


def test_the_saving_is_at_the_true_bids_by_either_method(comparison):
    assert list(comparison.savings["saving"]) == approx([202, 202])


def test_a_saving_within_the_gaps_is_not_called_one(comparison):
    rough = {name: replace(getattr(comparison, name), bound=0.0) for name in ("ex_post", "ex_ante")}
    assert "saves nothing beyond the solver's gap" in describe(replace(comparison, **rough)).lead


def test_a_dearer_dispatch_of_the_study_is_no_part_of_the_saving():
    study = replace(study_with(4), dispatch_mw=np.array([100.0, 20, 30]), energy_price=np.array([14.0]))
    assert compare_methods(study, co_optimize=True).savings.loc["ex-post", "saving"] == approx(202)
