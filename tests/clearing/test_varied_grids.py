"""Both markets and both algorithms against the oracle, on seeded grids with ramps, zones and firm loads."""

from functools import cache
from math import inf

import numpy as np
import pytest
from gridreserve.models.study import METHODS
from grids import ALGORITHMS, awards_of, cleared, kept_caps, objective_of, oracle_for, varied_study
from oracle import Program, islands

QUICK = (14, 20, 34)
SEEDS = [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 7))]
STEP_MW = 0.01


@cache
def oracle(seed, co_optimize=True):
    return oracle_for(varied_study(seed, co_optimize), METHODS[seed % 2])


@cache
def result(seed, algorithm, co_optimize=True):
    return cleared(varied_study(seed, co_optimize), METHODS[seed % 2], algorithm)


def quirks(study):
    grid, units = study.network, study.network.generators
    return {
        "islands": islands(grid).any(),
        "shifter": grid.branches.shift_rad.any(),
        "negative Pmin": ((units.min_mw < 0) & (units.max_mw > 0)).any(),
        "ramps": study.response_minutes,
        "zones": study.zones,
        "bus cap": study.reliability.bus_lolp,
        "interruptible demand": study.interruptible,
        "firm load": study.dispatchable_loads == "firm",
    }


def test_the_quick_seeds_cover_every_quirk_and_move_the_dispatch():
    seen = [quirks(varied_study(seed)) for seed in QUICK if result(seed, "decomposed").status == "optimal"]
    assert [name for name in seen[0] if not any(each[name] for each in seen)] == []
    assert all(result(seed, "decomposed").extra_energy_cost > 1 for seed in QUICK)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_the_oracles_and_co_optimising_never_costs_more(seed):
    costs = {}
    for co_optimize in (False, True):
        costs[co_optimize] = [objective_of(result(seed, algorithm, co_optimize)) for algorithm in ALGORITHMS]
        optimum = oracle(seed, co_optimize).optimum()
        assert costs[co_optimize] == pytest.approx([optimum] * 2, rel=3e-6, abs=1e-5)
    assert max(costs[True]) <= min(costs[False]) + 3e-6 * abs(min(costs[False])) + 1e-5


# Seed 25 has a VOLL below the energy price, and seed 31 a cap on shortfalls that binds.
@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (25, 31))])
def test_prices_lie_between_the_finite_differences(seed):
    """With the binaries fixed, one MW more or less of load in every state, or of a unit's reserve."""
    expected = oracle(seed)

    @cache
    def slopes(kept, name, position, count):
        step = np.eye(count)[position] * STEP_MW
        less, same, more = (expected.optimum_keeping(kept, **{name: sign * step}) for sign in (-1, 0, 1))
        return (same - less) / STEP_MW - 2e-3, (more - same) / STEP_MW + 2e-3

    for answer in (result(seed, algorithm) for algorithm in ALGORITHMS):
        kept = tuple(map(tuple, kept_caps(expected, answer)))
        for b in np.flatnonzero(expected.load_mw):
            low, high = slopes(kept, "extra_load_mw", b, len(answer.buses))
            assert low <= answer.buses.energy_price.iloc[b] <= high
        prices = np.concatenate([answer.generators.reserve_price, answer.interruptible.reserve_price])
        for unit in np.flatnonzero(awards_of(answer) > STEP_MW):
            low, high = slopes(kept, "gift_mw", unit, len(prices))
            assert low <= -prices[unit] <= high


def best_profit(expected, g, energy_price, reserve_price, output_mw=None, award_mw=None):
    """One generator's own LP, in which its output or its award may be fixed."""
    lp, bid, seller = Program(), expected.study.bids[g], expected.sellers[g]
    output = lp.variable(*expected.range_mw(g), -energy_price)
    award = lp.variable(seller.least_award_mw if reserve_price is not None else 0, inf, -(reserve_price or 0))
    blocks = [lp.variable(0, mw, price) for mw, price in zip(np.diff(bid.edges_mw), bid.prices, strict=True)]
    steps = [lp.variable(0, mw, price) for price, mw in seller.steps]
    lp.equal.append(([(output, 1), *((block, -1) for block in blocks)], bid.edges_mw[0]))
    lp.equal.append(([(award, 1), *((step, -1) for step in steps)], 0))
    lp.at_most.append(([(output, expected.range_mw(g)[0] >= 0), (award, 1)], max(seller.high_mw, 0)))
    return -lp.solve(fixed=[(x, mw) for x, mw in ((output, output_mw), (award, award_mw)) if mw is not None])


@pytest.mark.parametrize("seed", QUICK)
def test_with_its_uplift_no_unit_would_rather_have_another_dispatch_and_award(seed):
    answer, expected = result(seed, "decomposed"), oracle(seed)
    for g, unit in enumerate(answer.generators.itertuples()):
        price = np.nan_to_num(answer.buses.energy_price[unit.bus])
        energy = [best_profit(expected, g, price, None, mw) for mw in (None, unit.dispatch_mw)]
        assert unit.opportunity_cost == pytest.approx(energy[0] - energy[1], abs=1e-4)
        actual = best_profit(expected, g, price, unit.reserve_price, unit.dispatch_mw, unit.reserve_mw)
        best = best_profit(expected, g, price, unit.reserve_price)
        assert answer.settlement.generators.uplift[unit.Index] == pytest.approx(best - actual, abs=1e-4)
