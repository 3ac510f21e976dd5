"""The distribution of a sum of independent terms, each a few whole numbers of steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.types import Floats, Ints

QUANTUM_MW = 1e-9  # exact sums count in these, so that equal capacities merge
NEGLIGIBLE = 1e-100  # beyond this a table's ends only slow it down, as they sink into denormals
_MAX_SPARSE_WORK = 4_000_000


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    """Offsets of 0 or more with their probabilities.

    Each row of `frequencies` holds a frequency for each offset. Only one term moves at a time, so a
    frequency of the sum is one term's frequency times the probabilities of all the others.
    """

    offsets: Sequence[int]
    probabilities: Sequence[float]
    frequencies: Sequence[Sequence[float]] = ()


def dense_sum(terms: Sequence[Term], top: int | None = None) -> tuple[Ints, Floats]:
    """The possible sums, rising, and a column for each: its probability, then its frequencies.

    Sums above `top` are gathered at `top`.
    """
    table, first = _start(terms), 0
    for done, term in enumerate(sorted(terms, key=lambda term: max(term.offsets)), 1):
        width = table.shape[1]
        grown = np.zeros((len(table), width + max(term.offsets)))
        for offset, chance in zip(term.offsets, term.probabilities, strict=True):
            grown[:, offset : offset + width] += chance * table
        for row, frequencies in enumerate(term.frequencies, 1):
            for offset, frequency in zip(term.offsets, frequencies, strict=True):
                grown[row, offset : offset + width] += frequency * table[0]
        table = grown
        if top is not None and table.shape[1] > (last := max(top - first, 0)) + 1:
            table[:, last] = table[:, last:].sum(axis=1)
            table = table[:, : last + 1]
        if done % 16 == 0:
            kept = np.flatnonzero(table[0] > NEGLIGIBLE)
            table, first = table[:, kept[0] : kept[-1] + 1], first + int(kept[0])
    possible = np.flatnonzero(table[0])
    return possible + first, table[:, possible]


def sparse_sum(terms: Sequence[Term], max_sums: int) -> tuple[Ints, Floats] | None:
    """As `dense_sum`, for a few sums that lie far apart. None if there are too many."""
    sums, table, work = np.zeros(1, dtype=np.int64), _start(terms), 0
    for term in terms:
        work += len(sums) * len(term.offsets)
        if work > _MAX_SPARSE_WORK:
            return None
        sums, position = np.unique(np.add.outer(term.offsets, sums).ravel(), return_inverse=True)
        if len(sums) > max_sums:
            return None
        rows = [np.outer(term.probabilities, row) for row in table]
        for row, frequencies in zip(rows[1:], term.frequencies, strict=True):
            row += np.outer(frequencies, table[0])
        table = np.array([np.bincount(position, row.ravel()) for row in rows], dtype=float)
        sums, table = sums[table[0] > 0], table[:, table[0] > 0]
    return sums, table


def round_step(at_least_mw: float) -> float:
    """The next of 1, 2, 5, 10, ... or their tenths, on which round capacities stay exact."""
    power = math.floor(math.log10(at_least_mw))
    return next(step for lead in (1, 2, 5, 10) if (step := float(f"{lead}e{power}")) >= at_least_mw)


def deviation_bound(variance: float, largest: float, probability: float) -> float:
    """How far above its mean a sum of independent terms lies with at most this probability (Bernstein).

    No term is more than `largest` above its own mean.
    """
    log_odds = -math.log(probability)
    linear = largest * log_odds / 3
    return linear + math.sqrt(linear**2 + 2 * variance * log_odds)


def _start(terms: Sequence[Term]) -> Floats:
    table = np.zeros((1 + (len(terms[0].frequencies) if terms else 0), 1))
    table[0] = 1.0
    return table
