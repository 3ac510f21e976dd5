"""A stored result whose object cannot be rebuilt, since it held the input data too."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .display import Shown


class StoredResult(Shown):
    """Every key of the JSON is an attribute. A list of rows is a DataFrame, and any other list a tuple."""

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
