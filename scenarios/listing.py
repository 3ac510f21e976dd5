"""The one scenario builder: combinations of independent elements, to an order and a probability floor.

The search grows all combinations by one element a round. Elements are sorted by their odds against normal,
so those that can still reach the floor are a prefix, and the rest are never visited. What is skipped is
added up as it is skipped, because 1 - listed would lose a small remainder to rounding.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..common.types import Floats, Ints
from ..errors import InputError
from ..risk.numbers import probabilities, spread
from .scenario import Element, Scenario, ScenarioSet, combine

MAX_SCENARIOS = 200_000
_MAX_CANDIDATES = 10 * MAX_SCENARIOS  # some candidates fall below the floor
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class _States:
    """The possible states of all elements, in one run."""

    scenarios: list[Scenario]
    log_probability: Floats
    first: Ints  # by element, as are the rest
    count: Ints
    log_normal: Floats  # -inf where the normal state is impossible
    counts_toward_order: np.ndarray


@dataclass(frozen=True, eq=False)
class _Combinations:
    picks: Ints  # a row of states for each; -1 is padding
    log_probability: Floats

    def where(self, keep: np.ndarray) -> "_Combinations":
        return _Combinations(self.picks[keep], self.log_probability[keep])

    def extended(self, rows: Ints, states: Ints, log_factor: Floats) -> "_Combinations":
        picks = np.column_stack([self.picks[rows], states])
        return _Combinations(picks, self.log_probability[rows] + log_factor)

    @property
    def intact(self) -> np.ndarray:
        return np.count_nonzero(self.picks >= 0, axis=1) == 0


def list_scenarios(elements: Iterable[Element], order: int = 1, floor: float = 0.0) -> ScenarioSet:
    """Every state with at most `order` elements out of normal and a probability of at least `floor`.

    Elements that do not count toward the order join every such state, and the intact one.
    Equally probable scenarios come in the order of their elements.
    """
    if order < 0 or order != int(order):
        raise InputError(f"the order must be a whole number of 0 or more, not {order}")
    probabilities(floor, "the probability floor")
    elements = tuple(elements)
    states = _flatten(elements)
    found, unlisted = _search(states, int(order), math.log(floor) - _ROUNDING if floor else -math.inf)
    return ScenarioSet(
        elements=elements,
        listed=_most_probable_first(found, states.scenarios),
        intact_probability=math.exp(states.log_normal.sum()),
        unlisted_probability=min(unlisted, 1.0),
        order=int(order),
        floor=floor,
    )


def normal_probability(element: Element) -> float:
    """What the element's other states leave. A remainder that is only rounding is none."""
    rest = 1 - sum(state.probability for state in element.states)
    return rest if rest > _ROUNDING else 0.0


def _flatten(elements: tuple[Element, ...]) -> _States:
    scenarios = [state for element in elements for state in element.states]
    chance = np.array([state.probability for state in scenarios], dtype=float)
    for bad in np.flatnonzero(~((chance >= 0) & (chance <= 1))):
        probabilities(chance[bad], f"the probability of {scenarios[bad].name}")
    if len({state.name for state in scenarios}) < len(scenarios):
        ((name, _),) = Counter(state.name for state in scenarios).most_common(1)
        raise InputError(f"two outage states are both named {name!r}")
    owner = np.repeat(np.arange(len(elements)), np.array([len(e.states) for e in elements], dtype=int))
    total = np.bincount(owner, chance, len(elements))
    for bad in np.flatnonzero(total > 1 + 1e-9):
        name = elements[bad].states[0].name
        raise InputError(f"{name} and the other states of its element sum to {total[bad]:.9g}, above 1")
    never_normal = total >= 1 - _ROUNDING
    possible = np.flatnonzero(chance > 0)
    count = np.bincount(owner[possible], minlength=len(elements))
    with np.errstate(divide="ignore"):
        return _States(
            scenarios=[scenarios[i] for i in possible.tolist()],
            log_probability=np.log(chance[possible] / np.where(never_normal, total, 1.0)[owner[possible]]),
            first=np.cumsum(count) - count,
            count=count,
            log_normal=np.log1p(-np.where(never_normal, 1.0, total)),
            counts_toward_order=np.array([e.counts_toward_order for e in elements], dtype=bool),
        )


def _search(states: _States, order: int, log_floor: float) -> tuple[list[_Combinations], float]:
    """The combinations to list, and the probability of all others but the intact one."""
    never_normal = np.isinf(states.log_normal)
    order -= int((never_normal & states.counts_toward_order).sum())
    if order < 0:
        return [], 1.0
    varying = states.count > 0
    in_every = varying & (never_normal | ~states.counts_toward_order)
    best_odds = np.maximum.reduceat(states.log_probability, states.first[varying])
    best_odds = (best_odds - states.log_normal[varying])[~in_every[varying]]
    by_odds = np.argsort(-best_odds, kind="stable")
    free, best_odds = np.flatnonzero(varying & ~in_every)[by_odds], best_odds[by_odds]
    order = min(order, len(free))
    gain = np.append(0.0, np.cumsum(np.maximum(best_odds, 0.0)))  # from states likelier than normal
    normal_from = np.append(np.cumsum(states.log_normal[free][::-1])[::-1], 0.0)
    states_before = np.append(0, np.cumsum(states.count[free]))
    rank, state = spread(states.first[free], states.count[free])
    log_odds = states.log_probability[state] - states.log_normal[free][rank]

    level, unlisted = _product(states, np.flatnonzero(in_every), log_floor - normal_from[0] - gain[order])
    level = _Combinations(level.picks, level.log_probability + normal_from[0])
    start = np.zeros(len(level.picks), dtype=np.int64)  # the first free element that each may still add
    found: list[_Combinations] = []
    for left in range(order, -1, -1):
        likely, outage = level.log_probability >= log_floor, ~level.intact
        found.append(level.where(likely & outage))
        unlisted += np.exp(level.log_probability[~likely & outage]).sum()
        _refuse_above(MAX_SCENARIOS, sum(len(each.picks) for each in found))
        stop = start
        if left:
            after = np.arange(1, len(free) + 1)
            reach = best_odds + gain[np.minimum(after + left - 1, len(free))] - gain[after]
            stop = np.maximum(start, np.searchsorted(-reach, level.log_probability - log_floor, "right"))
        # Skipped: this combination with anything at all from `stop` on.
        unlisted += np.exp(level.log_probability - normal_from[stop]) @ -np.expm1(normal_from[stop])
        counts = states_before[stop] - states_before[start]
        if not counts.any():
            break
        _refuse_above(_MAX_CANDIDATES, int(counts.sum()))
        rows, added = spread(states_before[start], counts)
        level, start = level.extended(rows, state[added], log_odds[added]), rank[added] + 1
    return found, float(unlisted)


def _product(states: _States, elements: Ints, log_floor: float) -> tuple[_Combinations, float]:
    """All combinations of these elements that reach the floor, and the probability of those that do not."""
    level, dropped = _Combinations(np.empty((1, 0), dtype=np.int64), np.zeros(1)), 0.0
    for element in elements.tolist():
        options = np.append(-1, states.first[element] + np.arange(int(states.count[element])))
        log_probability = np.append(states.log_normal[element], states.log_probability[options[1:]])
        possible = np.flatnonzero(np.isfinite(log_probability))
        _refuse_above(_MAX_CANDIDATES, len(level.picks) * len(possible))
        rows = np.repeat(np.arange(len(level.picks)), len(possible))
        added = np.tile(possible, len(level.picks))
        level = level.extended(rows, options[added], log_probability[added])
        keep = (level.log_probability >= log_floor) | level.intact
        dropped += np.exp(level.log_probability[~keep]).sum()
        level = level.where(keep)
    return level, dropped


def _refuse_above(limit: int, count: int) -> None:
    if count > limit:
        raise InputError(
            f"too many scenarios: the limit is {MAX_SCENARIOS:,}, and this order and floor reach "
            f"{count:,} combinations or more. Lower the order or raise the probability floor. "
            "Multiple outages need no listing: by default the cap holds over all states"
        )


def _most_probable_first(found: list[_Combinations], states: list[Scenario]) -> tuple[Scenario, ...]:
    if not any(len(each.picks) for each in found):
        return ()
    width, padding = found[-1].picks.shape[1], len(states)
    picks = np.vstack(
        [np.pad(each.picks, ((0, 0), (0, width - each.picks.shape[1])), constant_values=-1) for each in found]
    )
    picks = np.sort(np.where(picks < 0, padding, picks), axis=1)
    chance = np.exp(np.concatenate([each.log_probability for each in found]))
    ranking = np.lexsort((*picks.T[::-1], -chance))
    return tuple(
        combine([states[i] for i in row if i != padding], probability)
        for row, probability in zip(picks[ranking].tolist(), chance[ranking].tolist(), strict=True)
    )
