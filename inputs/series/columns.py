"""Finding the user's columns in a table that is wide, or long with a row for each zone or fuel."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.types import Floats, Ints
from .. import limits
from ..tables.cells import as_text, is_missing, is_number
from ..tables.headers import spellings
from ..tables.reader import MissingColumnError, Table
from ..wording import label_key, listed_names, nearest, quoted, simplify
from .headers import TO_MW, ends_in_w, is_west, named_unit, unit_in_titles
from .times.stamps import parse_stamps

_NO_VALUE = {
    *("n/e", "N/E", "N/A", "n/a", "n.a.", "N.A.", "N/D", "n/d", "n.d."),
    *("ND", "NA", "NaN", "nan", "-", "No Data"),
    # A spreadsheet's #N/A in other languages. Its other errors are failed formulas, and are refused.
    *("#N/A", "#NV", "#N/D", "#N/D!", "#N/B", "#I/T", "#SAKNAS!", "#PUUTTUU!", "#YOK", "#HIÁNYZIK", "#Н/Д"),
}
LEVEL = re.compile("(area|region|zone|location)(type|level)|^level$")  # countries and their regions, say
MOST_FACTOR = 10.0  # a load factor of 85 is a percentage without its sign
_UNIT_COLUMN = re.compile("unit|uom|einheit|unidad")

Part = tuple[tuple[str, str], ...]  # a zone or fuel: its label in each column that tells rows apart


@dataclass(frozen=True, kw_only=True, eq=False)
class Keys:
    """The zone or fuel of each row. A wide table has one key."""

    columns: tuple[str, ...]
    codes: Ints
    parts: tuple[Part, ...]

    @property
    def labels(self) -> list[str]:
        return [" ".join(label for _, label in part).strip() for part in self.parts]


@dataclass(frozen=True)
class Choice:
    column: str
    key: int | None = None  # None for the sum over all keys


def check_match(table: Table, name: str, headers: Sequence[str], choices: Sequence[str] | None = None) -> str:
    """The one header that a name matched, of the `choices` or else the table's own."""
    if len(headers) > 1:
        raise table.error(
            f"{quoted(name)} matches {len(headers)} columns: {listed_names(headers)}. "
            "Give the whole header, or a part that only one has"
        )
    if not headers:
        choices = list(table.columns) if choices is None else choices
        hint = f" Did you mean {meant!r}?" if (meant := nearest(name, choices)) else ""
        found = listed_names(choices) or "only times"
        cause = f"{quoted(name)} matches no column.{hint} The columns are {found}"
        raise MissingColumnError(cause, table.file)
    return headers[0]


def find_keys(table: Table, names: Sequence[str], moments: Ints) -> Keys:
    """The columns, text before numbers, that tell apart the rows of one moment."""
    rows, distinct = pd.factorize(moments)
    count = len(distinct)
    candidates = []
    for name in names if len(table) > 1.5 * count else ():
        codes, values = pd.factorize(table.cells(name))
        if (
            1 < len(values) <= min(limits.KEYS, len(table) / 2)
            and not parse_stamps(np.asarray(values[:5])).read.all()
        ):
            codes, values = _one_spelling(codes, values)
            candidates.append((any(map(is_number, values)), -len(values), name, codes, values))
    columns, keys, parts = [], np.zeros(len(table), dtype=np.int64), [()]
    for numeric, _, name, codes, values in sorted(candidates, key=lambda candidate: candidate[:2]):
        split, distinct = pd.factorize(rows * len(values) + codes)
        # Values of a moment that is simply repeated differ too, but a key comes back at most moments.
        recurs = not numeric or len(distinct) > 0.8 * len(values) * count
        if (len(distinct) > 1.4 * count and recurs) or (not numeric and LEVEL.search(simplify(name))):
            rows, count = split, len(distinct)
            keys, pairs = pd.factorize(keys * len(values) + codes)
            parts = [(*parts[p // len(values)], (name, values[p % len(values)])) for p in pairs]
            columns.append(name)
    return Keys(columns=tuple(columns), codes=keys, parts=tuple(parts))


def find_choices(table: Table, names: Sequence[str], keys: Keys) -> dict[str, Choice]:
    """What can be asked for. In a long table: a zone or fuel, or a column summed over all of them."""
    if not keys.columns:
        return {name: Choice(name) for name in names}
    numeric = [name for name in names if name not in keys.columns and _is_numeric(table, name)]
    measured = [name for name in numeric if not _is_id(table, name, keys)] or numeric
    choices = {name: Choice(name) for name in measured}
    for key, label in enumerate(keys.labels):
        for name in measured:
            choices.setdefault(label if len(measured) == 1 else f"{label} {name}", Choice(name, key))
    return choices


def read_megawatts(table: Table, choice: Choice, keys: Keys) -> tuple[Floats, set[str]]:
    """A column's values, NaN where there is none, and the units that the chosen rows name ("" for none)."""
    column = choice.column
    if is_factor(column):
        return table.numbers(column, default=np.nan, minimum=0, maximum=MOST_FACTOR, fraction=True), {""}
    codes, units = _row_units(table, column, keys)
    chosen = codes if choice.key is None else codes[keys.codes == choice.key]
    used = {units[code] for code in np.flatnonzero(np.bincount(chosen))}
    if other := sorted(unit for unit in used if unit and unit not in TO_MW):
        raise table.error(
            f"the values are in {quoted(other[0])}, and MW, kW, GW or W are needed. Name another column, or "
            "convert this one and end its header with (MW)",
            column=column,
        )
    cells = table.cells(column)
    if not _NO_VALUE.isdisjoint(cells.tolist()):  # once they are blank, the rest is read the quick way
        cells[pd.Series(cells, dtype=object).isin(_NO_VALUE).to_numpy()] = ""
    values = table.numbers(column, default=np.nan, unit_of="power_mw")
    return values * np.array([TO_MW.get(unit, 1.0) for unit in units])[codes], used


def is_factor(header: str) -> bool:
    return "loadfactor" in spellings(header)


def unit_of(name: str, others: Sequence[str] = ()) -> str | None:
    """The unit that a header or a label names, seen beside the `others` of its table."""
    return None if is_west(name, others) else named_unit(name)


def _row_units(table: Table, column: str, keys: Keys) -> tuple[Ints, list[str]]:
    """Each row's place in a list of units. The header decides, then a column of units, labels or a title."""
    headers = list(table.columns)
    if unit := unit_of(column, headers):
        return np.zeros(len(table), dtype=np.int64), [unit]
    if ends_in_w(column) and not is_west(column, headers):
        raise table.error("W may mean watts or west; end the header with (W) or (MW)", column=column)
    for name in table.columns:
        if _UNIT_COLUMN.search(simplify(name)):
            codes, words = pd.factorize(table.cells(name), use_na_sentinel=False)
            units = [named_unit(f"({as_text(word)})") for word in words[: limits.KEYS]]
            if len(units) == len(words) and all(units):  # or else they are generating units
                return codes, [unit or "" for unit in units]
    # A label that is no more than KW or PU is a zone.
    labels, in_title = keys.labels, unit_in_titles(table.sheet.titles)
    return keys.codes, [(len(label) > 3 and unit_of(label, labels)) or in_title for label in labels]


def _one_spelling(codes: Ints, values: Iterable[object]) -> tuple[Ints, list[str]]:
    """Keys that differ only in case or spacing are one, spelt as it first was."""
    texts = np.array([" ".join(as_text(value).split()) for value in values])
    _, first, same = np.unique(list(map(label_key, texts.tolist())), return_index=True, return_inverse=True)
    return same[codes], texts[first].tolist()


def _is_numeric(table: Table, name: str) -> bool:
    values = pd.unique(table.cells(name))[:12]
    filled = [value for value in values if not is_missing(value) and value not in _NO_VALUE]
    return sum(map(is_number, filled)) > len(filled) / 2


def _is_id(table: Table, name: str, keys: Keys) -> bool:
    """Whether each key has one value throughout."""
    codes, _ = pd.factorize(table.cells(name))
    return len(pd.unique(codes * len(keys.parts) + keys.codes)) <= len(keys.parts)
