"""The user's own table of forecast errors: a row for each outcome, with its probability."""

import numpy as np
import pandas as pd

from ....common.types import Floats, Ints
from ....errors import InputError
from ....models.hourly import hour_name
from ....models.hourly_study import mean_load_mw
from ....models.renewables import sites_of
from ....models.study import Study
from ....risk.numbers import distribution
from ....scenarios.errors import ErrorTable, Hour
from ...faults import all_faults
from ...grids.case import OFF
from ...series.times.dates import has_numbers
from ...series.times.reader import Times
from ...series.times.stamps import DAY_S, parse_stamps
from ...series.times.zones import written_offsets
from ...tables.cells import is_missing
from ...tables.headers import spellings
from ...tables.reader import Source, Table, read_columns
from ...tables.sheets import ENOUGH
from ...wording import quoted
from ..columns import ElementHeaders

_OWN_COLUMNS = {"probability": "probability", "prob": "probability", "hour": "hour", "time": "hour"}
_OWN_COLUMNS |= {"load": "load", "loadmw": "load"}
_SUM = "net_error_mw"  # of the other columns


def read_error_table(source: Source, study: Study, notices: list[str]) -> ErrorTable:
    table = read_columns(source, lambda row: ENOUGH * ("probability" in map(_meaning, row)), what="errors")
    own, units = _columns(table, study, notices)
    if "probability" not in own or not len(table) or not (units or "load" in own):
        raise table.error("rows are needed, with a column probability, and a column for `load` or for a unit")
    headers = [*units.values(), *[own[name] for name in own if name == "load"]]
    with all_faults():
        probability = table.probabilities(own["probability"])
        error_mw = np.column_stack([table.numbers(header, unit_of="error_mw") for header in headers])
    hours = _hours(table, own["hour"], study) if "hour" in own else [None] * len(table)
    has_load = (mean_load_mw(study) > 0) & ("load" in own)
    if "load" in own and not has_load.any():
        raise table.error("the study has no load", column=own["load"])
    sites = sites_of(study, np.array([*units], np.int64), np.where(has_load, 0, -1))
    errors = ErrorTable(sites=sites, probability=probability, error_mw=error_mw, hours=tuple(hours))
    for hour, rows in errors.rows_by_hour.items():
        whose = "" if hour is None else f" of {hour_name(pd.Index([hour]), 0)}"
        with table.at_row(rows[-1]):
            probability[rows] = distribution(probability[rows], f"the probabilities{whose}")
    notices += table.notices
    return errors


def _meaning(header: str) -> str | None:
    return next((_OWN_COLUMNS[word] for word in spellings(header) if word in _OWN_COLUMNS), None)


def _columns(table: Table, study: Study, notices: list[str]) -> tuple[dict[str, str], dict[int, str]]:
    """The headers: by meaning, and for the units by position."""
    own, units, names = {}, {}, ElementHeaders(study.network, "generator")
    for header in table.columns:
        if table.header(header) in ("", _SUM):  # a saved index has no header
            continue
        if not (_meaning(header) or names.has(header) or has_numbers(table, header)):
            notices.append(f"{table.file}: no use is made of column {quoted(header)}.")
            continue
        try:
            found, key = (own, meaning) if (meaning := _meaning(header)) else (units, names.position(header))
        except InputError as error:
            raise table.error(
                f"{error.cause} (the other columns are probability, hour and load)", column=header
            ) from None
        if key == OFF:
            notices.append(f"{table.file}: switched off, and so ignored: generator {quoted(header)}.")
        elif found.setdefault(key, header) != header:
            raise table.error(f"this is the same as column {quoted(found[key])}", column=header)
    return own, units


def _hours(table: Table, header: str, study: Study) -> list[Hour | None]:
    """A row's hour is its number in the hourly data, from 1, or its start. A blank is every other hour."""
    time = study.hourly.time if study.hourly else pd.RangeIndex(1, 2)
    is_blank = np.array([*map(is_missing, table.cells(header))], dtype=bool)
    numbers = np.array([key if isinstance(key, int) else 0 for key in table.keys(header)])
    by_number = np.where((numbers >= 1) & (numbers <= len(time)), numbers - 1, -1)
    readings = [np.maximum(by_number, _by_stamp(table, header, time, order)) for order in ("mdy", "dmy")]
    at, other = sorted(readings, key=lambda each: -np.count_nonzero(each >= 0))
    span = f"it has {len(time):,}, from {hour_name(time, 0)}, and their numbers count from 1"
    table.require(is_blank | (at >= 0), header, f"the study has no such hour: {span}")
    if (is_blank | (other >= 0)).all():
        cause = "the day or the month may come first; write it as 2020-07-15 06:00"
        table.require(at == other, header, cause)
    return [None if blank or not study.hourly else time[row] for row, blank in zip(at, is_blank, strict=True)]


def _by_stamp(table: Table, header: str, time: pd.Index, order: str) -> Ints:
    """Each row's position among the study's hours, or -1. Of a repeated hour, the first is meant."""
    if not isinstance(time, pd.DatetimeIndex):
        return np.full(len(table), -1)
    stamps = parse_stamps(table.cells(header))
    days, exists = stamps.days(order)
    shown_s = days * DAY_S + stamps.seconds
    at = _first_positions(time.tz_localize(None), shown_s)
    if time.tz is not None:
        offset_s = written_offsets(table, Times(columns=(header,), stamps=stamps), time.tz, has_clock=True)
        in_utc = _first_positions(time.tz_convert(None), shown_s - offset_s)  # -1 for an unknown zone
        at = np.where(np.isnan(offset_s) & (stamps.labels == ""), at, in_utc)
    return np.where(stamps.read & exists, at, -1)


def _first_positions(time: pd.DatetimeIndex, seconds: Ints | Floats) -> Ints:
    own_s = time.to_numpy("datetime64[s]").astype(np.int64).tolist()
    first = {second: at for at, second in reversed([*enumerate(own_s)])}
    return np.array([first.get(second, -1) for second in seconds.tolist()])
