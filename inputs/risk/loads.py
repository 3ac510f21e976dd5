"""The demand side of the risk calculations: load points and the cost of not serving them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ...risk import Company, DamageCurve, LoadPoint, Unit
from ..tables.cells import is_number
from ..tables.headers import spellings
from ..tables.reader import Source, Table, read_columns, read_table
from ..tables.sheets import ENOUGH
from ..wording import label_key, quoted, simplify
from .units import keep, unit_table, units_by_row

_HOURS_IN = {"duration_minutes": 1 / 60, "duration_hours": 1.0}
_PER_UNIT = re.compile(r"(?:/|per)[ _]*([kmg]?wh?)\b", re.IGNORECASE)


def read_damage_curve(source: Source, notices: list[str] | None = None) -> DamageCurve:
    """The `cost` of each `shortfall_mw`."""
    table = read_table(source, ["shortfall_mw", "cost"], what="damage curve", tolerant=True)
    keep(table.notices, notices)
    _require_cost_per(table, "cost", "", "the cost of the whole shortfall is needed")
    return _curve(table, np.arange(len(table)), "shortfall_mw", "cost", 1.0)


def read_sector_damage(source: Source) -> dict[str, DamageCurve]:
    """Cost per kW against duration: a column for each sector, or the columns `sector` and `cost_per_kw`."""

    def duration_in(header: str) -> str | None:
        return next((name for name in _HOURS_IN if simplify(name) in spellings(header)), None)

    table = read_columns(source, lambda row: ENOUGH * any(map(duration_in, row)), what="damage")
    durations = [(header, name) for header in table.columns if (name := duration_in(header))]
    if len(durations) != 1 or len(table.columns) < 2:
        raise table.error("one column duration_minutes or duration_hours is needed, and costs beside it")
    ((header, duration),) = durations
    if "sector" not in map(simplify, table.columns):
        named = [name for name in table.columns if name != header and table.header(name)]
        if not (sectors := [name for name in named if any(map(is_number, table.cells(name)))]):
            raise table.error("there is no column of costs")
        for sector in sectors:
            _require_cost_per(table, sector, "kw", "costs per kW are needed")
        return {s: _curve(table, np.arange(len(table)), header, s, _HOURS_IN[duration]) for s in sectors}
    table = read_table(source, ["sector", duration, "cost_per_kw"], what="damage")
    names = np.array(table.labels("sector"))
    table.require(names != "", "sector", "a sector's name is needed here")
    return {
        sector: _curve(table, np.flatnonzero(names == sector), duration, "cost_per_kw", _HOURS_IN[duration])
        for sector in dict.fromkeys(names.tolist())
    }


def _require_cost_per(table: Table, name: str, unit: str, cause: str) -> None:
    found = _PER_UNIT.search(table.header(name))
    if found and found[1].casefold() != unit:
        raise table.error(f"{cause}, and this column is per {found[1]}", column=name)


def _curve(table: Table, rows: np.ndarray, x_name: str, y_name: str, scale: float) -> DamageCurve:
    x, y = table.numbers(x_name, minimum=0), table.numbers(y_name, minimum=0)
    rows = rows[np.argsort(x[rows], kind="stable")]
    for before, row in zip(rows[:-1].tolist(), rows[1:].tolist(), strict=True):
        if x[row] == x[before]:
            raise table.error(f"{x[row]:g} is repeated from {table.sheet.place(before)}", row, x_name)
        if y[row] < y[before]:
            cause = f"the damage curve falls from {y[before]:g} at {x[before]:g} to {y[row]:g} at {x[row]:g}"
            raise table.error(cause, row, y_name)
    with table.at_row(int(rows[0]) if len(rows) else None):
        return DamageCurve(x[rows] * scale, y[rows])


def read_companies(
    units: Source | Mapping[str, Sequence[Unit]],
    load_points: Source | float,
    notices: list[str] | None = None,
    *,
    sectors: Sequence[str] = (),
    mix: Mapping[str, float] | None = None,
) -> dict[str, Company]:
    """Companies by name, from the `company` column of both tables. `units` may also be given by company.

    A load point gives its share of each of `sectors` in a column of that name, or else takes `mix`.
    In place of a table, `load_points` may be the peak load of all companies in MW.
    """
    spelt: dict[str, str] = {}
    fleets = _fleets(units, spelt, notices)
    if isinstance(load_points, int | float):
        load_points = _shared_by_capacity(fleets, load_points, notices)
    points = read_table(
        load_points,
        ["company", "peak_mw"],
        ["name", *sectors],
        what="load points",
        aliases={"genco": "company", "owner": "company", "bus": "name", "id": "name", "load_mw": "peak_mw"},
        tolerant=True,
    )
    keep(points.notices, notices if sectors else None)
    buyers, known = np.array(points.labels("company", spelt)), ", ".join(map(quoted, [*fleets][:12]))
    points.require(
        np.isin(buyers, [*fleets]), "company", f"no unit belongs to this company; there are {known}"
    )
    names = [name or str(row) for row, name in enumerate(points.text("name"), 1)]
    points.require_unique(
        [f"load point {n} of company {c}" for n, c in zip(names, buyers, strict=True)], "name"
    )

    default = _default_mix(sectors, mix)
    shares = {sector: points.probabilities(sector, default=0) for sector in sectors}
    loads = defaultdict(list)
    for row, peak_mw in enumerate(points.numbers("peak_mw", minimum=0).tolist()):
        own = {sector: float(share[row]) for sector, share in shares.items() if share[row]}
        with points.at_row(row):
            if sectors and peak_mw and not (own or default):
                raise InputError(f"give the shares of {', '.join(sectors)} in columns, or with --mix")
            loads[str(buyers[row])].append(LoadPoint(names[row], peak_mw, own or default))
    if notices is not None and (unloaded := [name for name in fleets if name not in loads]):
        notices.append(f"These companies have no load, and so lend all they have: {', '.join(unloaded)}.")
    return {name: Company(name, fleets[name], loads[name]) for name in fleets}


def _fleets(
    units: Source | Mapping[str, Sequence[Unit]], spelt: dict[str, str], notices: list[str] | None
) -> dict[str, list[Unit]]:
    """By company. `spelt` gains each name as it was first written."""
    if isinstance(units, Mapping):
        spelt |= {label_key(name): name for name in units}
        return {name: list(own) for name, own in units.items()}
    table = unit_table(units, ["company"], notices)
    owners = table.labels("company", spelt)
    table.require(np.array(owners) != "", "company", "a company's name is needed here")
    fleets: dict[str, list[Unit]] = {owner: [] for owner in owners}
    for row, unit in units_by_row(table, notices):
        fleets[owners[row]].append(unit)
    return fleets


def _shared_by_capacity(
    fleets: Mapping[str, Sequence[Unit]], peak_mw: float, notices: list[str] | None
) -> pd.DataFrame:
    """One load point for each company."""
    mean_mw = np.array(
        [sum(np.dot(u.capacities_mw, u.probabilities) for u in own) for own in fleets.values()]
    )
    if not mean_mw.any():
        raise InputError("the companies have no capacity by which to share the load, so give --points")
    said = (
        f"No load points were given, so the companies share the peak load of {peak_mw:,.6g} MW "
        "in proportion to their mean available capacity."
    )
    keep([said], notices)
    return pd.DataFrame(
        {"company": [*fleets], "name": [*fleets], "peak_mw": peak_mw * mean_mw / mean_mw.sum()}
    )


def parse_mix(pairs: Sequence[str]) -> dict[str, float]:
    """Options such as residential=0.4 or residential=40%."""
    mix = {}
    for pair in pairs:
        if not (found := re.fullmatch(r"(.+)=\s*(\d*\.?\d+)\s*(%?)", pair)):
            cause = f"--mix takes a sector and its share, such as residential=0.4, not {quoted(pair)}"
            raise InputError(cause)
        if simplify(found[1]) in map(simplify, mix):
            raise InputError(f"--mix gives {quoted(found[1])} twice")
        mix[found[1].strip()] = float(found[2]) / (100 if found[3] else 1)
    return mix


def _default_mix(sectors: Sequence[str], mix: Mapping[str, float] | None) -> dict[str, float]:
    if not mix:
        return {sectors[0]: 1.0} if len(sectors) == 1 else {}
    known = {spelling: sector for sector in sectors for spelling in spellings(sector)}
    for name in mix:
        if simplify(name) not in known:
            raise InputError(
                f"the mix names {quoted(name)}, but damage is given for {', '.join(sectors) or 'no sector'}"
            )
    if abs(sum(mix.values()) - 1) > 1e-6:
        raise InputError(f"the shares of the mix must sum to 1, not {sum(mix.values()):g}")
    return {known[simplify(name)]: share for name, share in mix.items()}
