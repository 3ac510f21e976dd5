"""Where a scenario's LP starts: with what it needed last time, and with what the others have needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Floats, Ints
from ..tuning import Tuning

NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True, slots=True, eq=False)
class WarmStart:
    """The rows and columns that an LP starts with, and its first basis. Any choice gives the same optimum."""

    columns: Ints
    rows: Ints
    basic_columns: Ints  # only a dense LP has a basis
    binding_rows: Ints


Solve = tuple[WarmStart | None, WarmStart]  # where a scenario ended the time before, and where it ended now


@dataclass(frozen=True, eq=False)
class CommonStart:
    start: WarmStart = WarmStart(NONE, NONE, NONE, NONE)
    counted: Sequence[WarmStart] = ()  # the results that it comes from, the latest first
    beats_own_basis: bool = False  # as it does once the awards have moved far

    def for_scenario(self, own: WarmStart | None) -> WarmStart:
        if own is None:
            return self.start
        return replace(self.start, columns=own.columns, rows=own.rows) if self.beats_own_basis else own

    def after(self, solves: Sequence[Solve], tuning: Tuning) -> "CommonStart":
        """With the most typical basis of these solves. Earlier results add to its columns and rows."""
        solves = solves[:: len(solves) // tuning.counted + 1]
        latest = [end for _, end in solves]
        basic = _shares([end.basic_columns for end in latest])
        typical = max(latest, key=lambda end: (basic[end.basic_columns] - 0.5).sum())
        again = [(own, end) for own, end in solves if own and len(end.basic_columns)]
        is_nearer = sum(_distance(own, end) - _distance(typical, end) for own, end in again) > 0
        counted = [*latest, *self.counted][: tuning.counted]
        columns, rows = _often_needed(counted, tuning)
        return CommonStart(replace(typical, columns=columns, rows=rows), counted, is_nearer)


def _often_needed(starts: Sequence[WarmStart], tuning: Tuning) -> tuple[Ints, Ints]:
    """Columns and rows. A dense LP also gets what only a few bases held, even at 0 MW.

    Without those its duals stray far, and a second and a third solve have to bring them back.
    """
    use = _shares([start.columns for start in starts])
    frequent = np.flatnonzero(use > tuning.frequent_share)
    frequent = frequent[np.argsort(-use[frequent], kind="stable")]
    columns = frequent[: max(tuning.frequent_columns, np.count_nonzero(use > tuning.common_share))]
    rows = np.flatnonzero(_shares([start.rows for start in starts]) > tuning.common_share)
    basic = np.flatnonzero(_shares([start.basic_columns for start in starts]) > tuning.frequent_share)
    binding = np.flatnonzero(_shares([start.binding_rows for start in starts]) > tuning.frequent_share)
    return np.union1d(columns, basic), np.union1d(rows, binding)


def _shares(lists: list[Ints]) -> Floats:
    """By place: the share of the lists that have it."""
    return np.bincount(np.concatenate(lists)) / len(lists)


def _distance(one: WarmStart, other: WarmStart) -> int:
    return len(np.setxor1d(one.basic_columns, other.basic_columns, assume_unique=True))
