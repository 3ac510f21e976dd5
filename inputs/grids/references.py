"""From what the user's tables and keys call an element to its place in the network."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ...common.lists import shortened
from ...common.types import Flags, Ints
from ...errors import InputError
from ...networks.network import Network
from ..faults import all_faults, located, report
from ..tables.reader import MissingColumnError, Source, Table, read_table
from .case import OFF
from .names import Kind, Listing, Names

_KEY_HEADERS = {"generator": ("id", "gen", "unit", "generator_id"), "bus": ("id", "bus_id"), "id": ()}
_BUS_COLUMNS = {"bus": (), "generator": ("bus",), "branch": ("from_bus", "to_bus", "third_bus")}
_BUS_COLUMNS |= {"storage": ("bus",), "dc_line": ("from_bus", "to_bus")}
_ALIASES = dict.fromkeys(["ckt", "circuit_id", "machine_id"], "circuit")
_ALIASES |= {"from": "from_bus", "to": "to_bus"}


@dataclass(frozen=True, eq=False)
class References:
    """What is switched off has the position OFF, with a notice. What does not exist is an error."""

    network: Network
    notices: list[str]
    others: Mapping[Kind, Listing] = field(default_factory=dict)  # batteries and DC lines

    @cached_property
    def names(self) -> dict[Kind, Names]:
        kinds: list[Kind] = ["bus", "branch", "generator", *self.others]
        return {kind: Names(self.network, kind, self.others.get(kind)) for kind in kinds}

    def read_table(
        self,
        source: Source | Table,
        key: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        what: str,
        aliases: Mapping[str, str],
        ignored: Sequence[str] = (),
        worded: Sequence[str] = (),
        tolerant: bool = False,
        may_be_empty: bool = False,
    ) -> Table:
        """A table about elements. They are in the column `key`, or else given by name, or by bus and circuit.

        The key "id" stands for all that can fail. The keywords are those of `read_table`.
        """
        if isinstance(source, Table):  # a view of the table of generators
            return source
        buses = _BUS_COLUMNS.get(key, (*_BUS_COLUMNS["branch"], "bus"))
        optional = [*optional, "name", *buses, *(["circuit"] if buses else [])]
        read = partial(
            read_table,
            source,
            what=what,
            aliases={**dict.fromkeys(_KEY_HEADERS[key], key), **aliases, **_ALIASES},
            ignored=ignored,
            worded=worded,
            tolerant=tolerant,
            may_be_empty=may_be_empty,
        )
        try:  # the key comes first, since it tells a workbook's sheets apart
            table = read([key, *required], optional)
        except MissingColumnError as no_key:
            try:
                table = read(required, [key, *optional])
            except MissingColumnError:
                raise no_key from None
            if not any(column in table for column in ("name", *buses)):
                raise
        empty = f"{table.file} holds no {what.removesuffix('s')}."
        self.notices.extend(table.notices if len(table) else [empty])
        return table

    def names_battery(self, table: Table, column: str) -> Flags:
        """By row of a table about generators: it has the name of a battery, which no generator has."""
        batteries, generators = self.names.get("storage"), self.names["generator"]
        if batteries is None or not batteries.position:
            return np.zeros(len(table), dtype=bool)
        texts = (
            "" if isinstance(key, int) else key or name
            for key, name in zip(table.keys(column), table.text("name"), strict=True)
        )
        return np.array([batteries.is_name(t) and not generators.is_name(t) for t in texts], dtype=bool)

    def unique_ids(self, table: Table, kind: Kind) -> list[int]:
        """The id for every row, of a table with one row an element."""
        table.require_unique(ids := self.ids_in_table(table, kind, kind), kind)
        return ids

    def in_table(self, table: Table, kind: Kind) -> Ints:
        """The position for every row."""
        return self.positions(kind, self.ids_in_table(table, kind, kind), table.file)

    @all_faults()
    def ids_in_table(self, table: Table, column: str, kind: Kind, rows: Flags | None = None) -> list[int]:
        """The id for each of `rows`, or for all: from `column`, else the name, else the buses and circuit."""
        names, ids, doubt = self.names[kind], [], ""
        keys, written, circuits = table.keys(column), table.text("name"), table.text("circuit")
        ends = {end: table.keys(end) for end in _BUS_COLUMNS[kind] if end in table}
        kinds = table.text("kind")
        chosen = range(len(table)) if rows is None else np.flatnonzero(rows).tolist()
        at = {row: [cells[row] for cells in ends.values() if cells[row] != ""] for row in chosen}
        pairs = [(keys[row], buses) for row, buses in at.items()]
        if "circuit" not in table and (found := self._as_circuits(kind, pairs)):
            return found
        for row, buses in at.items():
            key = keys[row]
            if key != "" and names.is_alias(f"{kinds[row]} {key}"):  # pandapower's line 3 is not branch 3
                key = f"{kinds[row]} {key}"
            by_name = written[row] and not (buses and circuits[row])
            used = column if key != "" else "name" if by_name else next(iter(ends), column)
            try:
                if isinstance(key, int):
                    id_ = names.by_number(key, written[row])
                elif key or by_name:
                    id_ = names.by_text(key or written[row], [bus for bus in buses if isinstance(bus, int)])
                else:
                    id_ = self._by_buses(kind, buses, circuits[row])
            except InputError as error:
                report(table.error(error.cause, row, used))
                continue
            if not doubt and (doubt := names.doubt(id_, key, written[row], buses)):
                self.notices.extend(table.sheet.remarks(doubt, [row]))
            ids.append(id_)
        return ids

    def positions(self, kind: Kind, ids: Sequence[int], where: str) -> Ints:
        position = self.names[kind].position
        if off := sorted({id_ for id_ in ids if position[id_] == OFF}):
            self.notices.append(f"{where}: switched off, and so ignored: {kind} {shortened(off)}.")
        return np.array([position[id_] for id_ in ids], dtype=np.int64)

    def in_key(self, kind: Kind, label: int | str, key: str) -> int:
        return self.positions(kind, [self.id_of(kind, label, key)], key).item()

    def id_of(self, kind: Kind, label: int | str, key: str | None = None) -> int:
        names = self.names[kind]
        with located(place=key):
            return names.by_number(label) if isinstance(label, int) else names.by_text(label)

    def failing_with(self, kind: Kind, ids: Sequence[int], where: str) -> list[tuple[int, ...]]:
        """For each id, the positions that fail with it. There are none if all are switched off."""
        names = self.names[kind]
        out = [tuple(at for part in names.whole(id_) if (at := names.position[part]) != OFF) for id_ in ids]
        self.positions(kind, [id_ for id_, parts in zip(ids, out, strict=True) if not parts], where)
        return out

    def _as_circuits(self, kind: Kind, rows: Sequence[tuple[int | str, Sequence[int | str]]]) -> list[int]:
        """PSS/E calls the circuit `Id`. It is read so if that fits every row and our ids do not."""
        names = self.names[kind]
        if not names.has_circuits or all(
            key in names.position and {*buses} <= {*names.buses(int(key))} for key, buses in rows
        ):
            return []
        with suppress(InputError):
            if all(key != "" for key, _ in rows):
                return [self._by_buses(kind, buses, str(key)) for key, buses in rows]
        return []

    def _by_buses(self, kind: Kind, buses: Sequence[int | str], circuit: str) -> int:
        if not buses:
            raise InputError(f"this row names no {kind}: it needs an id or a name")
        return self.names[kind].by_buses([self.id_of("bus", bus) for bus in buses], circuit)
