"""The unlisted states and their samples, against brute force."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from gridreserve.scenarios import Element, list_scenarios
from gridreserve.scenarios.sampling import Mixture, Sampler
from gridreserve.scenarios.unlisted import UnlistedStates
from grids import unit_out
from scipy import stats
from state_enumeration import every_state, random_elements


def partly_listed(seed):
    """By order, by floor, or any choice at all. Returns the set and each unlisted state's probability."""
    elements, rng = random_elements(seed), np.random.default_rng(seed)
    scenarios = list_scenarios(elements, int(rng.integers(3)), rng.choice([0, 1e-3]))
    listed = tuple(each for each in scenarios.listed if seed % 3 or rng.random() < 0.5)
    names = {"", *(each.name for each in listed)}
    rest = {name: p for name, p, *_ in every_state(elements) if name not in names}
    return replace(scenarios, listed=listed, unlisted_probability=sum(rest.values())), rest


def names_of(unlisted, states):
    return [each.name for each in unlisted.as_scenarios(states, np.zeros(states.shape[0]))]


def equal_units(count, probability, order=1):
    elements = [Element(states=(unit_out(g, probability),)) for g in range(count)]
    return Mixture(UnlistedStates(list_scenarios(elements, order)), np.ones(count))


@pytest.mark.parametrize("seed", range(40))
def test_the_unlisted_states_are_counted_listed_and_drawn_with_their_probabilities(seed):
    scenarios, rest = partly_listed(seed)
    unlisted = UnlistedStates(scenarios)
    assert unlisted.count == len(rest)
    if not rest:
        return
    states = unlisted.every_state()
    found = dict(zip(names_of(unlisted, states), np.exp(unlisted.log_probability(states)), strict=True))
    assert found == pytest.approx(rest, rel=1e-9)
    assert unlisted.is_described

    draws = 2000
    drawn = Counter(names_of(unlisted, unlisted.draw(unlisted.log_odds, draws, np.random.default_rng(0))))
    assert set(drawn) <= set(rest)
    low, high = stats.binom.interval(1 - 1e-6, draws, np.array([*rest.values()]) / sum(rest.values()))
    counts = np.array([drawn[name] for name in rest])
    assert ((low <= counts) & (counts <= high)).all()


def test_elements_that_do_not_account_for_the_unlisted_probability_are_noticed():
    scenarios = list_scenarios([Element(states=(unit_out(g, 0.1),)) for g in range(3)])
    assert not UnlistedStates(replace(scenarios, unlisted_probability=0.1)).is_described
    assert not UnlistedStates(replace(scenarios, elements=())).is_described


@pytest.mark.parametrize(
    ("count", "probability", "more_than"),
    [(40, 1e-7, 2), (40, 0.05, 9), (20_000, 0.1, 2100)],
    ids=["rare outages", "a far tail", "thousands down and never intact"],
)
def test_a_weighted_sample_finds_a_binomial_tail(count, probability, more_than):
    sample = Sampler(equal_units(count, probability), seed=0, stream=0).first(1500 if count < 100 else 500)
    in_tail = 1.0 * (sample.states.sum(axis=1) > more_than)
    truth, error = stats.binom.sf(more_than, count, probability), np.sqrt(sample.variance(in_tail))
    assert sample.weight @ in_tail == pytest.approx(truth, abs=3 * error)
    assert error < 0.25 * truth


def test_a_larger_sample_begins_with_the_smaller_whatever_was_asked_before():
    mixture = equal_units(30, 0.02)
    sampler = Sampler(mixture, seed=3, stream=0)
    small, large = sampler.first(50).states, sampler.first(900).states
    assert (large[:50] != small).nnz == 0
    assert (Sampler(mixture, seed=3, stream=0).first(900).states != large).nnz == 0
    assert len(set(names_of(mixture.unlisted, large))) == 900
    for seed, stream in ((4, 0), (3, 1)):
        assert (Sampler(mixture, seed, stream).first(50).states != small).nnz
