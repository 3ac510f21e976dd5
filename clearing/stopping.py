"""Why a clearing stops early, and the one clock that all its parts obey."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import Any, Literal, Self, TypeVar

from ..errors import NoAnswerError

T = TypeVar("T")
StopReason = Literal["time_limit", "interrupted", "stalled"]
CAUSES: dict[StopReason, str] = {
    "time_limit": "the time limit was reached",
    "interrupted": "the run was interrupted",
    "stalled": "the search made no more progress, or reached the limit that holds without --time-limit",
}
DEFAULT_SEARCH_S = 600.0  # with no time limit, a search that has an answer ends after so long


class OutOfTime(Exception):
    """The time limit has passed."""


class Deadline:
    def __init__(self, limit_s: float | None = None) -> None:
        self.is_set = limit_s is not None
        self._end = inf if limit_s is None else monotonic() + limit_s

    def remaining_s(self) -> float:
        """Raises OutOfTime when there is none."""
        if not (left := self.left_s):
            raise OutOfTime
        return left

    @property
    def left_s(self) -> float:
        return max(self._end - monotonic(), 0.0)

    @property
    def has_passed(self) -> bool:
        return monotonic() >= self._end

    def share(self, share: float) -> "Deadline":
        """An earlier deadline, after this share of the time that is left."""
        return Deadline(share * self.remaining_s()) if self.is_set else self

    def at_least(self, seconds: float) -> "Deadline":
        """This deadline, or a later one if it leaves less than this long."""
        return self if self._end >= monotonic() + seconds else Deadline(seconds)

    def sparing(self, seconds: float) -> "Deadline":
        """An earlier deadline that leaves this long, or half of what is left, for what follows."""
        left = self.remaining_s()
        return Deadline(left - min(seconds, left / 2)) if self.is_set else self


NO_LIMIT = Deadline()


class Stop:
    """In `with`, it ends the block at the time limit or on Ctrl-C, and keeps the reason."""

    reason: StopReason | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        if isinstance(error, OutOfTime | KeyboardInterrupt):
            self.reason = "time_limit" if isinstance(error, OutOfTime) else "interrupted"
        return self.reason is not None

    @property
    def interrupted(self) -> StopReason | None:
        """For work whose result is good enough at the time limit."""
        return self.reason if self.reason == "interrupted" else None


def raise_stop(reason: str | None) -> None:
    """Pass on a stop that a part of the work has caught."""
    raise_interrupt(reason)
    if reason == "time_limit":
        raise OutOfTime


def raise_interrupt(reason: str | None) -> None:
    """Ctrl-C ends a clearing with its best answer so far. A study must then start no other."""
    if reason == "interrupted":
        raise KeyboardInterrupt


@contextmanager
def answered_in_time(cause: str, **context: Any) -> Iterator[None]:
    """For work that has nothing to give at the time limit."""
    try:
        yield
    except OutOfTime:
        raise NoAnswerError(cause, stop_reason="time_limit", **context) from None


def despite_interrupt(
    work: Callable[[StopReason | None], T], reason: StopReason | None
) -> tuple[T, StopReason | None]:
    """For the last steps to an answer that is in hand, which only a second Ctrl-C gives up."""
    try:
        return work(reason), reason
    except KeyboardInterrupt:
        return work("interrupted"), "interrupted"
