"""A table of generators that describes a whole fleet, seen as the tables that it stands in for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.types import Flags
from ..grids.case import Case
from ..tables.cells import is_missing
from ..tables.fleet import RATES, UNIT_NUMBERS, UNIT_WORDS, hours_or_rate, remarks_on_rates
from ..tables.reader import Table


def offers(case: Case) -> Table | None:
    sheet = case.fleet
    if sheet is None or "reserve_price" not in sheet:
        return None
    return _view(case, "generator", {"price": "reserve_price"}, _is_filled(sheet, ["reserve_price"]))


def units(case: Case) -> Table | None:
    """A generator with none of these cells is always on."""
    sheet, names = case.fleet, (*UNIT_NUMBERS, *UNIT_WORDS)
    if sheet is None or not (rows := _is_filled(sheet, names)).any():
        return None
    return _view(case, "generator", {name: name for name in names}, rows)


def outages(case: Case, notices: list[str]) -> Table | None:
    """A 0 says that a unit never fails. Of several rates, the forced outage rate counts."""
    sheet = case.fleet
    if sheet is None or not any(name in sheet for name in RATES):
        return None
    share = sheet.probabilities("forced_outage_rate", default=np.nan)
    mttf_hours = sheet.numbers("mttf_hours", default=np.nan, minimum=0, infinite=True)
    repair_hours = sheet.numbers("repair_hours", default=np.nan, minimum=0, infinite=True)
    mttf_hours[mttf_hours == 0] = np.nan
    up_hours = hours_or_rate(sheet, mttf_hours, "mttf_hours", "failures_per_year")
    notices += remarks_on_rates(sheet, share, up_hours, repair_hours)

    has_share = ~np.isnan(share)
    fails = np.where(has_share, share > 0, np.isfinite(up_hours))
    is_blank = {"mttf_hours": has_share | np.isnan(mttf_hours)}
    is_blank["failures_per_year"] = has_share | ~np.isnan(mttf_hours)
    for name in is_blank.keys() & sheet.columns.keys():
        sheet = sheet.with_column(name, np.where(is_blank[name], "", sheet.cells(name)))
    table = _view(replace(case, fleet=sheet), "id", {name: name for name in (*RATES, "repair_hours")}, fails)
    return table.with_column("kind", np.full(len(table), "generator", dtype=object))


def _is_filled(sheet: Table, names: Sequence[str]) -> Flags:
    rows = zip(*map(sheet.cells, names), strict=True)
    return np.array([not all(map(is_missing, cells)) for cells in rows], dtype=bool)


def _view(case: Case, key: str, columns: dict[str, str], rows: Flags) -> Table:
    """Those of the rows that are in service, with these columns under new names and the ids under `key`."""
    sheet = case.fleet
    assert sheet is not None
    table = Table(sheet.sheet, {new: sheet.columns[old] for new, old in columns.items() if old in sheet})
    return table.with_column(key, case.gen.ids.astype(str).astype(object)).select(rows & sheet.in_service())
