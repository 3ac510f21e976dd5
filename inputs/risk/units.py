"""Tables of units for the risk calculations: long-run, committed and standby."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...common.types import Flags, Floats
from ...errors import InputError
from ...risk import CommittedUnit, StandbyUnit, Unit
from ...risk.commitment import STANDBY_STATES
from ...risk.copt import MAX_UNITS
from ...risk.markov import HOURS_PER_YEAR
from .. import limits
from ..tables.headers import FAILURE_ALIASES, REPAIR_HEADERS
from ..tables.labels import labels
from ..tables.reader import Source, Table, read_table

_ALIASES = {
    **dict.fromkeys(["unit", "generator", "unit_name", "gen_uid"], "name"),
    **dict.fromkeys(["genco", "owner"], "company"),
    **dict.fromkeys(["number_of_units", "no_of_units", "units", "quantity"], "count"),
    **dict.fromkeys(["max_mw", "pmax_mw", "size_mw", "available_mw"], "capacity_mw"),
    **dict.fromkeys(["for", "efor", "eford", "outage_rate"], "forced_outage_rate"),
    **dict.fromkeys(REPAIR_HEADERS, "mttr_hours"),
    **FAILURE_ALIASES,
}
_WEATHER = re.compile(
    r"(?<![a-z])(wind(farm|park)?|solar|(rt)?pv|csp|photovolta\w*|e[oó]li\w+)(?![a-z])", re.I
)
_LABELS = ["id", "name", "count"]
_FAILURES = ["forced_outage_rate", "mttf_hours", "failures_per_year", "mttr_hours"]
_STATES = ["probability", "to_mw", "rate_per_hour"]
_RATES = {f"q{i}{j}": (i, j) for i, j in itertools.permutations(range(1, STANDBY_STATES + 1), 2)}


def read_units(source: Source, notices: list[str] | None = None) -> list[Unit]:
    """Two-state units a row each, and multi-state units as rows of one name. Remarks go to `notices`."""
    table = unit_table(source, [], notices)
    if notices is not None:
        never_fails = table.probabilities("forced_outage_rate", default=np.nan) == 0
        notices += _firm_notices(table, never_fails & ~_follows_weather(table), "never fail", "")
    return [unit for _, unit in units_by_row(table, notices)]


def read_committed_units(source: Source, notices: list[str] | None = None) -> list[CommittedUnit]:
    """The units that are running, each with `failures_per_year` or `mttf_hours`."""
    table = unit_table(source, [], notices)
    for column in _STATES:
        table.require(np.array(table.text(column)) == "", column, "a committed unit is either up or down")
    down, repair_hours = (
        table.probabilities("forced_outage_rate", default=np.nan),
        _hours(table, "mttr_hours"),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.where(down == 0, 0.0, down / (1 - down) / repair_hours)
    mttf_hours = _mttf_hours(table)
    failures = HOURS_PER_YEAR * np.where(np.isnan(mttf_hours), implied, 1 / mttf_hours)
    column = "mttf_hours" if "mttf_hours" in table else "failures_per_year"
    table.require(np.isfinite(failures), column, "a committed unit needs failures_per_year or mttf_hours")
    _require_unique_ids(table, list(range(len(table))))
    rows = zip(_capacities(table), failures.tolist(), _names(table), _counts(table), strict=True)
    return [CommittedUnit(mw, rate, name) for mw, rate, name, count in rows for _ in range(count)]


def read_standby_units(source: Source, notices: list[str] | None = None) -> list[StandbyUnit]:
    """Units due in `start_minutes`, with the rates q12 to q54 an hour or with `start_failure_probability`."""
    simple = ["start_failure_probability", "failures_per_year", "mttf_hours"]
    table = read_table(
        source,
        ["capacity_mw", "start_minutes"],
        [*_LABELS, *simple, *_RATES],
        what="standby units",
        aliases=_ALIASES,
        ignored=["bus"],
    )
    keep_notices(table, notices)
    rates = {
        move: table.numbers(q, default=0, minimum=0, unit_of="rate_per_hour") for q, move in _RATES.items()
    }
    by_rates = np.any(list(rates.values()), axis=0)
    fails, failure = table.probabilities(simple[0], default=np.nan), 1 / _mttf_hours(table)
    table.require(by_rates | ~np.isnan(fails), simple[0], f"a unit needs {simple[0]}, or rates such as q21")
    table.require(~by_rates | np.isnan(fails), simple[0], "give this or rates such as q21, not both")
    table.require(~by_rates | np.isnan(failure), simple[1], "give this or the rate q14, not both")
    for move, rate in (((2, 1), 1 - fails), ((2, 3), fails), ((1, 4), np.nan_to_num(failure))):
        rates[move] = np.where(by_rates, rates[move], rate)
    _require_unique_ids(table, list(range(len(table))))
    due_hours = (table.numbers("start_minutes", minimum=0) / 60).tolist()
    units = []
    for row, (mw, name, count) in enumerate(
        zip(_capacities(table), _names(table), _counts(table), strict=True)
    ):
        with at_row(table, row):
            moves = {move: float(rate[row]) for move, rate in rates.items() if rate[row]}
            units += [StandbyUnit(mw, due_hours[row], moves, name)] * count
    return units


def unit_table(source: Source, required: list[str], notices: list[str] | None) -> Table:
    optional = [name for name in (*_LABELS, "company", *_FAILURES, *_STATES) if name not in required]
    table = read_table(
        source,
        ["capacity_mw", *required],
        optional,
        what="units",
        aliases=_ALIASES,
        ignored=["bus"],
        worded=["id", "name", "company"],
        tolerant=True,
    )
    if len(table) > MAX_UNITS:
        raise table.error(f"{len(table):,} rows of units are more than the limit of {MAX_UNITS:,}")
    keep_notices(table, notices)
    if notices is not None:
        advice = " Give such a plant several states, or take its output off the load."
        notices += _firm_notices(table, _follows_weather(table), "look like wind or solar plants", advice)
    return table


def _follows_weather(table: Table) -> Flags:
    """The two-state units that any cell of their row calls wind or solar."""
    named = [bool(_WEATHER.search(" ".join(map(str, row)))) for row in table.sheet.cells]
    return np.array(named) & np.all([table.cells(name) == "" for name in _STATES], axis=0)


def _firm_notices(table: Table, rows: Flags, what: str, advice: str) -> list[str]:
    firm_mw = np.multiply(_capacities(table), _counts(table)) * rows
    if not firm_mw.any():
        return []
    first = table.sheet.place(int(np.argmax(firm_mw > 0)))
    return [
        f"{table.file}: units that {what} (first at {first}) count as {firm_mw.sum():,.6g} MW of firm "
        f"capacity.{advice}"
    ]


def units_by_row(table: Table, notices: list[str] | None) -> list[tuple[int, Unit]]:
    """Each unit, as often as its count says, with its first row."""
    capacity_mw, names, counts = _capacities(table), _names(table), _counts(table)
    chance = table.probabilities("probability", default=np.nan)
    to_mw, rate = (table.numbers(name, default=np.nan, minimum=0) for name in ("to_mw", "rate_per_hour"))
    figures = np.column_stack(
        [
            table.probabilities("forced_outage_rate", default=np.nan),
            _mttf_hours(table),
            _hours(table, "mttr_hours"),
        ]
    )
    two_state = np.isnan(chance) & np.isnan(rate)
    table.require(np.isnan(to_mw) == np.isnan(rate), "to_mw", "to_mw and rate_per_hour go together")
    table.require(np.isnan(chance) | np.isnan(rate), "probability", "give this or rate_per_hour, not both")
    table.require(
        two_state | np.isnan(figures).all(axis=1),
        "probability" if "probability" in table else "rate_per_hour",
        "a row is either a two-state unit with its outage figures, or one state of a unit",
    )
    rows_of: dict[object, list[int]] = defaultdict(list)
    for row, key in enumerate(zip(labels(table, "id"), labels(table, "name"), strict=True)):
        if not two_state[row] and not any(key):
            raise table.error("the states of one unit need its name in every row", row)
        rows_of[row if two_state[row] else key].append(row)
    _require_unique_ids(table, [rows[0] for rows in rows_of.values()])

    found, companies = [], labels(table, "company")
    for rows in rows_of.values():
        first, states_mw = rows[0], [capacity_mw[row] for row in rows]
        with at_row(table, rows[-1]):
            if len({(counts[row], companies[row], np.isnan(rate[row])) for row in rows}) > 1:
                raise InputError(f"the rows of {names[first]} differ in count, company or kind of figure")
            if two_state[first]:
                down, mttf, mttr = (None if math.isnan(value) else value for value in figures[first].tolist())
                unit = Unit.two_state(states_mw[0], down, mttf_hours=mttf, mttr_hours=mttr, name=names[first])
            elif np.isnan(rate[first]):
                unit = Unit(states_mw, chance[rows].tolist(), name=names[first])
            else:
                unit = _from_moves(states_mw, to_mw[rows].tolist(), rate[rows].tolist(), names[first])
        found += [(first, unit)] * counts[first]
    down, mttf, mttr = figures.T
    with np.errstate(invalid="ignore"):
        differing = np.flatnonzero(np.abs(mttr / (mttf + mttr) - down) > 0.02 * down)
    if differing.size and notices is not None:
        notices.append(
            f"{table.file}, {table.sheet.place(int(differing[0]))}: forced_outage_rate is not what the "
            f"failure and repair times give ({differing.size} such rows). It is used, with the repair time."
        )
    return found


def keep_notices(table: Table, notices: list[str] | None) -> None:
    if notices is not None:
        notices.extend(table.notices)


@contextmanager
def at_row(table: Table, row: int | None) -> Iterator[None]:
    """Give the file and the row to an error from a calculation, which knows neither."""
    try:
        yield
    except InputError as error:
        raise (error if error.file else table.error(error.cause, row)) from None


def _from_moves(from_mw: list[float], to_mw: list[float], rates: list[float], name: str) -> Unit:
    states_mw = sorted({*from_mw, *to_mw}, reverse=True)
    if len(states_mw) > limits.UNIT_STATES:
        raise InputError(f"{name} has more than the limit of {limits.UNIT_STATES} states")
    if never_left := set(to_mw) - set(from_mw):
        raise InputError(f"{name} goes to {min(never_left):g} MW, but no row leaves that state")
    if len(set(zip(from_mw, to_mw, strict=True))) < len(rates):
        raise InputError(f"{name} has two rates for the same move")
    matrix = np.zeros((len(states_mw), len(states_mw)))
    matrix[[states_mw.index(mw) for mw in from_mw], [states_mw.index(mw) for mw in to_mw]] = rates
    return Unit.from_rates(states_mw, matrix, name)


def _capacities(table: Table) -> list[float]:
    return table.numbers("capacity_mw", minimum=0).tolist()


def _names(table: Table) -> list[str]:
    given = zip(table.text("name"), table.text("id"), strict=True)
    return [name or f"unit {id_ or row}" for row, (name, id_) in enumerate(given, 1)]


def _counts(table: Table) -> list[int]:
    counts = table.integers("count", default=1, minimum=0).tolist()
    if not 0 < sum(counts) <= MAX_UNITS:
        raise table.error(f"there must be 1 to {MAX_UNITS:,} units, not {sum(counts):,}", column="count")
    return counts


def _require_unique_ids(table: Table, first_rows: list[int]) -> None:
    """Names may repeat, as kinds of unit do. An id may not, except over the states of one unit."""
    ids, starts = labels(table, "id"), set(first_rows)
    table.require_unique([f"id {id_}" if id_ and row in starts else row for row, id_ in enumerate(ids)], "id")


def _hours(table: Table, name: str) -> Floats:
    """A mean time. For a unit that never fails, 0 is a common way to leave it out."""
    hours = table.numbers(name, default=np.nan, infinite=name == "mttf_hours")
    hours[(hours == 0) & (table.probabilities("forced_outage_rate", default=np.nan) == 0)] = np.nan
    table.require(~(hours <= 0), name, "must be above 0")
    return hours


def _mttf_hours(table: Table) -> Floats:
    hours = _hours(table, "mttf_hours")
    failures = table.numbers("failures_per_year", default=np.nan, minimum=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = HOURS_PER_YEAR / failures
        table.require(~(np.abs(implied / hours - 1) > 0.02), "failures_per_year", "disagrees with mttf_hours")
    return np.where(np.isnan(hours), implied, hours)
