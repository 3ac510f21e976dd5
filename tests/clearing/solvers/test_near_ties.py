"""Units of nearly equal cost put tiny coefficients into the cuts, on which the simplex method can cycle."""

import numpy as np
import pytest
from gridreserve import build_study, clear
from grids import hand_study, line_out, offer, oracle_for, unit_out, with_reliability

BUSES, UNITS, OUTAGES = 20, 40, 12  # outages of each kind


@pytest.fixture(autouse=True)
def without_fallbacks(monkeypatch):
    """So that an LP which cycles fails the test, and is not solved by other means."""
    monkeypatch.setattr("gridreserve.clearing.solvers.arrays._FALLBACKS", ())


def near_ties(seed, spread):
    """A synthetic ring with chords. Bids and offers differ by at most `spread` of their price."""
    random = np.random.default_rng(seed)
    ends = [(b, (b + step) % BUSES) for step in (1, 7) for b in range(BUSES)]
    lines = [(*pair, random.uniform(0.02, 0.2), random.uniform(50, 120)) for pair in ends]
    bids, prices = np.array([[20], [5]]) * (1 + spread * random.random((2, UNITS)))
    units = [(g % BUSES, 0, random.uniform(20, 120), bid) for g, bid in enumerate(bids)]
    running = np.argsort(bids)[:OUTAGES].tolist()
    outages = [unit_out(g, random.uniform(1e-4, 1e-3)) for g in running]
    outages += [line_out(k, random.uniform(1e-4, 1e-3)) for k in range(OUTAGES)]
    offers = [offer(g, price) for g, price in enumerate(prices)]
    study = hand_study(random.uniform(40, 100, BUSES), lines, units, offers, outages)
    return with_reliability(study, lolp=0.002)


@pytest.mark.parametrize("spread", [1e-3, 1e-7])
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_grid_with_nearly_equal_costs_clears_to_the_oracles_optimum(seed, spread):
    study = near_ties(seed, spread)
    result = clear(study, algorithm="decomposed", time_limit_s=60, max_samples=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(oracle_for(study, "ex-post").optimum(), rel=1e-4)


def test_a_stalling_case_reaches_its_known_optimum(shared):
    study = build_study(shared / "cases/master-lp-stall/case.m", cost_segments=4)
    assert clear(study, time_limit_s=60, max_samples=0).objective == pytest.approx(5773.54, rel=1e-4)


@pytest.mark.parametrize("cost_segments", [4, None])
def test_the_300_bus_case_on_which_a_master_lp_once_cycled_clears(shared, cost_segments):
    study = build_study(shared / "data/grids/case300.m", cost_segments=cost_segments)
    assert clear(study, time_limit_s=120, max_samples=0, workers=1).status == "optimal"
