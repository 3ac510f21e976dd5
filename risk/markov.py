"""Continuous-time Markov chains: the two-state element in closed form, and any chain by its rates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Flags, Floats
from ..errors import InputError
from .numbers import not_negative, probabilities

HOURS_PER_YEAR = 8760.0
_MOST_MOVES = 1e15  # the matrix exponential overflows not far beyond

Transition = tuple[int, int, float]  # from state, to state, rate per hour


def outage_probability(
    failures_per_year: ArrayLike,
    repair_hours: ArrayLike = math.inf,
    lead_time_hours: ArrayLike = math.inf,
    initially_down: ArrayLike = False,
) -> Floats:
    """The probability that a two-state element is down at the lead time. Arguments broadcast.

    An infinite lead time gives the steady state, and an infinite repair time means no repair.
    `initially_down` is the known state now, or the probability of being down now.
    """
    failure = not_negative(failures_per_year, "a failure rate") / HOURS_PER_YEAR
    repair_time = not_negative(repair_hours, "a repair time", may_be_infinite=True)
    hours = not_negative(lead_time_hours, "the lead time", may_be_infinite=True)
    start = probabilities(initially_down, "the probability of being down now")
    with np.errstate(divide="ignore", invalid="ignore"):
        total = failure + 1 / repair_time
        steady = np.where(total > 0, failure / total, 0.0)
        decay = np.where((total > 0) & (hours > 0), total * hours, 0.0)
    return steady * -np.expm1(-decay) + start * np.exp(-decay)


def failure_rate(forced_outage_rate: Floats, repair_hours: Floats) -> Floats:
    """The failures a year of an element that is down for this share of the time. NaN stays NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        per_hour = forced_outage_rate / (1 - forced_outage_rate) / repair_hours
    return HOURS_PER_YEAR * np.where(forced_outage_rate == 0, 0.0, per_hour)


def derated_probabilities(
    failures_per_year: Floats, repair_hours: Floats, hours: float, now: Flags
) -> Floats:
    """Of a unit's lower states, each entered from full output and repaired to it. It may be in one `now`."""
    rates = np.zeros((len(now) + 1, len(now) + 1))
    rates[0, 1:] = failures_per_year / HOURS_PER_YEAR
    rates[1:, 0] = 1 / repair_hours.clip(max=1e12)
    start = np.append(not now.any(), now).astype(float)
    return evolve(start, rate_matrix(rates, len(rates), "the generator"), hours)[1:]


def rate_matrix(rates_per_hour: ArrayLike, states: int, owner: str) -> Floats:
    """The generator matrix Q from the rates of i to j at (i, j). The given diagonal is not read."""
    rates = np.array(rates_per_hour, dtype=float)
    if rates.shape != (states, states):
        raise InputError(f"{owner} has {states} states, so its rates must be a {states} by {states} table")
    np.fill_diagonal(rates, 0.0)
    not_negative(rates, f"a transition rate of {owner}")
    return rates - np.diag(rates.sum(axis=1))


def transitions_of(generator: Floats) -> tuple[Transition, ...]:
    return tuple((i, j, float(generator[i, j])) for i, j in np.argwhere(generator > 0).tolist())


def evolve(start: Floats, generator: Floats, hours: float) -> Floats:
    """The distribution over states after some hours. After infinitely many, it is the stationary one."""
    if math.isinf(hours):
        return stationary(generator)
    if hours * np.abs(generator).max() > _MOST_MOVES:
        raise InputError(
            f"a lead time of {hours:g} hours is too long for rates of up to {generator.max():g} an hour"
        )
    from scipy.linalg import expm

    later = np.maximum(start @ expm(generator * hours), 0.0)
    return later / later.sum()


def stationary(generator: Floats, owner: str = "the chain") -> Floats:
    """The long-run distribution, which must not depend on the start."""
    reach = (generator > 0) | np.eye(len(generator), dtype=bool)
    for _ in range(len(generator).bit_length()):
        reach = reach.astype(float) @ reach > 0
    lasting = np.flatnonzero(reach.all(axis=0))
    if not lasting.size:
        raise InputError(
            f"{owner} has no single long-run distribution: its rates leave groups of states "
            "that cannot reach each other"
        )
    # Grassmann-Taksar-Heyman elimination never subtracts, so rare states keep their digits.
    rates = generator[np.ix_(lasting, lasting)]
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    weights = np.ones(len(rates))
    for k in range(1, len(rates)):
        weights[k] = weights[:k] @ rates[:k, k]
    result = np.zeros(len(generator))
    result[lasting] = weights / weights.sum()
    return result
