"""Which generators follow the wind or the sun: by their fuel, else their name, else their series."""

import re

import numpy as np

from ..common.types import Ints
from ..scenarios.errors import Sites
from .hourly import HOURS_A_DAY
from .study import Study

WIND, SUN, ROOFTOP_SUN = "wind", "sun", "rooftop sun"
_WORDS = {
    WIND: re.compile(r"(?i)(?<![a-z])(on|off)?wind(farm|park)?(?![a-z])"),
    SUN: re.compile(r"(?i)(?<![a-z])(solar|photovolt|(sun|(rt)?pv)(?![a-z]))"),
}
_NIGHT_HOURS = 4


def sites_of(study: Study, generators: Ints, load_of_bus: Ints) -> Sites:
    kinds = tuple(kind_of(study, g) for g in generators.tolist())
    return Sites(generators=generators, kinds=kinds, load_of_bus=load_of_bus)


def wind_and_sun(study: Study) -> list[int]:
    """Their positions."""
    max_mw = study.hourly_limits_mw[1].max(axis=0)
    return [g for g in np.flatnonzero(max_mw > 0).tolist() if kind_of(study, g) in (WIND, SUN, ROOFTOP_SUN)]


def kind_of(study: Study, g: int) -> str:
    units, hourly = study.network.generators, study.hourly
    fuel = units.fuel[g].strip().lower() if units.fuel else ""
    kind = next((kind for kind, words in _WORDS.items() if words.search(fuel or units.name[g])), fuel)
    if hourly is None or hourly.max_mw is None:
        return kind
    max_mw = hourly.max_mw[:, g]
    if not kind and np.ptp(max_mw) > 0 and not any(price > 0 for price in study.bids[g].prices):
        is_dark = np.bincount(np.arange(len(max_mw)) % HOURS_A_DAY, max_mw) == 0
        kind = "hydro" if "hydro" in units.name[g].lower() else SUN if is_dark.sum() >= _NIGHT_HOURS else WIND
    must_take = hourly.min_mw is not None and np.array_equal(hourly.min_mw[:, g], max_mw)
    return ROOFTOP_SUN if kind == SUN and must_take else kind
