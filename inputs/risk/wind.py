"""A wind park's file: its machines, and its wind levels either written out or fitted to a measured series."""

import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...errors import InputError
from ...risk import WindFit, WindPark, fit_wind
from ...risk.wind import MAX_LEVELS, MAX_MACHINES
from ..faults import located
from ..series.keys import FileList, NameList, SeriesKeys
from ..series.options import SeriesOptions, as_keys
from ..settings import Amount, Hours, Probability, Section, Whole, read_toml, validate
from ..tables.reader import Source
from ..wording import label_key, quoted


class _Level(Section):
    name: Annotated[str, Field(min_length=1)]
    machine_output_mw: Amount
    rates_per_hour: dict[str, Amount] = Field(default_factory=dict)  # to the other levels, by name


class _Measured(SeriesKeys):
    files: FileList
    column: NameList
    levels: Whole = 5
    capacity_mw: Amount | None = None


class _ParkFile(Section):
    name: str | None = None
    machines: Annotated[Whole, Field(ge=1, le=MAX_MACHINES)] = 1
    machines_down: Annotated[Whole, Field(ge=0)] = 0
    failures_per_year: Amount = 0.0
    repair_hours: Annotated[Hours, Field(gt=0)] = math.inf
    initial: Annotated[
        dict[str, Probability] | None,
        BeforeValidator(lambda one: {one: 1.0} if isinstance(one, str) else one),
    ] = None
    levels: Annotated[tuple[_Level, ...], Field(max_length=MAX_LEVELS)] = ()
    measured: _Measured | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.levels) == bool(self.measured):
            raise ValueError("a wind park needs either [[levels]] or [measured]")
        return self


def read_wind_park(file: str | PathLike[str], notices: list[str] | None = None) -> WindPark:
    """The park that a TOML file describes. Remarks go to `notices`."""
    return read_wind(Path(file), [] if notices is None else notices)[0]


def read_wind(path: Path, notices: list[str]) -> tuple[WindPark, WindFit | None]:
    """The park, and the fit if its levels come from a measured series."""
    keys = validate(_ParkFile, read_toml(path), path)
    machines = keys.model_dump(include={"machines", "failures_per_year", "repair_hours"})
    machines["name"] = keys.name or path.stem
    with located(path):
        if keys.measured:
            measured = keys.measured
            fitting = measured.model_dump(include={"levels", "capacity_mw"}) | machines
            with as_keys("measured"):
                fit = read_wind_fit(measured.files, measured.column, measured.reading, fitting, notices)
            park = replace(fit.park, machines_down=keys.machines_down)
            return start_from(park, keys.initial), fit
        names = [level.name for level in keys.levels]
        rates = np.zeros((len(names), len(names)))
        for row, level in enumerate(keys.levels):
            key = f"key levels[{row + 1}]"
            if _position(names, level.name, key) < row:
                raise InputError(f"two levels are named {quoted(level.name)}", place=key)
            for name, rate in level.rates_per_hour.items():
                if label_key(name) == label_key(level.name):
                    raise InputError("a level has no rate to itself", place=key)
                rates[row, _position(names, name, f"{key}.rates_per_hour")] = rate
        park = WindPark(
            machine_output_mw=[level.machine_output_mw for level in keys.levels],
            rates_per_hour=rates,
            machines_down=keys.machines_down,
            level_names=names,
            **machines,
        )
        if not keys.initial:
            notices.append(f"{path} has no initial level, so the wind starts from its long-run distribution.")
        return start_from(park, keys.initial), None


def read_wind_fit(
    files: Sequence[Source],
    columns: Sequence[str],
    reading: SeriesOptions,
    fitting: dict[str, Any],
    notices: list[str],
) -> WindFit:
    """Fit a park to the sum of these columns of a time series. `fitting` goes to `fit_wind`."""
    from ..series.reader import read_with

    series = read_with(files, columns, reading)
    output_mw = series.table.sum(axis=1, skipna=False)
    fit = fit_wind(output_mw, series.step_hours, **{"name": Path(str(files[0])).name, **fitting})
    notices += [*series.notices, *fit.notices]
    return fit


def start_from(park: WindPark, initial: dict[str, float] | None) -> WindPark:
    """The park with these probabilities of its levels now, by name, if there are any."""
    start = {_position(park.names, name, None): chance for name, chance in (initial or {}).items()}
    return replace(park, initial=[start.get(at, 0.0) for at in range(len(park.names))]) if start else park


def _position(names: list[str], name: str, place: str | None) -> int:
    keys = [label_key(each) for each in names]
    if label_key(name) not in keys:
        raise InputError(f"there is no wind level {quoted(name)}; there are {', '.join(names)}", place=place)
    return keys.index(label_key(name))
