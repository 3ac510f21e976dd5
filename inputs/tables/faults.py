"""All the faults of a table in one message, so that one round of corrections will do."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...errors import InputError

MOST_FAULTS = 12
_found: ContextVar[dict[tuple[object, object], InputError]] = ContextVar("faults")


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
        more = [
            InputError(each.cause, each.file if each.file != first.file else None, each.place)
            for each in others
        ]
        raise kind(". Also, ".join([first.cause, *map(str, more)]), first.file, first.place)
