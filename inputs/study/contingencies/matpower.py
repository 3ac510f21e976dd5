"""A MATPOWER change table (contab), with the meaning that apply_changes gives it."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....common.types import Floats, Ints
from ....errors import InputError
from ...faults import located, read_each
from ...grids import case as mp
from ...grids.case import OFF, Case, Matrix
from ...grids.change_table import ALL_LOADS, CT, FIXED_LOADS, read_change_table
from ...grids.names import Kind
from ...grids.references import References
from .contingency import Contingency

_HONOURED = "a BR_STATUS or GEN_STATUS of 0, a lower PMAX, and a change of PD or of fixed load"


@dataclass(frozen=True)
class _Row:
    table: int
    row: int  # from 1; 0 is every row
    column: int  # from 1
    kind: int
    value: float

    @property
    def factor(self) -> float:
        return {CT.REP: 0.0, CT.REL: self.value, CT.ADD: 1.0}[self.kind]

    def applied(self, old: Floats) -> Floats:
        return old * self.factor + (0 if self.kind == CT.REL else self.value)


def read_contab(path: Path, case: Case, references: References) -> list[Contingency]:
    matrix, rows_of = read_change_table(path), defaultdict(list)
    for at, label in enumerate(matrix[0].tolist()):
        rows_of[label].append(at)
    return read_each(lambda rows: _contingency(matrix, rows, case, references), rows_of.values())


def _contingency(matrix: Matrix, rows: list[int], case: Case, references: References) -> Contingency:
    label, chance = matrix.values[rows[0], :2].tolist()  # as in MOST, the first row's probability counts
    place, network, units_out = matrix.place(rows[0]), references.network, set[int]()
    each = Contingency(
        label=f"{label:.0f}", name=f"contingency {label:.0f}", place=place, probability=chance or None
    )
    for at in rows:
        *codes, value = matrix.values[at, 2:].tolist()
        with located(matrix.file, matrix.place(at)):
            _apply(_Row(*map(int, codes), value=value), each, units_out, case, references)
    each.ceilings_mw |= dict.fromkeys(units_out, 0.0)
    subjects = [f"branch {network.branches.id[at]}" for at in each.branches_out - {OFF}]
    subjects += [f"generator {network.generators.id[at]}" for at in each.ceilings_mw.keys() - {OFF}]
    if len(subjects) == 1 and not each.added_mw:  # a label is only a number
        each.name += f" ({subjects[0]})"
    return each


def _apply(row: _Row, each: Contingency, units_out: set[int], case: Case, references: References) -> None:
    target, units = (row.table, row.column - 1), references.network.generators
    if row.kind not in (CT.REP, CT.REL, CT.ADD):
        raise InputError(f"the kind of change is CT_REP, CT_REL or CT_ADD, not {row.kind}")
    switches_off = row.applied(np.ones(1)).item() <= 0
    if target == (CT.TBRCH, mp.BR_STATUS) and switches_off:
        return each.branches_out.update(_positions("branch", case.branch.ids, row.row, references))
    if target == (CT.TGEN, mp.GEN_STATUS) and switches_off:
        return units_out.update(_positions("generator", case.gen.ids, row.row, references))
    if target == (CT.TGEN, mp.PMAX):
        at = [unit for unit in _positions("generator", case.gen.ids, row.row, references) if unit != OFF]
        max_mw = row.applied(np.array([each.ceilings_mw.get(unit, units.max_mw[unit]) for unit in at]))
        if ((max_mw >= 0) & (max_mw <= units.max_mw[at])).all():
            return each.ceilings_mw.update(zip(at, max_mw.tolist(), strict=True))
    columns = FIXED_LOADS if units.is_dispatchable_load.any() else FIXED_LOADS + ALL_LOADS
    if target == (CT.TBUS, mp.PD) or (row.table in (CT.TLOAD, CT.TAREALOAD) and row.column in columns):
        return _change_load(row, each, case.bus, references)
    raise InputError(f"this change cannot be honoured; what can is {_HONOURED}")


def _change_load(row: _Row, each: Contingency, bus: Matrix, references: References) -> None:
    """CT_TBUS changes each bus by the value. The other tables change the buses' total, pro rata."""
    if row.table != CT.TAREALOAD:
        chosen = _chosen("bus", len(bus), row.row)
    elif not bus.has(mp.BUS_AREA) or not len(chosen := np.flatnonzero(bus[mp.BUS_AREA] == row.row)):
        raise InputError(f"there is no area {row.row}")
    buses = [references.names["bus"].position[id_] for id_ in bus[mp.BUS_I][chosen].tolist()]
    old_mw = bus[mp.PD][chosen] + [each.added_mw[at] * (at != OFF) for at in buses]
    if row.table == CT.TBUS or len(chosen) == 1 or row.kind == CT.REL:
        new_mw = row.applied(old_mw)
    elif total_mw := old_mw.sum():
        new_mw = old_mw * row.applied(total_mw) / total_mw
    else:
        raise InputError("these buses have no load to scale")
    for at, mw in zip(buses, (new_mw - old_mw).tolist(), strict=True):
        each.add_load(at, mw, row.factor)


def _positions(kind: Kind, ids: Ints, row: int, references: References) -> list[int]:
    return [references.names[kind].position[id_] for id_ in ids[_chosen(kind, len(ids), row)].tolist()]


def _chosen(kind: Kind, count: int, row: int) -> Ints:
    if not 0 <= row <= count:
        raise InputError(f"the case has no {kind} in row {row}; its rows run from 1 to {count}")
    return np.array([row - 1]) if row else np.arange(count)
