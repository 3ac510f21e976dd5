"""What a user may call an element of the grid: its id, its name, or its buses and circuit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from ...common.lists import shortened
from ...errors import InputError
from ...networks.network import Network, Roster
from ..wording import nearest_names, quoted
from .case import OFF, address

Kind = Literal["bus", "branch", "generator", "storage", "dc_line"]

_SEPARATOR = re.compile(r"\s*[-–_:/]\s*")
_ID = r"[0-9]{1,15}"


class Listing(NamedTuple):
    """The elements of a kind, and the ids of those in service, in the order of their positions."""

    roster: Roster
    in_service: Sequence[int]


def _listing(network: Network, kind: Kind) -> Listing:
    rows = getattr(network, {"bus": "buses", "branch": "branches", "generator": "generators"}[kind])
    return Listing(network.rosters.get(kind) or Roster(id=rows.id, name=rows.name), rows.id.tolist())


class Names:
    """Finds ids, whether in service or not. Its errors name no place."""

    def __init__(self, network: Network, kind: Kind, listing: Listing | None = None) -> None:
        """Batteries and DC lines need a `listing`."""
        self.kind: Kind = kind
        self._roster, in_service = listing or _listing(network, kind)
        self.position: dict[int, int] = dict.fromkeys(self._roster.id.tolist(), OFF)
        self.position |= {id_: at for at, id_ in enumerate(in_service)}
        self.has_circuits = bool(self._roster.circuit)
        self._known_by_name = kind == "storage" or (network.known_by_name and kind != "bus")
        transformers = network.three_winding if kind == "branch" else ()
        self._lines = network.multi_section if kind == "branch" else ()
        self._transformer = {id_: each for each in transformers for id_ in each.branches}
        self._group = {id_: each for each in self._lines for id_ in each.branches} | self._transformer

    def by_number(self, number: int, name: str = "") -> int:
        """A number is an id. `name` is what the user wrote beside it, which may settle a doubt."""
        if number in self.position and not self._known_by_name:
            return number
        named = self._named.get(str(number), set())
        if number not in self.position:
            counted = self.kind != "bus" and set(self.position) == set(range(1, len(self.position) + 1))
            hint = f"; their ids run from 1 to {len(self.position)}" if counted and self.position else ""
            hint += f"; {number} is only the name of {self._listed(named)}" if named else ""
            raise InputError(f"there is no {self.kind} {number}{hint}")
        if named - {number} and number not in self._named.get(_plain(name), ()):
            raise self._ambiguous(str(number), named | {number})
        return number

    def by_text(self, text: str, buses: Collection[int] = ()) -> int:
        """A name, an id as in `branch 7`, or buses and a circuit as in `101-102-1`.

        `buses` is what the user wrote beside it, which may tell apart those of one name.
        """
        plain = _plain(text)
        if by_id := re.fullmatch(rf"{self.kind} ({_ID})(?: \(.*\))?", plain):
            if self._named.get(plain, set()) - {int(by_id[1])}:
                return self._one(text, self._named[plain] | ({int(by_id[1])} & self.position.keys()))
            return self.by_number(int(by_id[1]), self.name(int(by_id[1])))
        found = self._named.get(plain) or self._addressed(_SEPARATOR.split(plain))
        if not found:
            hint = nearest_names(text, self._roster.name, cutoff=0.8)
            raise InputError(f"there is no {self.kind} {quoted(text)}{hint}")
        return self._one(text, {id_ for id_ in found if {*buses} <= {*self._ends(id_)}} or found)

    def is_name(self, text: str) -> bool:
        return _plain(text) in self._named

    def is_alias(self, text: str) -> bool:
        return _plain(text) in self._aliases

    def doubt(self, id_: int, key: int | str, name: str, buses: Sequence[int | str]) -> str:
        """Why a row may not mean `id_`, given what else it says; or nothing."""
        ends, named = self._ends(id_), self._named.get(_plain(name), {id_})
        if ends and any(isinstance(bus, int) and bus not in ends for bus in buses):
            return (
                f"{self.kind} {id_} is not at the bus that this row gives. "
                f"To choose a {self.kind} by its bus, give a column `circuit` in place of the id"
            )
        if isinstance(key, int) and self.kind != "bus" and id_ not in named:
            return f"the id counts, but {quoted(name)} is the name of {self._listed(named)}, not of {id_}"
        if isinstance(key, int) and self._roster.alias and not name:
            alias = self._roster.alias[self._row[id_]]
            return (
                f"a number counts every {self.kind} from 1, so {id_} is `{alias}`. That name may be used too"
            )
        return ""

    def by_buses(self, buses: Sequence[int], circuit: str = "") -> int:
        """With no circuit, there must be only one at these buses."""
        text = address(buses, circuit)
        if found := self._at(buses, circuit):
            return self._one(text, found)
        others = self._at(buses, "")
        hint = f"; there is only {self._listed(others)}" if others else ""
        where = f"at bus {buses[0]}" if len(buses) == 1 else f"between buses {' and '.join(map(str, buses))}"
        raise InputError(f"there is no {self.kind} {where}{circuit and f' with circuit {circuit}'}{hint}")

    def whole(self, id_: int) -> tuple[int, ...]:
        """The ids that fail with this one: a transformer's windings, a line's sections, or itself."""
        return self._group[id_].branches if id_ in self._group else (id_,)

    def name(self, id_: int) -> str:
        if id_ in self._group:
            return self._group[id_].name
        return self._roster.name[self._row[id_]] if self._roster.name and id_ in self._row else ""

    def buses(self, id_: int) -> list[int]:
        """Their own numbers. A winding has only its outer bus."""
        if self._roster.buses is None:
            return []
        return self._roster.buses[self._row[id_], : 1 if id_ in self._transformer else None].tolist()

    def label(self, id_: int, *, with_name: bool = False) -> str:
        """`branch 7`, or `branch 7 (101-102-1)` where the user knows it by that."""
        id_ = self.whole(id_)[0]
        name = (self.name(id_) or self._address(id_)) if with_name or self._known_by_name else ""
        name = name.replace(" + ", "+")  # " + " joins outages
        return f"{self.kind} {id_} ({name})" if name else f"{self.kind} {id_}"

    def _one(self, text: str, found: Collection[int]) -> int:
        if len(wholes := {self.whole(id_)[0] for id_ in found}) > 1:
            raise self._ambiguous(text, wholes)
        return min(found)

    def _ambiguous(self, text: str, found: Collection[int]) -> InputError:
        return InputError(
            f"{quoted(text)} is ambiguous: it fits {self._listed(found)}. "
            f"Write the one that is meant, such as `{self.kind} {min(found)}`"
        )

    def _listed(self, ids: Collection[int]) -> str:
        details = {
            id_: dict.fromkeys(filter(None, (self.name(id_), self._address(id_)))) for id_ in sorted(ids)
        }
        return shortened([f"{self.kind} {id_} ({', '.join(words)})" for id_, words in details.items()], 12)

    def _address(self, id_: int) -> str:
        return address(self._ends(id_), self._circuit[id_]) if id_ in self._circuit else ""

    def _ends(self, id_: int) -> list[int]:
        parts = self.whole(id_) if id_ in self._transformer else (id_,)
        return [bus for part in parts for bus in self.buses(part)]

    def _addressed(self, parts: list[str]) -> set[int]:
        """`1-2-3` may be circuit 3 between two buses, or a transformer between three."""
        counts = {"branch": (2, 3), "dc_line": (2,)}.get(self.kind, (1,))
        return {
            id_
            for count in counts
            if len(parts) - count in (0, 1) and all(re.fullmatch(_ID, part) for part in parts[:count])
            for id_ in self._at([*map(int, parts[:count])], "".join(parts[count:]))
        }

    def _at(self, buses: Sequence[int], circuit: str) -> set[int]:
        found = [(id_, self._circuit[id_]) for id_ in self._by_ends.get(tuple(sorted(buses)), ())]
        if circuit.startswith("&"):
            found += [(line.branches[0], line.circuit) for line in self._lines if {*line.ends} == {*buses}]
        return {id_ for id_, own in found if _circuit_key(circuit) in ("", _circuit_key(own))}

    @cached_property
    def _row(self) -> dict[int, int]:
        return {id_: row for row, id_ in enumerate(self._roster.id.tolist())}

    @cached_property
    def _aliases(self) -> set[str]:
        return set(map(_plain, self._roster.alias))

    @cached_property
    def _named(self) -> dict[str, set[int]]:
        ids, found = self._roster.id.tolist(), defaultdict(set)
        for names in (self._roster.name, self._roster.alias):
            for id_, name in zip(ids, names, strict=False):
                found[_plain(name)].add(id_)
        for id_, group in self._group.items():
            found[_plain(group.name)].add(id_)
        found.pop("", None)
        return dict(found)

    @cached_property
    def _by_ends(self) -> dict[tuple[int, ...], list[int]]:
        found = defaultdict(list)
        for id_ in self._row if self._roster.buses is not None else ():
            if id_ not in self._transformer or id_ == self.whole(id_)[0]:
                found[tuple(sorted(self._ends(id_)))].append(id_)
        return dict(found)

    @cached_property
    def _circuit(self) -> dict[int, str]:
        """Where the case has no circuits, those at the same buses count from 1 in its order."""
        if self._roster.circuit:
            return dict(zip(self._row, self._roster.circuit, strict=True))
        return {id_: str(count) for ids in self._by_ends.values() for count, id_ in enumerate(ids, 1)}


def _plain(text: str) -> str:
    """macOS may write an accent as a character of its own."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _circuit_key(circuit: str) -> str:
    """A spreadsheet drops the quotation marks and the 0 of '01', and pandas writes 1.0."""
    return circuit.casefold().strip("'\" ").removesuffix(".0").removeprefix("0") or circuit.strip()
