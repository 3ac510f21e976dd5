"""The user's own table of forecast errors: a row for each outcome, with its probability."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.hourly import hour_name
from ....models.study import Study
from ....risk.numbers import distribution
from ....scenarios.errors import ErrorTable, Hour
from ...faults import all_faults, located
from ...grids.case import OFF
from ...tables.cells import is_missing
from ...tables.headers import spellings
from ...tables.reader import Source, Table, read_columns
from ...tables.sheets import ENOUGH
from ...wording import quoted
from ..section import ElementHeaders
from .kinds import sites_of, usual_load_mw

_OWN_COLUMNS = {"probability": "probability", "prob": "probability", "hour": "hour", "time": "hour"}
_OWN_COLUMNS |= {"load": "load", "loadmw": "load"}
_UNNAMED = re.compile(r"column \d+")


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
    has_load = (usual_load_mw(study) > 0) & ("load" in own)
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
        if _UNNAMED.fullmatch(header):  # an empty column, or a saved index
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
    time, found = study.hourly.time if study.hourly else pd.RangeIndex(1, 2), {}
    keys = table.keys(header)
    for row, key in enumerate(keys):
        if key not in found:
            with located(table.file, table.error("", row, header).place):
                found[key] = None if is_missing(key) else _hour(key, time)
    return [found[key] if study.hourly else None for key in keys]


def _hour(key: int | str, time: pd.Index) -> Hour:
    at = key - 1 if isinstance(key, int) else -1
    if isinstance(key, str) and isinstance(time, pd.DatetimeIndex):
        try:
            moment = pd.Timestamp(datetime.fromisoformat(key))
        except ValueError:
            raise InputError(
                f"{quoted(key)} is no hour's number, and no time such as 2020-07-15 06:00"
            ) from None
        is_zoned = moment.tz is not None and time.tz is not None
        is_it = time == moment if is_zoned else time.tz_localize(None) == moment.tz_localize(None)
        at = int(is_it.argmax()) if is_it.any() else -1
    if not 0 <= at < len(time):
        span = f"it has {len(time):,}, from {hour_name(time, 0)}. Numbers count from 1"
        raise InputError(f"the study has no hour {key}: {span}")
    return time[at]
