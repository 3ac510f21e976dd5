"""numba's cache, such that a stale, damaged or full one costs only the time to compile again."""

import hashlib
import inspect
import pickle
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted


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


class CheckedCache(FunctionCache):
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
