"""After an outage that sheds nothing, the price is the saving from one MW less."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from gridreserve.clearing.postsolve import prices
from gridreserve.clearing.stopping import Deadline
from gridreserve.clearing.subproblems.solver import SubproblemSolver
from grids import ALGORITHMS, awards_of, cleared, hand_study, line_out, offer, oracle_for, unit_out
from pytest import approx


def prices_after(result, name):
    return result.outage_prices.query("scenario == @name")["energy_price"].to_numpy()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("max_mw", [70, 71])
def test_a_unit_that_just_covers_the_loss_sets_the_price(algorithm, max_mw):
    study = hand_study([70], [], [(0, 0, 90, 12), (0, 0, max_mw, 45)], [offer(1, 1)], [unit_out(0, 0.02)])
    result = cleared(study, algorithm=algorithm)
    assert prices_after(result, "generator 1") == approx([45])
    assert result.settlement.totals.expected["load_exposure"] == approx(0.02 * 70 * (45 - 12))


def test_a_line_that_just_carries_the_load_sets_no_price():
    lines = [(0, 1, 0.1, 40), (0, 1, 0.1, 40)]
    result = cleared(hand_study([0, 40], lines, [(0, 0, 90, 12)], [], [line_out(0, 0.02)]))
    assert prices_after(result, "branch 1") == approx([12, 12])


def test_a_unit_as_large_as_its_line_is_paid_its_bid():
    units = [(1, 0, 60, 5), (0, 0, 30, 12), (1, 0, 90, 45)]
    study = hand_study([0, 80], [(0, 1, 0.1, 30)], units, [offer(1, 1), offer(2, 1)], [unit_out(0, 0.02)])
    assert prices_after(cleared(study), "generator 1") == approx([12, 45])


def test_a_real_deficit_is_priced_at_voll_however_small():
    study = hand_study([70], [], [(0, 0, 90, 12), (0, 0, 69.999, 45)], [offer(1, 1)], [unit_out(0, 0.02)])
    result = cleared(study)
    assert (result.lolp, *prices_after(result, "generator 1")) == approx((0.02, 1000))


def test_a_large_dual_on_a_weak_line_calls_for_no_pricing_run(monkeypatch):
    """The line carries 1% of the transfer, so its dual is 100 times the difference of the prices."""
    monkeypatch.setattr(prices, "_REPRICED", 0)
    monkeypatch.delattr(SubproblemSolver, "priced_with_less_load")
    lines = [(0, 1, 0.001, inf), (0, 1, 0.099, 0.2)]
    units = [(1, 0, 60, 5), (0, 0, 90, 12), (1, 0, 90, 45)]
    study = hand_study([0, 70], lines, units, [offer(1, 1, 20, 20), offer(2, 1, 80, 80)], [unit_out(0, 0.02)])
    assert prices_after(cleared(study), "generator 1") == approx([12, 45])


def test_a_price_of_voll_with_no_deficit_is_repriced_however_many_outages_there_are(monkeypatch):
    monkeypatch.setattr(prices, "_REPRICED", 0)
    for max_mw in (70, 71):
        study = hand_study([70], [], [(0, 0, 90, 12), (0, 0, max_mw, 45)], [offer(1, 1)], [unit_out(0, 0.02)])
        assert prices_after(cleared(study), "generator 1") == approx([45])


@pytest.mark.parametrize("limit_s", [None, 60])
def test_only_a_time_limit_ends_the_pricing_run_and_then_the_answer_stays(limit_s, monkeypatch):
    def too_slow(*arguments):
        return priced(*arguments[:-1], Deadline(0) if arguments[-1].is_set else arguments[-1])

    priced = SubproblemSolver.priced_with_less_load
    monkeypatch.setattr(SubproblemSolver, "priced_with_less_load", too_slow)
    study = hand_study([70], [], [(0, 0, 90, 12), (0, 0, 70, 45)], [offer(1, 1)], [unit_out(0, 0.02)])
    result = cleared(study, time_limit_s=limit_s)
    assert result.reserve_cost == approx(70)
    assert any("before the pricing run" in notice for notice in result.notices) == bool(limit_s)
    assert 45 - 1e-6 <= prices_after(result, "generator 1")[0] <= 1000


def round_numbers(seed, is_meshed):
    """All in steps of 10 MW, so that units and lines often end exactly at a limit."""
    rng = np.random.default_rng(seed)
    load_mw = rng.integers(0, 4, 4) * 10.0 + [10, 0, 0, 0]
    lines = [(int(rng.integers(bus)), bus, 0.1, rng.choice([10, 20, 30, inf])) for bus in range(1, 4)]
    lines += [(0, 3, 0.1, 20)] * is_meshed
    units = [(bus, 0, mw + 10, rng.uniform(30, 60)) for bus, mw in enumerate(load_mw)]
    units += [(int(bus), 0, rng.integers(1, 5) * 10, rng.uniform(5, 30)) for bus in rng.integers(4, size=3)]
    offers = [offer(g, rng.uniform(1, 3)) for g in range(len(units))]
    outages = [unit_out(g, 0.01) for g in range(4, 7)] + [line_out(k, 0.01) for k in range(len(lines))]
    return hand_study(load_mw, lines, units, offers, outages)


@pytest.mark.parametrize("seed", range(8))
def test_prices_are_finite_differences(seed):
    """On a tree, bus by bus. Round a loop, less load at one bus alone can overload a line."""
    study = round_numbers(seed, is_meshed := seed % 2)
    result, oracle = cleared(study, algorithm=ALGORITHMS[seed // 2 % 2]), oracle_for(study, "ex-post")
    awards_mw, load_mw = awards_of(result), study.network.buses.load_mw
    steps_mw = 1e-3 * (load_mw[None] if is_meshed else np.diag(load_mw)[load_mw > 0])
    served = np.flatnonzero(result.scenarios["deficit_mw"] == 0)
    assert len(served)
    for j in served:
        cost = oracle.event_cost(j, awards_mw)
        savings = [cost - oracle.event_cost(j, awards_mw, extra_load_mw=-mw) for mw in steps_mw]
        prices = np.nan_to_num(prices_after(result, study.scenarios.listed[j].name))
        assert steps_mw @ prices == approx(savings, rel=1e-5)


@pytest.mark.parametrize("method", ["ex-post", "ex-ante"])
@pytest.mark.parametrize(("bid", "cost_at_min", "lost"), [(35, 0, 0), (8, 0, 40 * 4), (8, 600, 0)])
def test_output_below_pmin_earned_only_what_its_cost_left(method, bid, cost_at_min, lost):
    """Unit 2 runs 40 MW at a price of 12, and stops when its line is out."""
    units = [(0, 0, 200, 12), (1, 40, 40, bid)]
    study = hand_study([130, 0], [(0, 1, 0.1, inf)], units, [offer(0, 1)], [line_out(0, 0.02)])
    study = replace(study, bids=(study.bids[0], replace(study.bids[1], cost_at_min=cost_at_min)))
    assert cleared(study, method).settlement.totals.worst["generator_lost_profit"] == approx(lost)
