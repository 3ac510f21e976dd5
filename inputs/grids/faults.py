"""Faults and notices about several elements at once."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeVar

from ...common.lists import shortened
from ...errors import InputError
from ..tables.faults import all_faults, report

Item = TypeVar("Item")
Read = TypeVar("Read")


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


def remarks(start: str, named: Mapping[str, Collection[object]]) -> list[str]:
    """A sentence for each text that has elements to name."""
    return [f"{start}{text} ({shortened(names, 5)})." for text, names in named.items() if len(names)]
