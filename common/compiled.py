"""Compiles a loop with numba. Import it only where it is needed, since numba is slow to load."""

import hashlib
import inspect
import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from time import monotonic
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

_LOG = logging.getLogger(__name__)
_MOST_SHARE = 0.25  # of a time limit
_THREAD = threading.local()  # holds `left_s` within `unless_too_slow`


def compiled(function: Callable[..., Any], *, may_reorder: bool = True) -> Any:
    """`may_reorder` lets the compiler reorder and fuse arithmetic, which changes its rounding."""
    fastmath = {"contract", "reassoc"} if may_reorder else False
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    dispatcher: Any = njit(**options)(function)
    with suppress(RuntimeError):  # there is no folder to cache it in
        dispatcher._cache = _CheckedCache(function)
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


class _Entry(CompileResultCacheImpl):
    """Holds a digest of the machine code and of all that went into it. numba checks only its own file."""

    def __init__(self, py_func: Any) -> None:
        super().__init__(py_func)
        self._function = py_func

    def reduce(self, cres: Any) -> Any:
        code = dumps(super().reduce(cres))
        return self._digest(code), code

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        digest, code = payload
        return super().rebuild(target_context, pickle.loads(code)) if digest == self._digest(code) else None

    def _digest(self, code: bytes) -> bytes:
        return hashlib.sha256(b"".join([code, *sorted(set(_ingredients(self._function)))])).digest()


class _CheckedCache(FunctionCache):
    """numba's cache, such that a stale, damaged or full one costs only the time to compile again."""

    _impl_class = _Entry

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be flushed
            super().save_overload(sig, data)


def _ingredients(function: Any) -> Iterator[bytes]:
    """The source files of a function and of its helpers, and the constants that they use."""
    yield Path(inspect.getfile(function)).read_bytes()
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if is_jitted(value) and value.py_func is not function:
            yield from _ingredients(value.py_func)
        elif isinstance(value, int | float):
            yield f"{name}={value!r}".encode()


event.register("numba:compile", _Watch())
