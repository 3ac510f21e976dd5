"""What a user calls a generator, a bus, an area or a zone: its name or its number."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from ...errors import InputError
from ...networks.network import Network
from ..grids.case import OFF
from ..wording import listed_names, nearest, quoted

_NUMBER = re.compile(r"(?:(?:generator|gen|unit|bus|area|zone)[ _]?)?(\d{1,15})(?:\.0+)?")
_UNIT = re.compile(r"[ _]*[(\[]?(?<![a-z])[kmg]wh?[)\]]?$")  # a header may end in it


class Names:
    def __init__(
        self, kind: str, ids: Sequence[int], names: Sequence[str] = (), off: Collection[int] = ()
    ) -> None:
        self.kind = kind
        self._by_id = dict.fromkeys(off, OFF) | {id_: at for at, id_ in enumerate(ids)}
        self._names = [name for name in names if name]
        self._by_name: defaultdict[str, set[int]] = defaultdict(set)
        for at, name in enumerate(names):
            self._by_name[_plain(name)].add(at)

    @classmethod
    def of_generators(cls, network: Network) -> "Names":
        units = network.generators
        return cls("generator", units.id.tolist(), units.name, network.switched_off.generators)

    @classmethod
    def of_buses(cls, network: Network) -> "Names":
        return cls("bus", network.buses.id.tolist(), network.buses.name, network.switched_off.buses)

    def position(self, label: str) -> int:
        """OFF for something that is switched off. The error names no place."""
        plain = _plain(label)
        found = self._matches(plain) or self._matches(_UNIT.sub("", plain))
        if len(found) > 1:
            raise InputError(
                f"{quoted(label)} fits more than one {self.kind}; write `{self.kind} N`, by its id"
            )
        if not found:
            raise InputError(f"there is no {self.kind} {quoted(label)}; {self._hint(label)}")
        return found.pop()

    def has(self, label: str) -> bool:
        try:
            return self.position(label) != OFF
        except InputError:
            return False

    def _matches(self, label: str) -> set[int]:
        number = _NUMBER.fullmatch(label)
        by_id = {self._by_id[int(number[1])]} if number and int(number[1]) in self._by_id else set()
        if by_id and label.startswith(f"{self.kind} "):
            return by_id
        return by_id | self._by_name.get(label, set()) if label else set()

    def _hint(self, label: str) -> str:
        if not label.isdigit() and (meant := nearest(label, self._names)):
            return f"did you mean {quoted(meant)}?"
        known = self._names if not self._by_id or (self._names and not label.isdigit()) else self._by_id
        return f"the study has {listed_names([*map(str, known)], most=8)}" if known else "the study has none"


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())
