"""The study file's sections on hours. docs/hourly-data.md and docs/errors.md explain each key."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from ..series.keys import FileList, NameList, SeriesKeys
from ..series.options import SeriesOptions
from ..settings import File, Section

LOADS = ("load", "load_by_area", "load_by_bus")
PRICES = ("energy_price", "reserve_price")
SERIES = (*LOADS, "max_mw", "min_mw", "zone_min_mw", "on", *PRICES, "failure_factor")
_WORD = BeforeValidator(lambda value: str(value).strip().lower().replace("_", "-").replace(" ", "-"))


class SeriesSource(SeriesKeys):
    files: FileList
    column: NameList = ()  # all columns of numbers, if none is named


def _files_alone(value: Any) -> Any:
    """A series may be given as its files alone, or from Python as its values, one an hour."""
    is_list = isinstance(value, list | tuple | np.ndarray) and len(value)
    if is_list and all(isinstance(each, Real) for each in value):
        return {"files": pd.DataFrame({"mw": value})}
    return value if value is None or isinstance(value, Mapping) else {"files": value}


Series = Annotated[SeriesSource | None, BeforeValidator(_files_alone)]


class SeriesSection(SeriesKeys):
    """What [hourly] forecasts, and [actual] records."""

    load: Series = None
    load_by_area: Series = None
    load_by_bus: Series = None
    max_mw: Series = None
    min_mw: Series = None

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if not self.sources:
            raise ValueError(
                f"needs at least one of {', '.join(key for key in SERIES if hasattr(self, key))}"
            )
        if len(given := [key for key in LOADS if key in self.sources]) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        return self

    @property
    def sources(self) -> dict[str, SeriesSource]:
        return {key: source for key in SERIES if (source := getattr(self, key, None)) is not None}

    def reading_of(self, source: SeriesSource) -> SeriesOptions:
        """A series' own options come before the section's."""
        given = self.model_copy(update={key: getattr(source, key) for key in source.model_fields_set})
        return given.reading


class HourlySection(SeriesSection):
    zone_min_mw: Series = None
    on: Series = None
    energy_price: Series = None
    reserve_price: Series = None
    failure_factor: Series = None


class CommitmentSection(Section):
    units: File | None = None


class ErrorsSection(Section):
    source: Annotated[Literal["history", "persistence", "table", "none"], _WORD] | None = None
    days: Annotated[Literal["other-days", "earlier-days"], _WORD] = "other-days"
    file: File | None = None

    @model_validator(mode="after")
    def _file_is_for_a_table(self) -> Self:
        if self.source == "table" and self.file is None:
            raise ValueError('source = "table" needs the table as `file`')
        if self.source in ("history", "persistence") and self.file is not None:
            raise ValueError(f'`file` is for source = "table"; {self.source} learns from [actual]')
        return self
