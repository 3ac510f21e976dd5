"""One clock for a whole clearing, kept outside the solvers."""

from math import inf
from time import monotonic

INTERRUPTED, OUT_OF_TIME = "the run was interrupted", "the time limit was reached"


class OutOfTime(Exception):
    """The time limit has passed."""


class Deadline:
    def __init__(self, limit_s: float | None = None) -> None:
        self.is_set = limit_s is not None
        self._end = inf if limit_s is None else monotonic() + limit_s

    def remaining_s(self) -> float:
        """Raises OutOfTime when there is none."""
        left = self._end - monotonic()
        if left <= 0:
            raise OutOfTime
        return left

    def sparing(self, seconds: float) -> "Deadline":
        """An earlier deadline that leaves this long, or half of what is left, for what follows."""
        left = self.remaining_s()
        return Deadline(left - min(seconds, left / 2)) if self.is_set else self

    def why_stopped(self) -> str:
        # A solver's own clock may run out a moment before this one.
        return OUT_OF_TIME if self._end - monotonic() < 0.5 else INTERRUPTED
