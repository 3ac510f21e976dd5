"""A MATPOWER change table (contab), with the meaning that apply_changes gives it."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ....common.types import Floats, Ints
from ....errors import InputError
from ...grids import case as mp
from ...grids.case import OFF, Case
from ...grids.matlab import read_matrices
from ..names import Kind
from ..references import References
from .contingency import Change, Contingency

_TABLES = "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST"
_CONSTANT_LISTS = (  # each counts from 1
    " ".join(f"CT_{table}" for table in _TABLES.split()),
    "CT_REP CT_REL CT_ADD",
    "CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
)
_CONSTANTS = {name: number for names in _CONSTANT_LISTS for number, name in enumerate(names.split(), 1)}
_BUS, _GEN, _BRANCH, _LOAD, _AREA_LOAD = (
    _CONSTANTS[f"CT_T{table}"] for table in ("BUS", "GEN", "BRCH", "LOAD", "AREALOAD")
)
_REPLACE, _SCALE, _ADD = (_CONSTANTS[name] for name in ("CT_REP", "CT_REL", "CT_ADD"))
_ALL_LOADS = (_CONSTANTS["CT_LOAD_ALL_PQ"], _CONSTANTS["CT_LOAD_ALL_P"])
_FIXED_LOADS = (_CONSTANTS["CT_LOAD_FIX_PQ"], _CONSTANTS["CT_LOAD_FIX_P"])
_COLUMNS = "label, probability, table, row, column, kind of change and value"
_HONOURED = "a BR_STATUS or GEN_STATUS of 0, a lower PMAX, and a change of PD or of fixed load"


@dataclass(frozen=True)
class _Row:
    table: int
    row: int  # from 1; 0 is every row
    column: int  # from 1
    kind: int
    value: float

    def applied(self, old: Floats) -> Floats:
        return {_REPLACE: np.full_like(old, self.value), _SCALE: old * self.value, _ADD: old + self.value}[
            self.kind
        ]


def read_contab(text: str, file: str, case: Case, references: References) -> list[Contingency]:
    numbers = re.sub(r"\b[A-Z][A-Z_]++\b", lambda word: str(_CONSTANTS.get(word[0], word[0])), text)
    matrices = read_matrices(numbers, file)
    if len(matrices) != 1 or matrices[0].values.shape[1] != 7:
        raise InputError(f"a change table is one matrix with seven columns: {_COLUMNS}", file)
    (matrix,) = matrices
    codes, chance = matrix.values[:, [0, 2, 3, 4, 5]], matrix[1]
    matrix.require_finite(np.ones(len(matrix), bool), dict(enumerate(["a number"] * 7)))
    matrix.require(
        (codes == np.round(codes)).all(axis=1),
        lambda _: "only the probability and the value may be fractions",
    )
    matrix.require((chance >= 0) & (chance <= 1), lambda row: f"a probability cannot be {chance[row]:g}")
    rows_of, changes = defaultdict(list), []
    for at, (label, *rest) in enumerate(codes.astype(int).tolist()):
        rows_of[label].append(at)
        try:
            changes.append(_change(_Row(*rest, value=matrix[6].item(at)), case, references))
        except InputError as error:
            raise matrix.error(at, error.cause) from None
    return [
        Contingency(
            label=str(label),
            name=f"contingency {label}{_subject(tuple(changes[at] for at in rows), references)}",
            place=matrix.place(rows[0]),
            changes=tuple(changes[at] for at in rows),
            probability=chance.item(rows[0]) or None,  # as in MOST, the first row's counts
        )
        for label, rows in rows_of.items()
    ]


def _change(row: _Row, case: Case, references: References) -> Change:
    target, units = (row.table, row.column - 1), references.network.generators
    if row.kind not in (_REPLACE, _SCALE, _ADD):
        raise InputError(f"the kind of change is CT_REP, CT_REL or CT_ADD, not {row.kind}")
    switches_off = row.applied(np.ones(1)).item() <= 0
    if target == (_BRANCH, mp.BR_STATUS) and switches_off:
        return Change(branches_out=_positions("branch", case.branch.ids, row.row, references))
    if target == (_GEN, mp.GEN_STATUS) and switches_off:
        return Change(
            ceilings_mw=dict.fromkeys(_positions("generator", case.gen.ids, row.row, references), 0.0)
        )
    if target == (_GEN, mp.PMAX):
        at = [unit for unit in _positions("generator", case.gen.ids, row.row, references) if unit != OFF]
        max_mw = row.applied(units.max_mw[at])
        if ((max_mw >= 0) & (max_mw <= units.max_mw[at])).all():
            return Change(ceilings_mw=dict(zip(at, max_mw.tolist(), strict=True)))
    fixed_only = row.column in _FIXED_LOADS or (
        row.column in _ALL_LOADS and not units.is_dispatchable_load.any()
    )
    if target == (_BUS, mp.PD) or (row.table in (_LOAD, _AREA_LOAD) and fixed_only):
        return _load_change(row, case, references)
    raise InputError(f"this change cannot be honoured; what can is {_HONOURED}")


def _load_change(row: _Row, case: Case, references: References) -> Change:
    """CT_TBUS changes each bus by the value. The other tables change the buses' total, pro rata."""
    ids, position = case.bus[mp.BUS_I].astype(int), references.names["bus"].position
    if row.table == _AREA_LOAD:
        chosen = (
            np.flatnonzero(case.bus[mp.BUS_AREA] == row.row)
            if case.bus.has(mp.BUS_AREA)
            else np.zeros(0, int)
        )
        if not len(chosen):
            raise InputError(f"there is no area {row.row}")
    else:
        chosen = _chosen("bus", len(ids), row.row)
    old_mw = case.bus[mp.PD][chosen]
    if row.table == _BUS or len(chosen) == 1 or row.kind == _SCALE:
        new_mw = row.applied(old_mw)
    elif total_mw := old_mw.sum():
        new_mw = old_mw * row.applied(np.array([total_mw])) / total_mw
    else:
        raise InputError("these buses have no load to scale")
    buses = [position[id_] for id_ in ids[chosen].tolist()]
    return Change(added_load_mw=dict(zip(buses, (new_mw - old_mw).tolist(), strict=True)))


def _positions(kind: Kind, ids: Ints, row: int, references: References) -> list[int]:
    return [references.names[kind].position[id_] for id_ in ids[_chosen(kind, len(ids), row)].tolist()]


def _chosen(kind: Kind, count: int, row: int) -> Ints:
    if not 0 <= row <= count:
        raise InputError(f"the case has no {kind} in row {row}; its rows run from 1 to {count}")
    return np.array([row - 1]) if row else np.arange(count)


def _subject(changes: tuple[Change, ...], references: References) -> str:
    """ " (branch 7)" where one element is all that changes, since a label is only a number."""
    network = references.network
    subjects = [
        f"branch {network.branches.id[at]}" for each in changes for at in each.branches_out if at != OFF
    ]
    subjects += [
        f"generator {network.generators.id[at]}" for each in changes for at in each.ceilings_mw if at != OFF
    ]
    return (
        f" ({subjects[0]})" if len(subjects) == 1 and not any(each.added_load_mw for each in changes) else ""
    )
