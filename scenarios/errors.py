"""An hour's forecast errors, as rows with probabilities. A row keeps the correlation between sites."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.types import Floats, Ints

Hour = pd.Timestamp | int  # when it starts, or its number from 1
LOAD = "load"


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorRows:
    """They are independent of the outages."""

    probability: Floats  # by row; they sum to 1
    generators: Ints  # the positions of those whose output is uncertain
    max_mw: Floats  # row by those generators: what each can produce
    buses: Ints  # the positions of those whose load is uncertain
    load_change_mw: Floats  # row by those buses: actual less forecast
    source: str = ""  # "history", "persistence" or "table"; empty for rows that a caller made


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    """What is uncertain: some generators, and after them some loads. Such a load may span many buses."""

    generators: Ints  # positions
    kinds: tuple[str, ...]  # by those generators, such as "wind"
    load_of_bus: Ints  # by bus: the load that it is a part of, from 0, or -1

    @property
    def load_count(self) -> int:
        return int(self.load_of_bus.max(initial=-1)) + 1

    @property
    def kind_names(self) -> tuple[str, ...]:
        return (*dict.fromkeys(self.kinds), *[LOAD][: self.load_count])

    @cached_property
    def by_kind(self) -> Floats:
        """Site by kind: 1 where the site is of that kind."""
        kinds = np.array([*self.kinds, *[LOAD] * self.load_count], dtype=str)
        return np.equal.outer(kinds, np.array(self.kind_names, dtype=str)).astype(float)

    @cached_property
    def net_sign(self) -> Floats:
        """By kind: 1 where more than forecast calls for reserve, and else -1."""
        return np.where(np.array(self.kind_names) == LOAD, 1.0, -1.0)

    def levels_mw(self, max_mw: Floats, load_mw: Floats) -> Floats:
        """By site, from every generator's Pmax and every bus's load."""
        loads_mw = np.bincount(self.load_of_bus + 1, load_mw, self.load_count + 1)[1:]
        return np.concatenate([max_mw[self.generators], loads_mw], dtype=float)

    def factors(self, load: float, units: Mapping[int, float]) -> Floats:
        """By site, from one for all loads and one for some generators' positions."""
        return np.array([units.get(g, 1.0) for g in self.generators.tolist()] + [load] * self.load_count)

    def rows(self, probability: Floats, site_mw: Floats, load_mw: Floats, source: str = "") -> ErrorRows:
        """From each row's level at each site. A load's error is shared as its buses' forecasts are."""
        buses, units = np.flatnonzero(self.load_of_bus >= 0), len(self.generators)
        load, own_mw = self.load_of_bus[buses], load_mw[buses]
        weight = np.where(np.bincount(load, abs(own_mw))[load] > 0, abs(own_mw), 1.0)
        error_mw = site_mw[:, units:] - np.bincount(load, own_mw)
        return ErrorRows(
            probability=probability,
            generators=self.generators,
            max_mw=site_mw[:, :units],
            buses=buses,
            load_change_mw=error_mw[:, load] * (weight / np.bincount(load, weight)[load]),
            source=source,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Actuals:
    """What really happened, as hourly means."""

    sites: Sites
    time: pd.Index  # like that of the study's hourly data
    mw: Floats  # hour by site; NaN where it is not known


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorTable:
    """The user's own rows."""

    sites: Sites
    probability: Floats  # by row; those of one hour sum to 1
    error_mw: Floats  # row by site: actual less forecast
    hours: tuple[Hour | None, ...]  # by row; None for every hour that has no rows of its own

    def scaled(self, factors: Floats) -> "ErrorTable":
        return replace(self, error_mw=self.error_mw * factors)

    def rows_of(self, hour: Hour | None) -> list[int]:
        return self.rows_by_hour.get(hour) or self.rows_by_hour.get(None, [])

    @cached_property
    def rows_by_hour(self) -> dict[Hour | None, list[int]]:
        found: dict[Hour | None, list[int]] = {}
        for row, hour in enumerate(self.hours):
            found.setdefault(hour, []).append(row)
        return found
