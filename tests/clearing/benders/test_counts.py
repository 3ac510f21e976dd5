"""Branching on counts, on one bus with six equal units of 50 to 100 MW. The cap has room for one outage."""

from dataclasses import replace
from itertools import product

import numpy as np
from commitments import over_hours
from gridreserve.clearing.benders import loop as loops
from gridreserve.clearing.benders.branching import Branching
from gridreserve.clearing.benders.counts import CountBranching, _Branch
from gridreserve.clearing.benders.loop import Search
from gridreserve.clearing.stopping import NO_LIMIT
from grids import hand_study, offer, unit_out
from pytest import approx
from windows import hour_markets, loop_of

COUNT = 6


def six_units(loads_mw):
    """A unit costs 1,000 while it is on. A seventh never fails, and sells reserve at 1 but no energy."""
    study = hand_study(
        [loads_mw[0]],
        units=[(0, 50, 100, 0)] * COUNT + [(0, 0, 100, 500)],
        offers=[offer(COUNT, 1)],
        outages=[unit_out(g, 0.01) for g in range(COUNT)],
        lolp=0.015,
    )
    study = over_hours(study, loads_mw, *[{"is_on_before": True}] * COUNT, no_load_costs=[1000] * COUNT)
    return study, [replace(market, weight=0 * market.weight) for market in hour_markets(study)]


def at_the_root(study, markets, look):
    class Looking(Search):
        def before_milp(self, loop, relaxed, is_first):
            if is_first:
                look(loop, CountBranching(loop, relaxed), relaxed)

    with loop_of(study, markets, search=Looking) as loop:
        return loop.run(markets, NO_LIMIT)


def test_one_branching_proves_the_optimum():
    """340 MW take four units. One runs at 100 MW and may shed, so reserve covers the others' 80 MW."""
    bounds = []

    def look(loop, tree, root):
        tree.grow(least_doubt=0.0, most=1)
        bounds.extend([root.objective, loop.bounds.lower])

    result = at_the_root(*six_units([340]), look)
    assert bounds[0] < 3500 and bounds[1] == approx(4000 + 80) == result.incumbent.objective


def test_a_branch_cuts_off_no_schedule_that_keeps_its_count_in_its_own_hour():
    counts = list(product((4, 5, 6), repeat=3))

    def look(loop, tree, root):
        (fleet,) = tree._fleets

        def cost(by_hour):
            on = np.arange(COUNT) < np.array(by_hour)[:, None]
            point = loop.solve_lp(None, dict(zip(fleet.on.ravel().tolist(), 1.0 * on.ravel(), strict=True)))
            return point.objective

        free = {each: cost(each) for each in counts}
        for is_at_most in (True, False):
            tree._keep_to((_Branch(fleet, 1, 5, is_at_most, np.arange(3)),))
            kept = [each for each in counts if (each[1] <= 5 if is_at_most else each[1] >= 5)]
            assert [cost(each) for each in kept] == approx([free[each] for each in kept])
        tree._keep_to(())

    result = at_the_root(*six_units([340] * 3), look)
    assert result.incumbent.objective == approx(3 * (4000 + 80)) == result.lower_bound


def test_with_no_time_limit_a_search_ends_at_its_default_once_it_has_an_answer(monkeypatch):
    monkeypatch.setattr(loops, "DEFAULT_SEARCH_S", 0.0)
    study, markets = six_units([340])
    monkeypatch.setattr(Branching, "grow", lambda *_, **__: None)
    with loop_of(study, markets) as loop:
        result = loop.run(markets, NO_LIMIT)
    assert result.stop_reason == "stalled"
    assert result.lower_bound < 3500 < 4080 <= result.incumbent.objective + 1e-6


def test_a_later_run_has_a_default_limit_of_its_own(monkeypatch):
    study, markets = six_units([340])
    monkeypatch.setattr(Branching, "grow", lambda *_, **__: None)
    with loop_of(study, markets) as loop:
        with monkeypatch.context() as patch:
            patch.setattr(loops, "DEFAULT_SEARCH_S", 0.0)
            assert loop.run(markets, NO_LIMIT).stop_reason == "stalled"
        result = loop.run(markets, NO_LIMIT)
    assert (result.stop_reason, result.incumbent.objective) == (None, approx(4080))
