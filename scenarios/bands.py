"""Bands of lost output that stand for the unlisted states in which no branch is out.

Their probabilities come from the COPT of lost output, less the intact state and the listed scenarios.
Every rounding is upward, so a band never understates a loss.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import networkx as nx
import numpy as np

from ..common.types import Floats
from ..errors import InputError
from ..risk.convolution import QUANTUM_MW, Term, dense_sum, deviation_bound, round_step, sparse_sum
from .combination import Combination, lowest_ceilings
from .listing import normal_probability
from .scenario import Band, Element, Scenario, ScenarioSet

MAX_BANDS = 1000
_MAX_EXACT_LOSSES = 20_000
_MAX_GROUP_STATES = 4096
_GRID_STEPS = 20_000
_BEYOND_GRID = 1e-12  # at most this probability is rounded up to the worst loss of all
_CANDIDATE_EDGES = 600

_Outcomes = tuple[list[float], list[float]]  # lost MW and probabilities


def list_bands(scenarios: ScenarioSet, dispatch_mw: Floats, count: int) -> tuple[Band, ...]:
    """At most `count` bands, smallest loss first. No state is in two, or in one and the list."""
    if not 0 <= count <= MAX_BANDS:
        raise InputError(f"the number of COPT bands must lie between 0 and {MAX_BANDS:,}, not {count}")
    if not count or not scenarios.unlisted_probability:
        return ()
    lost_mw, chance = _unlisted_losses(scenarios, dispatch_mw.tolist())
    if not len(chance):
        return ()
    chance *= min(1.0, scenarios.unlisted_probability / chance.sum())  # rounding may not overdraw it
    ends = _band_ends(lost_mw, chance, count)
    return tuple(
        Band(
            name=f"band {number}: up to {lost_mw[end - 1]:.6g} MW lost",
            probability=float(chance[start:end].sum()),
            lost_mw=float(lost_mw[end - 1]),
        )
        for number, (start, end) in enumerate(itertools.pairwise([0, *ends]), 1)
    )


def _unlisted_losses(scenarios: ScenarioSet, dispatch_mw: list[float]) -> tuple[Floats, Floats]:
    """Each loss, rising, and the probability of the unlisted states that have it."""
    covered: list[Element] = []
    branches_normal = 1.0
    for element in scenarios.elements:
        if any(state.branches_out for state in element.states):
            branches_normal *= normal_probability(element)
        else:
            covered.append(element)
    groups = _groups(covered)
    outcomes = [_outcomes(group, dispatch_mw) for group in groups]
    least_mw = sum(min(losses) for losses, _ in outcomes)
    most_mw = sum(max(losses) for losses, _ in outcomes)

    step_mw, top = QUANTUM_MW, None
    terms, lowest = _terms(outcomes, step_mw)
    table = sparse_sum(terms, _MAX_EXACT_LOSSES)
    if table is None:
        step_mw = round_step((min(_rarely_exceeded(outcomes), most_mw) - least_mw) / _GRID_STEPS)
        terms, lowest = _terms(outcomes, step_mw)
        top = _GRID_STEPS + len(terms)  # each term is rounded up by less than a step
        table = dense_sum(terms, top)
    sums, chance = table[0], table[1][0] * branches_normal

    group_of = {state.name: g for g, group in enumerate(groups) for e in group for state in e.states}
    taken_sums, taken = [-lowest], [scenarios.intact_probability]
    for scenario in scenarios.listed:
        parts = scenario.parts if isinstance(scenario, Combination) else (scenario,)
        if all(part.name in group_of for part in parts):
            by_group = defaultdict(list)
            for part in parts:
                by_group[group_of[part.name]].append(part)
            steps = sum(_steps(_lost_mw(each, dispatch_mw), step_mw) for each in by_group.values())
            taken_sums.append(steps - lowest)
            taken.append(scenario.probability)
    position = np.searchsorted(sums, taken_sums).clip(max=len(sums) - 1)
    left = chance - np.bincount(position, taken, len(sums))
    real = left > chance * 2e-16 * (len(scenarios.elements) + 32)  # not just the subtraction's rounding

    lost_mw = np.minimum((sums + lowest) * step_mw, most_mw)
    if top is not None:
        lost_mw[sums >= top] = most_mw
    distinct, position = np.unique(np.round(lost_mw[real], 9).clip(0.0), return_inverse=True)
    return distinct, np.bincount(position, left[real]).astype(float)


def _groups(elements: list[Element]) -> list[list[Element]]:
    """Elements that limit the same unit go together, since its output can be lost only once.

    A group too large to enumerate is left as single elements, which overstates its losses.
    """
    linked = nx.utils.UnionFind(range(len(elements)))
    first_at: dict[int, int] = {}
    for position, element in enumerate(elements):
        for generator in {generator for state in element.states for generator, _ in state.ceilings_mw}:
            if (first := first_at.setdefault(generator, position)) != position:
                linked.union(first, position)
    groups = []
    for members in sorted(sorted(members) for members in linked.to_sets()):
        group = [elements[position] for position in members]
        small = math.prod(len(element.states) + 1 for element in group) <= _MAX_GROUP_STATES
        groups += [group] if small else [[element] for element in group]
    return groups


def _outcomes(group: list[Element], dispatch_mw: list[float]) -> _Outcomes:
    options = [
        [(None, normal_probability(e)), *((state, state.probability) for state in e.states)] for e in group
    ]
    losses: dict[float, float] = defaultdict(float)
    for choice in itertools.product(*options):
        if chance := math.prod(probability for _, probability in choice):
            losses[_lost_mw([state for state, _ in choice if state], dispatch_mw)] += chance
    return list(losses), list(losses.values())


def _lost_mw(parts: Sequence[Scenario], dispatch_mw: list[float]) -> float:
    output = (max(dispatch_mw[g] - ceiling_mw, 0.0) for g, ceiling_mw in lowest_ceilings(parts).items())
    load = (float(part.load_change.change_mw.sum()) for part in parts if part.load_change is not None)
    return math.fsum([*output, *load])


def _steps(lost_mw: float, step_mw: float) -> int:
    """Rounded up, unless it is over a whole number by floating-point noise alone."""
    return math.ceil((lost_mw - QUANTUM_MW / 2) / step_mw)


def _terms(outcomes: list[_Outcomes], step_mw: float) -> tuple[list[Term], int]:
    """Terms that start at 0, and the steps that were taken off to that end: a load may fall."""
    terms, lowest = [], 0
    for losses, probabilities in outcomes:
        steps = [_steps(lost_mw, step_mw) for lost_mw in losses]
        least = min(steps)
        lowest += least
        if max(steps) > least:
            terms.append(Term([each - least for each in steps], probabilities))
    return terms, lowest


def _rarely_exceeded(outcomes: list[_Outcomes]) -> float:
    total = variance = largest = 0.0
    for losses, probabilities in outcomes:
        mean = sum(p * mw for mw, p in zip(losses, probabilities, strict=True))
        variance += sum(p * (mw - mean) ** 2 for mw, p in zip(losses, probabilities, strict=True))
        total, largest = total + mean, max(largest, max(losses) - mean)
    return total + deviation_bound(variance, largest, _BEYOND_GRID)


def _band_ends(lost_mw: Floats, chance: Floats, count: int) -> list[int]:
    """Where to cut so that rounding each loss up to its band's end overstates least.

    Losses are weighted by the square root of their tail probability, not by their own: caps bind in the
    tail, which plain probabilities would leave as one wide band.
    """
    if len(lost_mw) <= count:
        return list(range(1, len(lost_mw) + 1))
    tail = np.sqrt(np.append(np.cumsum(chance[::-1])[::-1], 0.0))
    cuts = np.arange(len(tail))
    if len(cuts) > _CANDIDATE_EDGES:
        evenly = np.linspace(0, len(lost_mw), _CANDIDATE_EDGES // 2).round().astype(int)
        by_tail = np.searchsorted(-tail, -tail[0] * np.geomspace(1, 1e-7, _CANDIDATE_EDGES // 2))
        cuts = np.union1d(evenly, by_tail)
    # cost[i, j] is the weight between two cuts times the loss that it is rounded up to.
    cost = np.subtract.outer(tail[cuts], tail[cuts]) * lost_mw[cuts - 1]
    cost[np.tril_indices(len(cuts))] = np.inf
    best, came_from = np.where(cuts == 0, 0.0, np.inf), []
    for _ in range(min(count, len(cuts) - 1)):
        total = best[:, None] + cost
        came_from.append(total.argmin(axis=0))
        best = total.min(axis=0)
    path = [len(cuts) - 1]
    for previous in came_from[:0:-1]:
        path.append(int(previous[path[-1]]))
    return cuts[path[::-1]].tolist()
