"""Between a matrix of flags with a row for each scenario, and a list of places for each.

These work on a whole batch. numpy hands Python's lock to another thread in each call on a long array, so a
call for each scenario would keep the threads waiting for one another.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...common.types import Flags, Ints


def places(flags: Flags) -> tuple[Ints, Ints]:
    """As np.nonzero, which is many times slower on a matrix."""
    return np.divmod(np.flatnonzero(flags), max(flags.shape[1], 1))


def by_scenario(flags: Flags, *matrices: Any) -> list[list[Any]]:
    """The flagged places, and then each matrix's entries there. Each is a list with an array a scenario."""
    scenario, place = places(flags)
    stretches = list(pairwise(np.searchsorted(scenario, np.arange(len(flags) + 1)).tolist()))
    entries = [place, *(np.broadcast_to(matrix, flags.shape)[scenario, place] for matrix in matrices)]
    return [[each[first:stop] for first, stop in stretches] for each in entries]


def flagged(lists: Sequence[Ints], width: int) -> Flags:
    """A row for each list of places."""
    flags = np.zeros((len(lists), width), dtype=bool)
    flags[np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists)] = True
    return flags
