"""The study file's sections [hourly] and [commitment]. docs/hourly-data.md explains each key."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from ..series.keys import FileList, NameList, SeriesKeys
from ..series.options import SeriesOptions
from ..settings import File, Section

LOADS = ("load", "load_by_area", "load_by_bus")
PRICES = ("energy_price", "reserve_price")
SERIES = (*LOADS, "max_mw", "min_mw", "zone_min_mw", "on", *PRICES)


class SeriesSource(SeriesKeys):
    files: FileList
    column: NameList = ()  # all columns of numbers, if none is named


def _files_alone(value: Any) -> Any:
    """A series may be given as its files alone, or from Python as its values, one an hour."""
    is_list = isinstance(value, list | tuple | np.ndarray) and len(value)
    if is_list and all(isinstance(each, Real) for each in value):
        return {"files": pd.DataFrame({"mw": value})}
    return value if value is None or isinstance(value, Mapping) else {"files": value}


_Series = Annotated[SeriesSource | None, BeforeValidator(_files_alone)]


class HourlySection(SeriesKeys):
    load: _Series = None
    load_by_area: _Series = None
    load_by_bus: _Series = None
    max_mw: _Series = None
    min_mw: _Series = None
    zone_min_mw: _Series = None
    on: _Series = None
    energy_price: _Series = None
    reserve_price: _Series = None

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if not self.sources:
            raise ValueError(f"needs at least one of {', '.join(SERIES)}")
        if len(given := [key for key in LOADS if key in self.sources]) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        return self

    @property
    def sources(self) -> dict[str, SeriesSource]:
        return {key: source for key in SERIES if (source := getattr(self, key)) is not None}

    def reading_of(self, source: SeriesSource) -> SeriesOptions:
        """A series' own options come before the section's."""
        given = self.model_copy(update={key: getattr(source, key) for key in source.model_fields_set})
        return given.reading


class CommitmentSection(Section):
    units: File | None = None
