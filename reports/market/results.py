"""Results as result.json holds them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from ...clearing.result import Dispatch, Result, Settlement
from ...common import FORMAT
from ..render.cells import flat

_INDEX = {
    "generators": "id",
    "interruptible": "id",
    "storage": "id",
    "reserve_charges": "payer",
    "cap_costs": "bus",
    "risk_by_cause": "cause",
    "constraints": "name",
    "buses": "id",
    "branches": "id",
    "scenarios": "name",
    "dc_lines": "id",
    "multiple_outages": "name",
    "zones": "name",
    "totals": "item",
}
_TYPES = {"i": "integer", "u": "integer", "f": "number", "b": "boolean"}


def result_payload(result: Result | Dispatch) -> dict[str, Any]:
    status = {} if isinstance(result, Result) else {"status": "optimal"}
    return {"format": FORMAT, **status, **record_payload(result, _INDEX)}


def record_payload(record: Any, indexes: Mapping[str, str]) -> dict[str, Any]:
    """Every field, and the tables' layout, which rows alone do not show when a table or column is empty."""
    payload, layouts = {}, {}
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, Settlement):
            value = record_payload(value, indexes)
        elif isinstance(value, pd.DataFrame):
            index = indexes.get(field.name)
            value = flat(value.rename_axis(index))
            types = {name: _TYPES.get(dtype.kind, "text") for name, dtype in value.dtypes.items()}
            layouts[field.name] = {"index": index, "columns": types}
        payload[field.name] = value
    return payload | {"tables": layouts}
