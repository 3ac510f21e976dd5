"""The rows and cells of a file that count: the rows asked for, and zeros in a load."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.types import Floats, Ints
from ...errors import InputError
from ..grids.change_table import read_area_loads
from ..tables.cells import as_text
from ..tables.reader import Source, Table, read_columns
from ..tables.sheets import ENOUGH
from ..text_files import plain_suffix
from ..wording import label_key, listed_names, quoted, simplify
from .headers import matching
from .options import SeriesOptions, conditions, flag

TIME_WORD = re.compile(r"date|time(?!zone)|stamp|hour|period|interval|year|mtu|datum|zeit|fecha|hora|heure")
_STAMP = re.compile(r"\d+[-/.:]\w+[-/.:]\d")
_PLACEHOLDERS = (0, -1, -99, -999, -9999, -99999)
_FEW_LABELS = 10  # in a column that marks the kind of a row


def open_table(
    source: Source | Table, names: Sequence[str], options: SeriesOptions, what: str = "the time series"
) -> Table:
    """The rows that `where` keeps. A condition on a column that this file lacks is left to the others.

    `what` names a DataFrame in messages.
    """
    if isinstance(source, Table):
        return source
    if plain_suffix(source) == ".m":
        source, what = read_area_loads(Path(str(source))), str(source)
    score = partial(_header_score, wanted=[simplify(name) for name in (*names, *options.get("time", ()))])
    table = read_columns(source, score, what=what, encoding=options.get("encoding"))
    if not len(table):
        raise table.error("the table has no rows")
    kept = np.ones(len(table), dtype=bool)
    for (name, equal), values in conditions(options).items():
        if column := column_called(table, name):
            codes, cells = pd.factorize(table.cells(column), use_na_sentinel=False)
            labels = [label_key(as_text(cell)) for cell in cells]
            asked = labels if "*" in values else list(map(label_key, values))
            kept &= np.isin(labels, asked)[codes] == equal
            if (equal and not {*asked} <= {*labels}) or not kept.any():
                found = listed_names(list(map(as_text, cells)))
                cause = f"{flag('where')} leaves no row for {listed_names(values)}; this column has {found}"
                raise table.error(cause, column=column)
    return table if kept.all() else table.select(kept)


def column_called(table: Table, name: str) -> str | None:
    return next((h for h in (name, *table.columns) if h in table and simplify(h) == simplify(name)), None)


def check_named(tables: Sequence[Table], options: SeriesOptions) -> None:
    """Each column that an option names must be in some file."""
    missing = [("where", n) for n, _ in conditions(options) if not any(column_called(t, n) for t in tables)]
    missing += [
        ("time", n) for n in options.get("time", ()) if not any(matching(n, [*t.columns])[0] for t in tables)
    ]
    if missing:
        option, name = missing[0]
        columns = listed_names(list(tables[0].columns))
        raise tables[0].error(f"{flag(option)} names the column {quoted(name)}, but the header has {columns}")


def check_distinct(meanings: Sequence[tuple[str, str]]) -> None:
    """Refuse two names for one header, which would count it twice."""
    seen: dict[str, str] = {}
    for name, header in meanings:
        if header in seen:
            raise InputError(f"{seen[header]!r} and {name!r} both mean the column {header!r}")
        seen[header] = name


def without_placeholders(table: Table, column: str, load_mw: Floats, keys: Ints, zeros: str | None) -> Floats:
    """Operators write 0 or -9999 for hours that are lost or still to come. `keys` has each row's zone."""
    zero = np.isin(load_mw, _PLACEHOLDERS)
    if zeros or not zero.any():
        return np.where(zero, np.nan, load_mw) if zeros == "missing" else load_mw
    order = np.argsort(keys, kind="stable")
    measured = ~zero & ~np.isnan(load_mw)
    suspect = (zero & np.isin(keys, keys[measured]))[order]  # a zone may have no load at all
    in_run = suspect[:-1] & suspect[1:] & (np.diff(keys[order]) == 0)
    if not in_run.any():
        return load_mw
    advice = flag("zeros", "missing")
    for name in (name for name in table.columns if name != column):  # one may mark the measured rows
        of_zeros, of_others = set(table.cells(name)[zero]), set(table.cells(name)[measured])
        if len(of_others) == 1 and len(of_zeros) <= _FEW_LABELS and of_zeros.isdisjoint(of_others):
            advice = f"{flag('where', f'{name}={as_text(of_others.pop())}')} or {advice}"
            break
    row = int(order[np.argmax(in_run)])
    raise table.error(
        f"a run of {f'{load_mw[row]:g}' if load_mw[row] else 'zeros'} starts here ({zero.sum():,} in all). "
        f"If they stand for no value, give {advice}. "
        f"If the load was really {load_mw[row]:g}, give {flag('zeros', 'keep')}",
        row,
        column,
    )


def _header_score(row: list[str], wanted: Sequence[str]) -> int:
    """How much a row looks like the header of a series with these columns."""
    filled = [cell for cell in row if cell]
    if len(row) < 2:
        return int(bool(filled) and simplify(filled[0][:200]) in wanted)
    if not filled or filled[0][0].isdigit() or any(map(_STAMP.match, filled)):
        return 0
    names = [simplify(cell[:200]) for cell in filled]
    tells_time = any(len(name) < 40 and TIME_WORD.search(name) for name in names)
    found = sum(any(word in name for word in wanted) for name in names)
    return 1 + 3 * tells_time + found + ENOUGH * bool(tells_time and found)
