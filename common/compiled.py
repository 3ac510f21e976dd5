"""Compiles a loop with numba. Import it only where it is needed, since numba is slow to load."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], *, may_reorder: bool = True) -> Any:
    """`may_reorder` lets the compiler reorder and fuse arithmetic, which changes its rounding."""
    fastmath = {"contract", "reassoc"} if may_reorder else False
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to cache it in
        return njit(**options)(function)
