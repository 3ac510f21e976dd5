"""A time series as it was read."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Notice:
    text: str
    about: Literal["file", "values", "filled gaps"] = "values"  # one about a file names it
    column: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeSeries:
    table: pd.DataFrame  # a column in MW for each name asked for; NaN in gaps of over an hour
    file: str  # for a message
    headers: dict[str, str]  # what each name was found to mean
    step_hours: float
    remarks: tuple[Notice, ...]  # how it was read, then what was done with gaps and the like
    with_unit: list[str]  # the names whose unit the file states
    spikes: pd.DataFrame = field(default_factory=pd.DataFrame)
    zone_is_known: bool = False  # if not, the times are as the file shows them, though marked UTC
    is_local: bool = True  # if not, the times are in UTC and the local zone is not known

    @property
    def notices(self) -> tuple[str, ...]:
        return self.in_words()

    def in_words(self, file: str = "", about: str | None = None) -> tuple[str, ...]:
        """Each remark once, after the columns that it holds for, and after `file` if it names none."""
        columns: dict[tuple[str, str], dict[str, None]] = {}
        for each in self.remarks:
            if about in (None, each.about):
                columns.setdefault(("" if each.about == "file" else file, each.text), {})[each.column] = None
        return tuple(
            ": ".join(filter(None, (file, ", ".join(names), text))) for (file, text), names in columns.items()
        )
