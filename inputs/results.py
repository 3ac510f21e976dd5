"""A stored result.json, back as the object that wrote it."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from ..clearing.all_states.estimate import Z_95
from ..clearing.result import AllStates, CapRisk, Dispatch, Result, is_within
from ..common import FORMAT
from ..common.display import Shown
from ..errors import InputError
from ..models.study import METHODS
from ..studies.assess import Assessment
from ..studies.benchmark.summary import Benchmark
from ..studies.compare import Comparison
from ..studies.figures import sheds
from ..studies.frontier import Frontier
from ..studies.horizon.compare import DesignComparison
from ..studies.horizon.run import Horizon
from . import limits
from .faults import located
from .text_files import parse_json, read_text

Record = TypeVar("Record")

_ACCEPTED = {"integer": {int}, "number": {int, float}, "boolean": {bool}, "text": {str, int, float}}
_DTYPES = {"integer": "int64", "number": "float64", "boolean": "bool", "text": None}


class StoredResult(Shown):
    """A result whose object cannot be rebuilt, since it held the input data too.

    Every key of the JSON is an attribute. A list of rows is a DataFrame, and any other list a tuple.
    """

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._members = {key: _restored(value) for key, value in stored.items()}

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_members", ()):
            raise AttributeError(f"this result has no {name!r}")
        return self._members[name]

    def __dir__(self) -> list[str]:
        return list(self._members)

    def _shown(self) -> dict[str, Any]:
        return self._members


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return StoredResult(value)
    if not isinstance(value, list):
        return value
    return pd.DataFrame(value) if value and all(map(_is_row, value)) else tuple(map(_restored, value))


def _is_row(value: Any) -> bool:
    return isinstance(value, dict) and not any(isinstance(cell, dict | list) for cell in value.values())


Loaded = (
    Result
    | Comparison
    | Assessment
    | Frontier
    | Dispatch
    | Horizon
    | DesignComparison
    | Benchmark
    | StoredResult
)


def read_result(path: str | PathLike[str]) -> Loaded:
    """Load what any command stored, from its file or folder."""
    path = Path(path)
    if path.is_dir():
        path /= "result.json"
    try:
        with located(path):
            return _outcome(parse_json(read_text(path, limits.RESULT_BYTES), path))
    except InputError:
        raise
    except (RecursionError, OverflowError, ValueError):
        raise InputError("this is not a stored result", path) from None


def _outcome(stored: Any) -> Loaded:
    keys = stored if isinstance(stored, dict) else {}
    if "ex-post" in keys:
        return _comparison(keys, "")
    if "format" not in keys:
        raise InputError("this is not a stored result: it has no key 'format'")
    _require_format(keys, "")
    if "points" in keys:
        points, rules = _value(list, keys["points"], "points"), _value(dict, keys.get("rules", {}), "rules")
        return Frontier(
            points=tuple(_result(point, f"points[{at}].") for at, point in enumerate(points)),
            rules={rule: _result(result, f"rules.{rule}.") for rule, result in rules.items()},
        )
    if "market" in keys:
        rule = _value(str | None, keys.get("rule"), "rule")
        return Assessment(rule=rule, assessed=_result(keys, ""), market=_result(keys["market"], "market."))
    if "method" in keys:
        return _result(keys, "")
    if "cost" in keys and "branches" in keys:
        return _record(Dispatch, keys, "")
    if "designs" in keys:
        return _record(DesignComparison, keys, "")
    if "planned_hours" in keys:
        return _record(Horizon, keys, "")
    if "runs" in keys:
        members = _value(dict, _member(keys, "settings", ""), "settings") | keys
        return _record(Benchmark, members | {"finished": keys["runs"]}, "")
    return StoredResult(keys)


def _comparison(stored: dict[str, Any], prefix: str) -> Comparison:
    post, ante = (_result(stored.get(method), f"{prefix}{method}.") for method in METHODS)
    sequential = _value(dict | None, stored.get("sequential"), prefix + "sequential")
    return Comparison(
        ex_post=post,
        ex_ante=ante,
        sequential=_comparison(sequential, prefix + "sequential.") if sequential else None,
    )


def _result(stored: Any, prefix: str) -> Result:
    _require_format(stored, prefix)
    result = _with_risk(_with_subjects(_record(Result, stored, prefix)))
    if result.resource_cost is None and result.method == "ex-post":  # from before 0.3.0; the two are equal
        return replace(result, resource_cost=result.objective)
    return result


def _with_subjects(result: Result) -> Result:
    """Before 0.3.0, only a scenario's name told which element was out."""
    if "label" in result.scenarios:
        return result
    names = result.scenarios.index.astype(str)
    ids = {
        kind: names.str.extract(rf"^{kind} (\d+)(?: \((?!.*\) \+ ).*\))?$", expand=False).astype(float)
        for kind in ("generator", "branch")
    }
    several = result.multiple_outages
    return replace(
        result,
        scenarios=result.scenarios.assign(**ids, label=names),
        multiple_outages=several.assign(label=several.index) if len(several) else several,
    )


def _with_risk(result: Result) -> Result:
    """0.1.0 had no estimate over all states, and 0.2.0 none by cap. Their COPT bands narrow no bound."""
    if result.lolp is None or (result.all_states and result.all_states.other_caps):
        return result
    scenarios, is_band = result.scenarios, result.scenarios["kind"] == "band"
    in_bands = float(scenarios.loc[is_band, "probability"].sum())
    low = float(scenarios.loc[sheds(scenarios) & ~is_band, "probability"].sum())
    unlisted = result.unlisted_probability + in_bands

    def by_cap(bus: int | None, cap: float, listed: float, value: float, error: float) -> CapRisk:
        is_known = not math.isnan(value + error)
        low, high = (
            (max(value - Z_95 * error, 0), value + Z_95 * error) if is_known else (listed, listed + unlisted)
        )
        return CapRisk(
            bus=bus,
            cap=cap,
            probability=value if is_known else None,
            error=error if is_known else None,
            low=low,
            high=high,
            within_cap=is_within(cap, low, high),
            listed_within_cap=bool(is_within(cap, listed, listed)),
        )

    buses = result.buses.reindex(columns=["lolp_cap", "lolp", "all_states_lolp", "all_states_lolp_error"])
    caps = [by_cap(*row) for row in buses.dropna(subset="lolp_cap").itertuples()]
    if shortfall := result.shortfall:
        caps.append(by_cap(None, shortfall.cap, shortfall.probability, math.nan, math.nan))
    risk = result.all_states or AllStates.between(low, low + unlisted, result.lolp_cap)
    return replace(result, all_states=replace(risk, other_caps=tuple(caps)))


def _require_format(stored: Any, prefix: str) -> None:
    found = _member(stored, "format", prefix)
    if found != FORMAT:
        raise InputError(f"this version reads format {FORMAT}, not {found!r}", place=f"key {prefix}format")


def _record(kind: type[Record], stored: Any, prefix: str) -> Record:
    """A dataclass from its fields. Keys that a later version adds are passed over."""
    hints, values = get_type_hints(kind), {}
    for field in fields(kind):  # pyright: ignore[reportArgumentType]
        if (field.default, field.default_factory) != (MISSING, MISSING) and field.name not in stored:
            continue
        value, hint, key = _member(stored, field.name, prefix), hints[field.name], prefix + field.name
        if hint is pd.DataFrame:
            layout = _member(_member(stored, "tables", prefix), field.name, prefix + "tables.")
            values[field.name] = _table(value, layout, key)
        else:
            values[field.name] = _value(hint, value, key)
    return kind(**values)


def _value(hint: Any, value: Any, key: str) -> Any:
    options = get_args(hint) or (hint,)
    if value is None and (hint is float or type(None) in options):
        return math.nan if hint is float else None
    if isinstance(options[0], type) and is_dataclass(options[0]):
        if ... in options:
            return tuple(_value(options[0], each, key) for each in _value(list, value, key))
        return _record(options[0], _value(dict, value, key), key + ".")
    try:
        return TypeAdapter(hint).validate_python(value)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].lower(), place=f"key {key}") from None


def _member(stored: Any, name: str, prefix: str) -> Any:
    if not isinstance(stored, dict) or name not in stored:
        raise InputError("it is missing", place=f"key {prefix}{name}")
    return stored[name]


def _table(rows: Any, layout: Any, key: str) -> pd.DataFrame:
    rows, columns = _value(list, rows, key), {}
    for name, kind in _value(dict[str, str], _member(layout, "columns", f"tables.{key}."), key).items():
        values = [_member(row, name, f"{key}[{at}].") for at, row in enumerate(rows)]
        accepted = _ACCEPTED.get(kind, set()) | ({type(None)} if kind in ("number", "text") else set())
        if kind not in _DTYPES or not set(map(type, values)) <= accepted:
            raise InputError(f"{name} must be of type {kind} in every row", place=f"key {key}")
        columns[name] = pd.Series(values, dtype=_DTYPES[kind])
    frame, index = pd.DataFrame(columns), _value(str | None, layout.get("index"), key)
    return frame.set_index(index) if index in columns else frame
