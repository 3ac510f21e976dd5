"""All that is wrong with one table, in one message, and notices that name elements."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeVar

from ...common.lists import shortened
from ...errors import InputError

Item, Read = TypeVar("Item"), TypeVar("Read")


def refuse(faults: Sequence[InputError]) -> None:
    """Raise one error for all the faults, if there are any."""
    if faults:
        causes = [faults[0].cause, *(f"{fault.place}: {fault.cause}" for fault in faults[1:])]
        raise InputError(shortened(causes, separator="; "), faults[0].file, faults[0].place)


def read_each(read: Callable[[Item], Read], items: Iterable[Item]) -> list[Read]:
    """Like `map`, but an item's fault does not hide those of the later ones."""
    results, faults = [], []
    for item in items:
        try:
            results.append(read(item))
        except InputError as fault:
            faults.append(InputError(fault.cause, fault.file, fault.place))  # a traceback would hold memory
    refuse(faults)
    return results


def remark(text: str, names: Collection[object]) -> list[str]:
    """A notice about the elements named, unless there are none."""
    return [f"{text} ({shortened(names, 5)})."] if len(names) else []
