"""The user's ids as positions in the network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...common.types import Flags, Ints
from ...errors import InputError
from ...networks.network import Network
from ..grids.case import OFF
from ..tables.reader import Table
from ..wording import listed_ids

Kind = Literal["bus", "branch", "generator"]


@dataclass(frozen=True, eq=False)
class References:
    """An id that is switched off has the position OFF, with a notice. One that does not exist is an error."""

    network: Network
    notices: list[str]

    def in_table(self, table: Table, column: str, kind: Kind, rows: Flags | None = None) -> Ints:
        """The position for every row. Outside `rows` it is OFF."""
        ids, known = table.integers(column), self._positions[kind]
        rows = np.ones(len(table), dtype=bool) if rows is None else rows
        for row in np.flatnonzero(rows & ~np.isin(ids, list(known))).tolist():
            raise table.error(self._absent(kind, ids[row]), row, column)
        positions = np.where(rows, np.array([known.get(each, OFF) for each in ids.tolist()], dtype=int), OFF)
        if (off := rows & (positions == OFF)).any():
            self.notices.append(
                f"{table.file}: switched off, and so ignored: {kind} {listed_ids(np.unique(ids[off]))}."
            )
        return positions

    def in_key(self, kind: Kind, id_: int, key: str) -> int:
        position = self._positions[kind].get(id_)
        if position is None:
            raise InputError(self._absent(kind, id_), place=key)
        if position == OFF:
            self.notices.append(f"{key}: switched off, and so ignored: {kind} {id_}.")
        return position

    def _absent(self, kind: Kind, id_: int) -> str:
        ids = self._positions[kind]
        counted = kind != "bus" and ids and (min(ids), max(ids)) == (1, len(ids))
        return f"there is no {kind} {id_}" + (f"; their ids run from 1 to {len(ids)}" if counted else "")

    @cached_property
    def _positions(self) -> dict[Kind, dict[int, int]]:
        network, off = self.network, self.network.switched_off

        def index(ids: Ints, switched_off: frozenset[int]) -> dict[int, int]:
            return dict.fromkeys(switched_off, OFF) | {id_: at for at, id_ in enumerate(ids.tolist())}

        return {
            "bus": index(network.buses.id, off.buses),
            "branch": index(network.branches.id, off.branches),
            "generator": index(network.generators.id, off.generators),
        }
