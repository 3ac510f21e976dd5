"""Tables of units for the risk calculations: long-run, committed and standby."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...common.lists import shortened
from ...common.types import Floats
from ...errors import InputError
from ...risk import CommittedUnit, StandbyUnit, Unit
from ...risk.copt import MAX_UNITS
from ...risk.markov import HOURS_PER_YEAR, failure_rate
from ...risk.units import STANDBY_STATES
from .. import limits
from ..faults import all_faults, check_limit, report
from ..tables import fleet
from ..tables.columns import STATUS_HEADERS, STORAGE_WORDS
from ..tables.headers import FAILURE_ALIASES, REPAIR_HEADERS
from ..tables.reader import Source, Table, read_table

_ALIASES = {
    **dict.fromkeys(["unit", "generator", "unit_name", "generator_name", "gen_uid"], "name"),
    **dict.fromkeys(["genco", "owner"], "company"),
    **dict.fromkeys(["number_of_units", "no_of_units", "unit_count", "units", "quantity", "qty"], "count"),
    **dict.fromkeys(["max_mw", "pmax", "pmax_mw", "size_mw", "unit_size_mw", "available_mw"], "capacity_mw"),
    **dict.fromkeys(REPAIR_HEADERS, "mttr_hours"),
    **dict.fromkeys(STATUS_HEADERS, "in_service"),
    **FAILURE_ALIASES,
    "repair_rate_per_year": "repairs_per_year",
}
# A list of plants has many other columns. These words in a header bear on how much is available.
_MATTERS = (
    r"\b(count|qty|quantity|units|sets|anzahl|derat\w+|firm|dependable|credit|elcc|unavailability|mt[tb][fr]"
    r"|(?<!planned )(?<!scheduled )outages?|failures|failure rate|repairs?|(storage|capacity) [mg]wh)\b"
    r"|^(n|num|number|amount|multiplicity|duration( h\w*)?)$|^number of(?! (staff|employees|starts))"
)
_WEATHER_WORDS = r"wind(farm|park)?|solar|(rt)?pv|csp|(photovolt|e[oó]li)\w+"
_NOT_FIRM = re.compile(rf"(?i)(?<![a-z])({_WEATHER_WORDS}|{STORAGE_WORDS})(?![a-z])")
_FIRM = re.compile("firm|coal|lignite|(natural )?gas|ng|oil|diesel|nuclear|biomass|geothermal", re.I)
# The columns of a fleet's sheet that only the market reads. A limit on a day's energy gets a notice.
_MARKET = {"bus", "min_mw", "energy_price", "quadratic_cost", "ramp_mw_per_min", *fleet.COLUMNS}
_MARKET.remove("daily_mwh")
_OF_THE_MARKET = [*_MARKET, *(header for header, name in fleet.ALIASES.items() if name in _MARKET)]
_LABELS = ["id", "name", "count"]
_STATES = ["probability", "to_mw", "rate_per_hour"]
_PER_YEAR = {"mttf_hours": "failures_per_year", "mttr_hours": "repairs_per_year"}
_FAILURES = ["forced_outage_rate", "availability", *_PER_YEAR, *_PER_YEAR.values()]
_OPTIONAL = [*_LABELS, "company", "in_service", "energy_mwh", *_FAILURES, *_STATES]
_RATES = {f"q{i}{j}": (i, j) for i, j in itertools.permutations(range(1, STANDBY_STATES + 1), 2)}


def read_units(source: Source, notices: list[str] | None = None) -> list[Unit]:
    """Two-state units a row each, and multi-state units as rows of one name. Remarks go to `notices`."""
    table = unit_table(source, [], notices)
    firm_mw = np.multiply(_capacities(table), _counts(table)) * (_outage_rates(table) == 0)
    remark = f"units that never fail count as {firm_mw.sum():,.6g} MW of firm capacity"
    keep(table.sheet.remarks(remark, np.flatnonzero(firm_mw > 0)), notices)
    return [unit for _, unit in units_by_row(table, notices)]


@all_faults()
def read_committed_units(source: Source, notices: list[str] | None = None) -> list[CommittedUnit]:
    """The units that are running, each with `failures_per_year` or `mttf_hours`."""
    table = unit_table(source, [], notices)
    for column in _STATES:
        table.require(np.array(table.text(column)) == "", column, "a committed unit is either up or down")
    down, mttf_hours, mttr_hours = _figures(table).T
    failures = np.where(np.isnan(mttf_hours), failure_rate(down, mttr_hours), HOURS_PER_YEAR / mttf_hours)
    column = "mttf_hours" if "mttf_hours" in table else "failures_per_year"
    table.require(np.isfinite(failures), column, "a committed unit needs failures_per_year or mttf_hours")
    _require_unique_ids(table, range(len(table)))
    rows = zip(_capacities(table), failures.tolist(), _names(table), _counts(table), strict=True)
    return [CommittedUnit(mw, rate, name) for mw, rate, name, count in rows for _ in range(count)]


@all_faults()
def read_standby_units(source: Source, notices: list[str] | None = None) -> list[StandbyUnit]:
    """Units due in `start_minutes`, with the rates q12 to q54 an hour or with `start_failure_probability`."""
    simple = ["start_failure_probability", "failures_per_year", "mttf_hours"]
    table = read_table(
        source,
        ["capacity_mw", "start_minutes"],
        [*_LABELS, *simple, *_RATES],
        what="standby units",
        aliases=_ALIASES,
        ignored=["bus", *REPAIR_HEADERS],  # nothing is repaired within a lead time
    )
    keep(table.notices, notices)
    rates = {at: table.numbers(q, default=0, minimum=0, unit_of="rate_per_hour") for q, at in _RATES.items()}
    by_rates = np.any(list(rates.values()), axis=0)
    fails, failure = table.probabilities(simple[0], default=np.nan), 1 / _mean_hours(table, "mttf_hours")
    table.require(by_rates | ~np.isnan(fails), simple[0], f"a unit needs {simple[0]}, or rates such as q21")
    table.require(~by_rates | np.isnan(fails), simple[0], "give this or rates such as q21, not both")
    table.require(~by_rates | np.isnan(failure), simple[1], "give this or the rate q14, not both")
    for move, rate in (((2, 1), 1 - fails), ((2, 3), fails), ((1, 4), np.nan_to_num(failure))):
        rates[move] = np.where(by_rates, rates[move], rate)
    _require_unique_ids(table, range(len(table)))
    due_hours = (table.numbers("start_minutes", minimum=0) / 60).tolist()
    units = []
    rows = zip(_capacities(table), _names(table), _counts(table), strict=True)
    for row, (mw, name, count) in enumerate(rows):
        with table.at_row(row):
            moves = {move: float(rate[row]) for move, rate in rates.items() if rate[row]}
            units += [StandbyUnit(mw, due_hours[row], moves, name)] * count
    return units


@all_faults()
def unit_table(source: Source, required: list[str], notices: list[str] | None) -> Table:
    """The rows that are in service."""
    table = read_table(
        source,
        ["capacity_mw", *required],
        [name for name in _OPTIONAL if name not in required],
        what="units",
        aliases=_ALIASES,
        ignored=_OF_THE_MARKET,
        worded=["id", "name", "company", "in_service"],
        matters=_MATTERS,
    )
    check_limit(len(table), MAX_UNITS, "the table has", "rows of units", table.file)
    in_service, remark = table.in_service(), "units that are out of service are left out"
    keep([*table.notices, *table.sheet.remarks(remark, np.flatnonzero(~in_service))], notices)
    table = table.select(in_service)
    _figures(table)  # so that their faults come with the others
    _require_firm(table)
    return table


def _require_firm(table: Table) -> None:
    """A two-state unit gives its capacity whenever it is up. Most of a row's cells may say what it is."""
    telling = [
        not re.search("(?i)owner|company|genco|remark|comment|note", each) for each in table.sheet.headers
    ]
    said = [[str(cell).strip() for cell in row] for row in table.sheet.cells[:, telling]]
    stores = table.numbers("energy_mwh", default=0) > 0
    varies = stores | np.array([bool(_NOT_FIRM.search(" ".join(row))) for row in said], dtype=bool)
    is_firm = np.array([any(map(_FIRM.fullmatch, row)) for row in said], dtype=bool)
    doubtful = varies & ~is_firm & np.all([table.cells(name) == "" for name in _STATES], axis=0)
    if len(rows := np.flatnonzero(doubtful & (np.multiply(_capacities(table), _counts(table)) > 0))):
        cause = (
            f"wind, sun and storage are not firm capacity: {shortened(np.array(_names(table))[rows])}. "
            "Give a study in place of this table. Or remove them and take their hourly output off the load, "
            "or give each a row for every level of its output, with its probability. "
            "If a unit is firm, write `firm` in a column `fuel`"
        )
        report(table.error(cause, int(rows[0])))


def units_by_row(table: Table, notices: list[str] | None) -> list[tuple[int, Unit]]:
    """Each unit, as often as its count says, with its first row."""
    capacity_mw, names, counts = _capacities(table), _names(table), _counts(table)
    chance = table.probabilities("probability", default=np.nan)
    to_mw, rate = (table.numbers(name, default=np.nan, minimum=0) for name in ("to_mw", "rate_per_hour"))
    figures = _figures(table)
    two_state = np.isnan(chance) & np.isnan(rate)
    table.require(np.isnan(to_mw) == np.isnan(rate), "to_mw", "to_mw and rate_per_hour go together")
    table.require(np.isnan(chance) | np.isnan(rate), "probability", "give this or rate_per_hour, not both")
    cause = "a row is either a two-state unit with its outage figures, or one state of a unit"
    column = "probability" if "probability" in table else "rate_per_hour"
    table.require(two_state | np.isnan(figures).all(axis=1), column, cause)
    rows_of: dict[object, list[int]] = defaultdict(list)
    for row, key in enumerate(zip(table.labels("id"), table.labels("name"), strict=True)):
        if not two_state[row] and not any(key):
            raise table.error("the states of one unit need its name in every row", row)
        rows_of[row if two_state[row] else key].append(row)
    _require_unique_ids(table, [rows[0] for rows in rows_of.values()])

    found, companies = [], table.labels("company")
    for rows in rows_of.values():
        first, states_mw = rows[0], [capacity_mw[row] for row in rows]
        with table.at_row(rows[-1]):
            if len({(counts[row], companies[row], np.isnan(rate[row])) for row in rows}) > 1:
                raise InputError(f"the rows of {names[first]} differ in count, company or kind of figure")
            if not np.isnan(rate[first]):
                check_limit(len({*states_mw}), limits.UNIT_STATES, f"{names[first]} has", "states")
            if two_state[first]:
                down, mttf, mttr = (None if np.isnan(value) else value for value in figures[first].tolist())
                unit = Unit.two_state(states_mw[0], down, mttf_hours=mttf, mttr_hours=mttr, name=names[first])
            elif np.isnan(rate[first]):
                unit = Unit(states_mw, chance[rows].tolist(), name=names[first])
            else:
                unit = Unit.from_moves(states_mw, to_mw[rows].tolist(), rate[rows].tolist(), names[first])
        found += [(first, unit)] * counts[first]
    keep(fleet.remarks_on_rates(table, *figures.T), notices)
    return found


def keep(said: Iterable[str], notices: list[str] | None) -> None:
    if notices is not None:
        notices.extend(said)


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


def _require_unique_ids(table: Table, first_rows: Iterable[int]) -> None:
    """Names may repeat, as kinds of unit do. An id may not, except over the states of one unit."""
    ids, starts = table.labels("id"), set(first_rows)
    table.require_unique([f"id {id_}" if id_ and row in starts else row for row, id_ in enumerate(ids)], "id")


def _figures(table: Table) -> Floats:
    """Each row's forced outage rate, mean time to failure and mean time to repair."""
    return np.column_stack([_outage_rates(table), *(_mean_hours(table, name) for name in _PER_YEAR)])


def _outage_rates(table: Table) -> Floats:
    down, up = (table.probabilities(name, default=np.nan) for name in ("forced_outage_rate", "availability"))
    table.require(~(abs(down + up - 1) > 1e-3), "availability", "disagrees with forced_outage_rate")
    return np.where(np.isnan(down), 1 - up, down)


def _mean_hours(table: Table, name: str) -> Floats:
    """A mean time, or what its rate implies. For a unit that never fails, 0 is often written for none."""
    hours = table.numbers(name, default=np.nan, infinite=name == "mttf_hours")
    hours[(hours == 0) & (_outage_rates(table) == 0)] = np.nan
    table.require(~(hours <= 0), name, "must be above 0")
    return fleet.hours_or_rate(table, hours, name, _PER_YEAR[name])
