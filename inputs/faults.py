"""Where a fault lies, and all the faults of a table in one message."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..common.types import Flags
from ..errors import InputError
from . import limits

MOST_FAULTS = 12
_found: ContextVar[dict[tuple[object, object], InputError]] = ContextVar("faults")
Item = TypeVar("Item")
Read = TypeVar("Read")


def report(fault: InputError) -> None:
    """Raise the fault. Within `all_faults`, keep it instead, if it is the first of its place."""
    found = _found.get(None)
    if found is None or len(found) + 1 >= MOST_FAULTS:
        raise fault
    found.setdefault((fault.file, fault.place), fault)


@contextmanager
def all_faults() -> Iterator[None]:
    """Read on past each fault that is reported, and raise them together. It may decorate a reader."""
    token, kind = _found.set(found := {}), InputError
    try:
        yield
    except Exception as error:
        if not found:
            raise
        if isinstance(error, InputError) and error.file:  # any other comes of the faulty values
            kind = type(found.setdefault((error.file, error.place), error))
    finally:
        _found.reset(token)
    if found:
        first, *others = found.values()
        more = [InputError(e.cause, None if e.file == first.file else e.file, e.place) for e in others]
        raise kind(". Also, ".join([first.cause, *map(str, more)]), first.file, first.place)


@all_faults()
def read_each(read: Callable[[Item], Read], items: Iterable[Item]) -> list[Read]:
    """Like `map`, but one error names the faults of all the items."""
    results = []
    for item in items:
        try:
            results.append(read(item))
        except InputError as fault:
            report(fault)
    return results


@contextmanager
def located(file: Path | str | None = None, place: str | None = None) -> Iterator[None]:
    """Give this file and place to an error that names no file."""
    try:
        yield
    except InputError as error:
        raise error.at(file, place) from None


def first_true(flags: Flags) -> tuple[int, ...]:
    """Its row and column, or () if there is none."""
    return tuple(map(int, np.unravel_index(flags.argmax(), flags.shape))) if flags.any() else ()


def check_limit(count: float, limit: int, subject: str, things: str, file: Path | str | None = None) -> None:
    if count > limit:
        most = f"{limit // limits.MB} MB" if things == "bytes" else f"{limit:,} {things}"
        raise InputError(f"{subject} more than the limit of {most}", file)


@contextmanager
def damage_reported(cause: str, file: Path | str) -> Iterator[None]:
    """zipfile, openpyxl, xlrd and scipy each fail in many ways on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{cause} ({type(error).__name__})", file) from error
