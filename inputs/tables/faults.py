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
    if found is None or len(found) >= MOST_FAULTS:
        raise fault
    found.setdefault((fault.file, fault.place), fault)


@contextmanager
def all_faults() -> Iterator[None]:
    """Read on past each fault that is reported, and raise them together. It may decorate a reader."""
    found, kind = {}, InputError
    token = _found.set(found)
    try:
        yield
    except InputError as fault:
        if not found:
            raise
        kind = type(fault)
        found.setdefault((fault.file, fault.place), fault)
    except Exception:  # after a fault, this comes of the faulty values
        if not found:
            raise
    finally:
        _found.reset(token)
    if found:
        first, *others = found.values()
        more = [
            f"{each.place}: {each.cause}" if each.place and each.file == first.file else str(each)
            for each in others
        ]
        more += ["there may be more"] * (len(found) > MOST_FAULTS)
        raise kind(". Also, ".join([first.cause, *more]), first.file, first.place)
