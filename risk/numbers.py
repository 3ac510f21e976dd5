"""The checks that every risk calculation makes on its numbers."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Floats, Ints
from ..errors import InputError

SUM_TOLERANCE = 1e-6  # for probabilities typed to six decimals


def not_negative(values: ArrayLike, what: str, *, may_be_infinite: bool = False) -> Floats:
    array = np.asarray(values, dtype=float)
    good = (array >= 0) & (may_be_infinite | np.isfinite(array))
    if not good.all():
        raise InputError(f"{what} must be a number of 0 or more, not {array[~good].flat[0]:g}")
    return array


def probabilities(values: ArrayLike, what: str) -> Floats:
    array = np.asarray(values, dtype=float)
    good = (array >= 0) & (array <= 1)
    if not good.all():
        raise InputError(f"{what} must lie between 0 and 1, not {array[~good].flat[0]:g}")
    return array


def distribution(values: ArrayLike, what: str) -> Floats:
    """Probabilities that sum to 1. A sum that is off by rounding alone is corrected."""
    array = probabilities(values, what)
    if abs(array.sum() - 1) > SUM_TOLERANCE * array.size:
        raise InputError(f"{what} must sum to 1, not {array.sum():.9g}")
    return array / array.sum()


def spread(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Every range(start, start + count) in one array, and before it the position that each came from."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]
