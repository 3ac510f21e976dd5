"""Compiles a loop with numba. Import it only where it is needed, since numba is slow to load."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from time import monotonic
from typing import Any

from numba import njit
from numba.core import event

from .compiled_cache import CheckedCache

_LOG = logging.getLogger(__name__)
_MOST_SHARE = 0.25  # of a time limit
_THREAD = threading.local()  # holds `left_s` within `unless_too_slow`


def compiled(function: Callable[..., Any], *, may_reorder: bool = True) -> Any:
    """`may_reorder` lets the compiler reorder and fuse arithmetic, which changes its rounding."""
    fastmath = {"contract", "reassoc"} if may_reorder else False
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    dispatcher: Any = njit(**options)(function)
    with suppress(RuntimeError):  # there is no folder to cache it in
        dispatcher._cache = CheckedCache(function)
    return dispatcher


@contextmanager
def unless_too_slow(left_s: Callable[[], float]) -> Iterator[None]:
    """Leaves the block if compiling takes too much of the time that is left. What is done stays cached."""
    _THREAD.left_s = left_s
    try:
        yield
    except _TooSlow:
        _say_once("Compiling would take too much of the time limit, so this run goes on with slower code.")
    finally:
        del _THREAD.left_s


class _TooSlow(BaseException):
    """Not an Exception, which numba would take for a fault in the loop."""


class _Watch(event.Listener):
    """numba calls it for each function that it does not find in the cache."""

    began: float | None = None  # under a time limit

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("gridreserve."):
            _say_once("gridreserve is compiling its fast loops for this machine, which takes a while, once.")
        if hasattr(_THREAD, "left_s"):
            self.began = self.began or monotonic()
            spent_s = monotonic() - self.began
            if spent_s > _MOST_SHARE * (spent_s + _THREAD.left_s()):
                raise _TooSlow

    def on_end(self, event: Any) -> None:
        pass


@cache
def _say_once(message: str) -> None:
    _LOG.warning(message)


event.register("numba:compile", _Watch())
