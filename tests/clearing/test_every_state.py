"""The LOLP, the value at risk and the shortfall cap, on one bus with few states, listed or not."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from gridreserve.models.study import ShortfallCap
from gridreserve.scenarios import Element, list_scenarios
from grids import ALGORITHMS, cleared, hand_study, offer, unit_out

SIZES_MW = (50, 30, 20, 35)
# (ceiling, probability) of each unit's other states. The first can be derated, and the last is a wind park.
STATES = ([(0, 0.04), (25, 0.06)], [(0, 0.08)], [(0, 0.11)], [(0, 0.03), (10, 0.2)])
VOLL, PRICE = 40, 7


def study(order, **reliability):
    """Every unit runs flat out at no cost, and one more that never fails sells reserve."""
    units = [*((0, 0, mw, 0) for mw in SIZES_MW), (0, 0, 200, 0)]
    elements = [Element(states=tuple(unit_out(g, p, mw) for mw, p in each)) for g, each in enumerate(STATES)]
    return replace(
        hand_study([sum(SIZES_MW)], [], units, [offer(4, PRICE)], voll=VOLL, **reliability),
        dispatch_mw=np.array([*SIZES_MW, 0.0]),
        scenarios=list_scenarios(elements, order),
    )


def every_state():
    options = [[(mw, 1 - sum(p for _, p in each)), *each] for mw, each in zip(SIZES_MW, STATES, strict=True)]
    for state in itertools.product(*options):
        yield sum(SIZES_MW) - sum(mw for mw, _ in state), math.prod(p for _, p in state)


LOST_MW, CHANCE = np.array(list(every_state())).T


def shortfall_mw(reserve_mw):
    return np.maximum(LOST_MW - reserve_mw, 0)


def cost(reserve_mw):
    return PRICE * reserve_mw + VOLL * CHANCE @ shortfall_mw(reserve_mw)


def cheapest_reserve_mw(above_mw, probability):
    """Every loss is a multiple of 5 MW, so the optimum is a whole number."""
    return min(
        (mw for mw in range(136) if CHANCE[shortfall_mw(mw) > above_mw].sum() <= probability), key=cost
    )


def tail(reserve_mw, level):
    """VaR and CVaR, by taking the worst states until their probability reaches the level."""
    left, total = level, 0.0
    for damage, chance in sorted(zip(VOLL * shortfall_mw(reserve_mw), CHANCE, strict=True), reverse=True):
        total, left = total + damage * min(chance, left), left - chance
        if left <= 0:
            return damage, total / level


pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)
exact = pytest.mark.parametrize("order", [4, 2, 1, 0])


@exact
@pytest.mark.parametrize("cap", [0.05, 0.002])
def test_lolp_and_value_at_risk(order, cap, algorithm):
    result = cleared(study(order, lolp=cap, risk_level=0.01, all_states=True), "ex-post", algorithm)
    reserve_mw = cheapest_reserve_mw(0, cap)
    assert (result.total_reserve_mw, result.objective) == pytest.approx((reserve_mw, cost(reserve_mw)))
    assert result.all_states.lolp == pytest.approx(CHANCE[reserve_mw < LOST_MW].sum())
    assert result.all_states.expected_deficit_mw == pytest.approx(CHANCE @ shortfall_mw(reserve_mw))
    assert (result.unlisted_probability < 1e-12) == (order == 4)
    risk, (var, cvar), bare_var = result.value_at_risk, tail(reserve_mw, 0.01), tail(0, 0.01)[0]
    assert (risk.var, risk.cvar) == pytest.approx((var, cvar), abs=1e-3)
    assert (risk.var_without_reserve, risk.reserve_value_at_risk) == pytest.approx((bare_var, bare_var - var))


@exact
def test_the_shortfall_cap(order, algorithm):
    cap = ShortfallCap(above_mw=12, probability=0.004)
    result, reserve_mw = (
        cleared(study(order, shortfall_cap=cap, all_states=True), "ex-post", algorithm),
        cheapest_reserve_mw(12, 0.004),
    )
    assert reserve_mw > cheapest_reserve_mw(0, 1)
    assert result.shortfall.probability == pytest.approx(CHANCE[shortfall_mw(reserve_mw) > 12].sum())
    assert (result.total_reserve_mw, result.objective) == pytest.approx((reserve_mw, cost(reserve_mw)))


def test_with_the_listed_outages_alone_the_true_lolp_lies_within_the_unlisted_probability(algorithm):
    result = cleared(study(1, lolp=0.01), "ex-post", algorithm)
    true_lolp = CHANCE[result.total_reserve_mw + 1e-4 < LOST_MW].sum()
    assert result.lolp < true_lolp <= result.lolp + result.unlisted_probability
