"""The distribution of a day's need: a kernel density for the body and a power law for the tail."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ...common.types import Floats
from ...errors import InputError

TAIL = 0.1  # the probability beyond the threshold
ONE_DAY_IN_TEN_YEARS = 0.00027  # as α
RESAMPLES = 1000
CONFIDENCE = 0.95


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that every step of a sizing shares."""

    alpha: float
    causal: bool = False
    kernel: str = "gaussian"
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1e-12 <= self.alpha < 1:
            raise InputError(
                f"alpha is {self.alpha:g}, but it is the share of days on which the reserve may fall short "
                "and must lie between 0 and 1 (1e-12 at least). One day a year is 0.0027"
            )
        if self.kernel not in KERNELS:
            raise InputError(f"the kernel is {self.kernel!r}; choose {' or '.join(KERNELS)}")
        if self.seed < 0:
            raise InputError(f"the seed is {self.seed}, and cannot be negative")

    def reserve(self, needs: ArrayLike) -> float:
        """For these daily needs."""
        return fit_needs(needs, self.kernel).reserve(self.alpha)


@dataclass(frozen=True, kw_only=True, eq=False)
class NeedDistribution:
    """A day's largest need, in MW or MWh. α is the probability that it exceeds a reserve."""

    needs: Floats  # one a day
    kernel: str
    threshold: float  # u, the body's 90th centile
    tail_index: float  # 1 / a; 0 when no day lies above the threshold

    @property
    def exponent(self) -> float | None:
        """a in α = 0.1 (u / reserve)^a."""
        return 1 / self.tail_index if self.tail_index else None

    @property
    def tail_days(self) -> int:
        return int((self.needs > self.threshold).sum())

    def reserve(self, alpha: float) -> float:
        """Eqs. 7 and 8: the least reserve that is exceeded on a share α of days."""
        if alpha > TAIL:
            return float(_body_quantile(self.needs[None], alpha, self.kernel)[0])
        return self.threshold * (TAIL / alpha) ** self.tail_index

    def alpha(self, reserve: float) -> float:
        """The share of days on which this reserve falls short."""
        if reserve < self.threshold:
            above, _ = KERNELS[self.kernel]((self.needs - reserve) / _bandwidth(self.needs[None]))
            return float(above.mean())
        return TAIL * (self.threshold / reserve) ** (1 / self.tail_index) if self.tail_index else 0.0

    def intervals(self, alphas: ArrayLike, seed: int = 0) -> Floats:
        """For each α, the 95% interval of its reserve: the whole fit is repeated on resampled days."""
        samples = np.random.default_rng(seed).choice(self.needs, (RESAMPLES, len(self.needs)))
        # A few rows at a time stay in the processor's cache.
        blocks = np.array_split(samples, min(RESAMPLES, 1 + samples.size // 30_000))
        reserves = np.hstack([_reserves(block, np.atleast_1d(alphas), self.kernel) for block in blocks])
        return np.quantile(reserves, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=1).T


def fit_needs(needs: ArrayLike, kernel: str = "gaussian") -> NeedDistribution:
    """Fit body and tail to daily needs."""
    days = np.array(needs, dtype=float)
    threshold, tail_index = _fit(days[None], kernel)
    return NeedDistribution(
        needs=days, kernel=kernel, threshold=float(threshold[0]), tail_index=float(tail_index[0])
    )


def energy_index(needs_mwh: Floats, reserve_mwh: float) -> float:
    """Eqs. 9 to 11: the share of the days' energy needs that this reserve would have served."""
    total = needs_mwh.sum()
    return float(1 - np.maximum(needs_mwh - reserve_mwh, 0).sum() / total) if total else 1.0


# Below, each row of `samples` is a set of days of its own, so that one call fits many resamples.


def _reserves(samples: Floats, alphas: Floats, kernel: str) -> Floats:
    threshold, tail_index = _fit(samples, kernel)
    return np.array(
        [
            _body_quantile(samples, alpha, kernel)
            if alpha > TAIL
            else threshold * (TAIL / alpha) ** tail_index
            for alpha in alphas
        ]
    )


def _fit(samples: Floats, kernel: str) -> tuple[Floats, Floats]:
    """The threshold, and Hill's estimate of 1 / a from the days above it."""
    threshold = _body_quantile(samples, TAIL, kernel)
    ratios = np.maximum(samples / threshold[:, None], 1)
    return threshold, np.log(ratios).sum(axis=1) / np.maximum((ratios > 1).sum(axis=1), 1)


def _body_quantile(samples: Floats, alpha: float, kernel: str) -> Floats:
    """Where the kernel density has α above it, by Newton's method kept inside a bracket."""
    width = _bandwidth(samples)
    ordered = np.sort(samples, axis=1)  # several times quicker than np.quantile
    low, high = ordered[:, 0] - 9 * width, ordered[:, -1] + 9 * width
    rank, share = divmod((1 - alpha) * (samples.shape[1] - 1), 1)
    level = ordered[:, int(rank)] + share * (ordered[:, int(rank) + 1] - ordered[:, int(rank)])
    for _ in range(100):
        above, density = KERNELS[kernel]((samples - level[:, None]) / width[:, None])
        excess = above.mean(axis=1) - alpha
        low, high = np.where(excess > 0, level, low), np.where(excess > 0, high, level)
        newton = level + width * excess / np.maximum(density.mean(axis=1), 1e-12)
        inside = (low <= newton) & (newton <= high)
        level, before = np.where(inside, newton, (low + high) / 2), level
        # Newton's error is about the square of its last step.
        if (np.abs(level - before) < np.where(inside, 1e-2, 1e-5) * width).all():
            break
    return np.maximum(level, np.finfo(float).tiny)  # the kernels spill below zero, and a need cannot


def _bandwidth(samples: Floats) -> Floats:
    """Scott's rule, with a floor for days that are all alike."""
    return np.maximum(samples.std(axis=1, ddof=1) * samples.shape[1] ** -0.2, 1e-9)


def _gaussian(z: Floats) -> tuple[Floats, Floats]:
    return ndtr(z), np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def _epanechnikov(z: Floats) -> tuple[Floats, Floats]:
    reach = np.sqrt(5)  # gives it the Gaussian's variance, so that one bandwidth suits both
    t = np.clip(z / reach, -1, 1)
    return 0.5 + t * (0.75 - 0.25 * t * t), 0.75 * (1 - t * t) / reach


# Each gives its distribution function and its density.
KERNELS: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "gaussian": _gaussian,
    "epanechnikov": _epanechnikov,
}
