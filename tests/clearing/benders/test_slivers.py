"""No tolerance of the search shows as shed load, or as a price of VOLL."""

from dataclasses import replace

import numpy as np
import pytest
from gridreserve.scenarios import LoadChange, Scenario
from grids import cleared, hand_study, offer, quadratic_bid, unit_out


def nearly_tied(seed):
    """Quadratic costs make every cut a little loose, and 126 scenarios are enough to be aggregated."""
    rng = np.random.default_rng(seed)
    sizes_mw, outages = rng.integers(3, 12, 14) * 10.0, []
    for g in range(len(sizes_mw)):
        outages.append(unit_out(g, rng.uniform(2e-4, 1e-3)))
        for k in range(1, 9):
            rise = LoadChange(np.array([0]), np.array([4.7 * k]))
            chance = rng.uniform(1e-5, 1e-4)
            outages.append(
                Scenario(name=f"{g}+{k}", probability=chance, ceilings_mw=((g, 0),), load_change=rise)
            )
    units = [(0, 0, mw, 20) for mw in sizes_mw]
    offers = [offer(g, rng.uniform(4, 7)) for g in range(len(units))]
    study = hand_study([0.6 * sizes_mw.sum()], [], units, offers, outages, voll=10_000)
    return replace(study, bids=tuple(quadratic_bid(0, mw, rng.choice([19, 19, 21]), 0.01) for mw in sizes_mw))


@pytest.mark.parametrize(("seed", "co_optimize", "gap"), [(0, True, 1e-4), (2, True, 1e-4), (4, False, 0.01)])
def test_the_awards_end_where_some_outage_is_just_covered(seed, co_optimize, gap):
    """On one bus the cost of a deficit bends only there, so an optimum lies at such a point."""
    result = cleared(nearly_tied(seed), algorithm="decomposed", co_optimize=co_optimize, gap=gap)
    deficit_mw = result.scenarios["deficit_mw"]
    assert result.gap <= gap
    assert deficit_mw[deficit_mw > 0].min() > 0.1
    assert result.scenarios["highest_price"][deficit_mw == 0].max() < 30
