"""Seeded samples of the unlisted states, with the weights that make a sum over them unbiased.

Draws come from a mixture: the elements' own probabilities, tilts toward large losses, and a tilt toward the
rarest outages. A state drawn many times is kept once. It weighs its probability divided by its chance of
being in the sample (Horvitz and Thompson 1952), so a state that is sure to be drawn adds no error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..common.types import Floats, Ints
from .unlisted import UnlistedStates

_SHARES = (0.45, 0.1, 0.25, 0.12, 0.08)  # of the draws: untilted, toward rare outages, toward large losses
_DIVERGENCES = (0.5, 2.0, 5.0)  # how far each tilt toward large losses goes, after Kullback and Leibler
_TILT_STEP = 1.4
_MOST_TILT = 20.0  # on the log of the odds of the largest loss
_FIRST_BLOCK = 512
_DRAWS_PER_STATE = 40  # at most; beyond that, new states have become too hard to find
_MOST_DRAWS = 1_000_000
_UNSEEN_STATES = 2.0  # so that a 95% interval has room for about four states of a kind that was never drawn


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """Distinct unlisted states. Arrays are by state."""

    states: sparse.csr_array  # state by part
    probability: Floats
    weight: Floats
    miss_chance: Floats  # that a sample of this size lacks the state
    expected_draws: Floats  # of the state, given that it is in the sample
    draws: int
    rest_probability: float  # of the unlisted states that are not in the sample
    # Of a second sample: the size of the first, and the error of a probability that neither shows a sign of.
    screened: int = 0
    unseen: float | None = None

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def variance_weight(self) -> Floats:
        """The variance of `weight @ values` is at most `variance_weight @ values**2`."""
        return self.miss_chance * self.weight**2

    def variance(self, values: Floats) -> float:
        """Of `weight @ values`. The second term is there because the number of draws is fixed."""
        shared = (self.weight * self.miss_chance * self.expected_draws) @ values
        return max(float(self.variance_weight @ values**2 - shared**2 / max(self.draws, 1)), 0.0)

    def skew(self, values: Floats) -> float:
        """The third moment of `weight @ values` over its variance: the size and sign of its rare jumps."""
        spread = self.variance_weight * values**2
        return float(spread @ ((2 * self.miss_chance - 1) * self.weight * values) / (spread.sum() or 1))

    def error(self, variance: Floats | float, size: Floats | float = 1.0) -> Floats:
        """A standard error that does not collapse where the sample shows no spread.

        It has room for unseen states whose value is `size`. That room fades as the sample shows more of them.
        """
        unseen = (self.resolution * size) ** 2
        fading = unseen / np.maximum(unseen + _UNSEEN_STATES**2 * variance, np.finfo(float).tiny)
        return np.sqrt(variance + unseen * fading)

    @cached_property
    def resolution(self) -> float:
        """The error of a probability that the sample shows no sign of."""
        if self.unseen is not None:
            return self.unseen
        chance = float(self.miss_chance @ self.weight)
        typical_weight = self.variance_weight.sum() / chance if chance else np.inf
        return float(min(_UNSEEN_STATES * typical_weight, self.rest_probability / 2))


def thinned(sample: Sample, chance: Floats, seed: int) -> tuple[Ints, Floats]:
    """The states that are left if each stays with its chance, and their weights, which rise to match."""
    chance = np.minimum(chance, 1)
    kept = np.flatnonzero(np.random.default_rng(seed).random(len(chance)) < chance)
    return kept, sample.weight[kept] / chance[kept]


def subsample(first: Sample, rows: Ints, chance: Floats, unseen: float, seed: int) -> Sample:
    """Each of these states stays with its chance, evenly along their order. All others have a value of 0."""
    steps = np.floor(np.cumsum(chance) + np.random.default_rng([seed, first.draws]).random())
    stays = (np.diff(steps, prepend=0) > 0) | (chance >= 1)
    kept, chance = rows[stays], chance[stays]
    return Sample(
        states=first.states[kept],
        probability=first.probability[kept],
        weight=first.weight[kept] / chance,
        miss_chance=1 - (1 - first.miss_chance[kept]) * chance,
        expected_draws=np.zeros(len(kept)),
        draws=first.draws or int(not stays.all()),
        rest_probability=first.rest_probability + float(first.probability[rows[~stays]].sum()),
        screened=len(first),
        unseen=unseen,
    )


def evenly_spaced(weight: Floats, count: int) -> tuple[Ints, Floats]:
    """At most so many of some sorted states, each from the middle of an equal share. Also their weights."""
    if len(weight) <= count:
        return np.arange(len(weight)), weight
    ends = np.cumsum(weight)
    middles = np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)
    chosen, times = np.unique(middles, return_counts=True)
    return chosen, times * ends[-1] / count


def exact_sample(unlisted: UnlistedStates, states: sparse.csr_array, rest_probability: float) -> Sample:
    """States that were chosen and not drawn, so that each stands for itself alone."""
    probability = np.exp(unlisted.log_probability(states))
    return Sample(
        states=states,
        probability=probability,
        weight=probability,
        miss_chance=np.zeros(len(probability)),
        expected_draws=np.ones(len(probability)),
        draws=0,
        rest_probability=rest_probability,
    )


class Mixture:
    """What the draws come from. It knows no awards, so that all awards are judged on the same sample."""

    def __init__(self, unlisted: UnlistedStates, lost_mw: Floats) -> None:
        """`lost_mw` is by part."""
        self.unlisted, log_odds = unlisted, unlisted.log_odds
        toward_losses = [log_odds + tilt * lost_mw for tilt in _tilts_per_mw(unlisted, lost_mw)]
        toward_rare = np.logaddexp(log_odds, np.log(unlisted.rare_chance))
        self._log_odds = np.array([log_odds, toward_rare, *toward_losses])
        self._log_total = np.array([unlisted.log_total(each) for each in self._log_odds])

    def draw(self, count: int, rng: np.random.Generator) -> sparse.csr_array:
        counts = rng.multinomial(count, _SHARES).tolist()
        drawn = [self.unlisted.draw(each, n, rng) for each, n in zip(self._log_odds, counts, strict=True)]
        return sparse.csr_array(sparse.vstack(drawn, format="csr"))[rng.permutation(count)]

    def weigh(self, states: sparse.csr_array, draws: int) -> Sample:
        """The distinct states of so many draws, as a sample."""
        log_probability = self.unlisted.log_probability(states)
        by_source = states @ self._log_odds.T - self._log_total + np.log(_SHARES)
        log_chance = np.logaddexp.reduce(by_source, axis=1)  # of the state, in one draw
        # On a large grid both chances underflow, and only their ratio is known.
        chance = np.clip(np.exp(log_chance), 1e-100, 1 - 1e-12)
        log_miss = draws * np.log1p(-chance)
        expected_draws = draws * chance / -np.expm1(log_miss)
        probability = np.exp(log_probability)
        return Sample(
            states=states,
            probability=probability,
            weight=np.exp(log_probability - log_chance) * expected_draws / draws,
            miss_chance=np.exp(log_miss),
            expected_draws=expected_draws,
            draws=draws,
            rest_probability=max(self.unlisted.scenarios.unlisted_probability - probability.sum(), 0.0),
        )


class Sampler:
    """One endless run of draws. The streams of a seed are independent of each other."""

    def __init__(self, mixture: Mixture, seed: int, stream: int) -> None:
        self._mixture, self._rng = mixture, np.random.default_rng([seed, stream])
        parts = len(mixture.unlisted.parts)
        self._code = self._rng.integers(2**64, size=parts, dtype=np.uint64)
        self._states = sparse.csr_array((0, parts))
        self._codes = np.zeros(0, dtype=np.uint64)  # by state: the sum of its parts' codes, to tell it by
        self._first_draw: Ints = np.zeros(0, dtype=int)
        self._draws = 0

    def first(self, count: int) -> Sample:
        """The first so many distinct states, or fewer if they are hard to find."""
        most_draws = min(_DRAWS_PER_STATE * count, max(_MOST_DRAWS, count))
        while len(self._codes) <= count and self._draws < most_draws:
            self._draw_block(max(self._draws // 2, _FIRST_BLOCK))
        return self.of_draws(int(np.append(self._first_draw[count:], most_draws).min()))

    def of_draws(self, draws: int) -> Sample:
        """The distinct states of so many draws."""
        if draws > self._draws:
            self._draw_block(draws - self._draws)
        return self._mixture.weigh(self._states[: int(np.searchsorted(self._first_draw, draws))], draws)

    def _draw_block(self, count: int) -> None:
        drawn = self._mixture.draw(count, self._rng)
        codes = np.add.reduceat(self._code[drawn.indices], drawn.indptr[:-1])
        distinct, first = np.unique(codes, return_index=True)
        new = np.sort(first[~np.isin(distinct, self._codes)])
        self._states = sparse.csr_array(sparse.vstack([self._states, drawn[new]], format="csr"))
        self._codes = np.append(self._codes, codes[new])
        self._first_draw = np.append(self._first_draw, self._draws + new)
        self._draws += count


def _tilts_per_mw(unlisted: UnlistedStates, lost_mw: Floats) -> Floats:
    """A tilt t multiplies a state's odds by exp(t * its loss). Each is found on a rising ladder of trials."""
    largest_mw = np.abs(lost_mw).max()
    if not largest_mw:
        return np.zeros(len(_DIVERGENCES))
    spread_mw = np.sqrt(unlisted.part_probability @ lost_mw**2)
    tilt, step = 0.0, 0.3 / max(largest_mw, spread_mw)
    at_zero = log_total = unlisted.log_total(unlisted.log_odds)
    tilts, divergences = [0.0], [0.0]
    while divergences[-1] < _DIVERGENCES[-1] and tilt * largest_mw < _MOST_TILT:
        following = unlisted.log_total(unlisted.log_odds + (tilt + step) * lost_mw)
        mean_loss_mw = (following - log_total) / step
        tilts.append(tilt + step / 2)
        divergences.append(tilts[-1] * mean_loss_mw - ((following + log_total) / 2 - at_zero))
        tilt, log_total, step = tilt + step, following, max(step, (tilt + step) * (_TILT_STEP - 1))
    return np.interp(_DIVERGENCES, np.maximum.accumulate(divergences), tilts)
