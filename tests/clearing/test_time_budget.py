"""How one time limit is shared."""

from dataclasses import replace

import pytest
from gridreserve.clearing import Clearer, clear, time_budget
from gridreserve.clearing.postsolve import run
from gridreserve.clearing.stopping import Deadline
from grids import offer, three_unit_study


@pytest.mark.parametrize(
    ("postsolve_s", "workers", "search_s"), [(1, 1, 1000), (201.5, 1, 800), (203, 2, 900), (5000, 1, 500)]
)
def test_the_search_leaves_the_time_to_check_its_answer_up_to_half_of_the_limit(
    monkeypatch, postsolve_s, workers, search_s
):
    """The check may pass the limit by 1.5 s."""
    with Clearer(three_unit_study()) as clearer:
        market = clearer.market
    flows = time_budget._POSTSOLVE_FLOWS * len(market.scenarios)
    monkeypatch.setattr(time_budget, "_power_flow_s", lambda _: postsolve_s / flows)
    deadline = time_budget.TimeBudget(1000, workers).search(market)
    assert deadline.remaining_s() == pytest.approx(search_s, abs=10)


def test_an_answer_is_not_held_up_by_the_least_lolp_and_says_that_it_is_not_known(monkeypatch):
    """Losing unit 1 sheds load even with the one offer, so the least LOLP is 0.01."""
    study = replace(three_unit_study(lolp=None), offers=(offer(2, 2, 45),))
    in_time = clear(study, max_samples=0)
    monkeypatch.setattr(Deadline, "at_least", lambda *_: Deadline(0))
    late = clear(study, max_samples=0)
    assert (in_time.least_lolp, late.least_lolp) == (pytest.approx(0.01), 0)
    assert late.objective == in_time.objective
    assert set(late.notices) - set(in_time.notices) == {run.LEAST_LOLP_UNKNOWN, run._ROUGH_PRICES}


def test_ctrl_c_during_the_check_still_gives_a_checked_answer_that_says_so(monkeypatch):
    checked, real = [], run.check

    def check(*arguments):
        checked.append(arguments)
        if len(checked) == 1:
            raise KeyboardInterrupt
        real(*arguments)

    monkeypatch.setattr(run, "check", check)
    result = clear(three_unit_study(lolp=0), workers=1)
    assert (result.status, result.stop_reason, len(checked)) == ("time_limit", "interrupted", 2)
    assert result.total_reserve_mw == pytest.approx(60)
