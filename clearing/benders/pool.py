"""Every cut found so far, and the master's variables that the cuts mention."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints


class Key(NamedTuple):
    """A binary lets a state shed under one cap. A total, in the objective, covers a group's costs."""

    kind: Literal["binary", "cost", "total"]
    number: int  # the state or the group
    cap: int = 0


class Pool:
    """A cut reads `per_award_mw @ awards + the sum of its terms >= at_least`."""

    def __init__(self, max_award_mw: Floats) -> None:
        self._max_award_mw = max_award_mw
        self.keys: list[Key] = []
        self.place: dict[Key, int] = {}
        self._per_award = np.zeros((256, len(max_award_mw)))
        self._at_least: list[float] = []
        self._terms: list[float] = []
        self._places: list[int] = []
        self._starts = [0]
        self._per_variable = sparse.csr_array((0, 0))

    def __len__(self) -> int:
        return len(self._at_least)

    @property
    def per_award_mw(self) -> Floats:
        return self._per_award[: len(self)]

    @property
    def at_least(self) -> Floats:
        return np.array(self._at_least)

    @property
    def per_variable(self) -> sparse.csr_array:
        shape = (len(self), len(self.keys))
        if self._per_variable.shape != shape:
            self._per_variable = sparse.csr_array(
                (self._terms, self._places, self._starts), shape, dtype=float
            )
        return self._per_variable

    def add(self, per_award_mw: Floats, terms: Mapping[Key, float], at_least: float) -> int:
        if len(self) == len(self._per_award):
            self._per_award = np.concatenate([self._per_award, np.zeros_like(self._per_award)])
        # Noise is dropped as if those awards were at their largest, which keeps the cut valid.
        noise = per_award_mw < 1e-11
        self._per_award[len(self)] = np.where(noise, 0, per_award_mw)
        self._at_least.append(
            at_least - float(np.maximum(per_award_mw[noise], 0) @ self._max_award_mw[noise])
        )
        for key, coefficient in terms.items():
            if key not in self.place:
                self.place[key] = len(self.keys)
                self.keys.append(key)
            self._places.append(self.place[key])
            self._terms.append(coefficient)
        self._starts.append(len(self._terms))
        return len(self) - 1

    def retire(self, cuts: Iterable[int]) -> None:
        """These no longer hold."""
        for cut in cuts:
            self._at_least[cut] = -np.inf

    def violation(self, awards_mw: Floats, variables: Floats) -> Floats:
        awarded: Ints = np.flatnonzero(awards_mw)
        return (
            self.at_least - self.per_award_mw[:, awarded] @ awards_mw[awarded] - self.per_variable @ variables
        )
