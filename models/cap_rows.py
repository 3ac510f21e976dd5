"""Rows that the system cap implies in a commitment. They change no answer, and raise the relaxation's bound.

A unit's outage sheds load if its ceiling is above the total reserve, and the cap has room for only `count`
such outages. For any level L, let `covered` be the reserve up to L, and `uncovered` the part of a unit's
ceiling between that and L. Then at most `count` units have any, so Σ uncovered ≤ count (L - covered).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .algebra import pyo
from .market import SYSTEM, Market

_MOST_UNITS = 24


def add_implied_rows(h: Any, market: Market, is_on: Mapping[int | str, Any]) -> None:
    """At the Pmax and the Pmin of the largest unit for whose outage the cap has no room."""
    units, budget, probability = market.units, market.caps[SYSTEM].budget, _unit_outages(market)
    h.implied = pyo.ConstraintList()
    largest = sorted(probability, key=lambda g: -units.max_mw[g])[:_MOST_UNITS]
    fitting = _count_within([probability[g] for g in largest], budget)
    # A unit that consumes gives relief which is no reserve.
    if units.is_consumer.any() or fitting in (0, len(largest)):
        return
    edges_mw = units.bid[largest[fitting]].edges_mw
    levels_mw = sorted({float(edges_mw[0]), float(edges_mw[-1])} - {0.0})
    peers = {mw: [g for g in largest if units.max_mw[g] > mw / 2] for mw in levels_mw}
    h.covered = pyo.Var(levels_mw, bounds=lambda _, level_mw: (0, level_mw))
    h.uncovered = pyo.Var([(mw, g) for mw in levels_mw for g in peers[mw]], bounds=(0, None))
    for level_mw, own in peers.items():
        covered, uncovered = h.covered[level_mw], {g: h.uncovered[level_mw, g] for g in own}
        h.implied.add(covered <= h.total_reserve)
        for g in own:
            h.implied.add(_ceiling_up_to(level_mw, h, market, g, is_on) <= covered + uncovered[g])
        count = _count_within(sorted(probability[g] for g in own), budget)
        h.implied.add(sum(uncovered.values()) <= count * (level_mw - covered))
        h.implied.add(sum(probability[g] / budget * uncovered[g] for g in own) <= level_mw - covered)


def _unit_outages(market: Market) -> dict[int, float]:
    """By unit: the probability of a listed scenario in which it alone is lost."""
    return {
        scenario.ceilings_mw[0][0]: float(probability)
        for scenario, probability in zip(market.scenarios, market.probability, strict=False)
        if [mw for _, mw in scenario.ceilings_mw] == [0] and scenario.load_change is None
    }


def _count_within(probabilities: list[float], budget: float) -> int:
    return int(np.count_nonzero(np.cumsum(probabilities) <= budget))


def _ceiling_up_to(level_mw: float, h: Any, market: Market, g: int, is_on: Mapping[int | str, Any]) -> Any:
    """The chord of min(ceiling, level) from Pmin to Pmax, which lies below it."""
    key, low_mw, high_mw = market.units.key[g], market.units.bid[g].edges_mw[0], float(market.units.max_mw[g])
    slope = (min(high_mw, level_mw) - min(low_mw, level_mw)) / (high_mw - low_mw or 1)
    return (min(low_mw, level_mw) - slope * low_mw) * is_on.get(key, 1) + slope * h.ceiling[key]
