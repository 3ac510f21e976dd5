"""Ctrl-C in a commitment gives the best schedule so far, and a later run clears those hours again."""

import pytest
from commitments import over_hours
from gridreserve.clearing.benders.bounds import Bounds
from gridreserve.studies import run_horizon
from grids import hand_study, offer, unit_out
from pytest import approx

LEAST_COST = 70 * 10 + 200  # unit 2 carries the load, since it never fails


@pytest.fixture
def study():
    units, outages = [(0, 0, 100, 10), (0, 0, 300, 10)], [unit_out(0, 0.01)]
    study = hand_study([70], units=units, offers=[offer(1, 2)], outages=outages, lolp=0.001)
    return over_hours(study, [70], {"must_run": True, "is_on_before": True}, {}, no_load_costs=[0, 200])


def test_in_the_search_it_gives_the_incumbent_and_its_gap(study, tmp_path, monkeypatch):
    offer_incumbent = Bounds.offer

    def interrupted(bounds, candidate):
        monkeypatch.undo()
        offer_incumbent(bounds, candidate)
        bounds.lower = min(bounds.lower, 800.0)
        raise KeyboardInterrupt

    monkeypatch.setattr(Bounds, "offer", interrupted)
    horizon = run_horizon(study, method="both", commit=True, store=tmp_path)
    window, not_begun = horizon.windows.itertuples()
    assert horizon.stopped and len(horizon.schedule) == 2
    assert (window.status, window.gap) == ("time_limit", approx(1 - window.bound / window.total_cost))
    assert not_begun.method == "ex-ante" and horizon.totals["answered_hours"].tolist() == [1, 0]
    assert window.bound <= 800 < window.total_cost
    assert set(horizon.hours["cause"]) == {"the run was interrupted"}

    again = run_horizon(study, method="both", commit=True, store=tmp_path)
    assert again.resumed_hours == 0 and set(again.hours["status"]) == {"optimal"}


@pytest.mark.parametrize("times", [1, 2])
def test_once_the_units_are_chosen_only_a_second_one_gives_them_up(study, times):
    left = list(range(times))

    def stop(line):
        if "units fixed" in line and left:
            left.pop()
            raise KeyboardInterrupt

    if times == 2:
        with pytest.raises(KeyboardInterrupt):
            run_horizon(study, commit=True, progress=stop)
    else:
        horizon = run_horizon(study, commit=True, progress=stop)
        assert horizon.stopped and horizon.totals.loc["ex-post", "total_cost"] == approx(LEAST_COST)
