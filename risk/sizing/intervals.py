"""The fast part of net load as a market sees it: interval by interval, not day by day."""

from dataclasses import dataclass

import numpy as np

from .netload import Floats, NetLoad


@dataclass(frozen=True, kw_only=True, eq=False)
class Intervals:
    hours: float
    rise_mw: Floats  # the highest value of the fast part in each interval of the complete days

    @property
    def per_day(self) -> float:
        return 24 / self.hours

    def count_above(self, reserve_mw: float) -> int:
        return int((self.rise_mw > reserve_mw).sum())

    def if_independent(self, alpha: float) -> float:
        """The probability per interval that gives α per day, were the intervals independent."""
        return float(-np.expm1(np.log1p(-alpha) / self.per_day))

    def states(self, count: int) -> tuple[Floats, Floats]:
        """Up to `count` levels in MW and their probabilities per interval. The rest is no rise.

        Every rise is rounded up to a level, so no reserve looks safer than it was. Each level is rarer
        than the one before by the same factor, and the last is the largest rise seen.
        """
        rises = np.sort(self.rise_mw[self.rise_mw > 0])
        if not len(rises):
            return np.empty(0), np.empty(0)
        at_or_above = np.geomspace(len(rises), 1, count + 1)[1:].round().astype(int)
        levels = np.unique(rises[-at_or_above])
        return levels, np.diff(np.searchsorted(rises, levels, side="right"), prepend=0) / len(self.rise_mw)


def split_intervals(data: NetLoad, fast_mw: Floats, hours: float) -> Intervals:
    """Intervals of about `hours`: whole samples, and a day at most. The steady state is one sample."""
    samples = 1 if np.isinf(hours) else max(1, round(min(hours, 24) / data.step_hours))
    values = fast_mw[data.days.in_complete_day]
    whole = values[: len(values) // samples * samples]
    return Intervals(hours=samples * data.step_hours, rise_mw=whole.reshape(-1, samples).max(axis=1))
