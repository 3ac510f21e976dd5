"""Awards that a user gives to be assessed."""

import numpy as np
import pandas as pd

from ..common.types import Floats
from ..errors import InputError
from ..models.market import Market

_ROUNDED_MW = 1e-3  # by which an award that was rounded for a file may pass its offer


def read_awards(market: Market, awards_mw: pd.Series | None) -> tuple[Floats, list[str]]:
    """By unit, and any notice about them."""
    if awards_mw is None:
        return market.max_rise_mw, []
    awards_mw, file = pd.Series(awards_mw), getattr(awards_mw, "attrs", {}).get("file")
    if unknown := [key for key in awards_mw.index if key not in market.units.key]:
        raise InputError(f"{_unit_name(unknown[0])} has an award but is not in service")
    given = awards_mw.reindex(market.units.key, fill_value=0.0).to_numpy(float)
    for unit in np.flatnonzero(~((given >= 0) & (given <= market.max_rise_mw + _ROUNDED_MW))):
        raise InputError(
            f"the award of {_unit_name(market.units.key[unit])} is {given[unit]:g} MW, "
            f"but its offer and its headroom allow 0 to {market.max_rise_mw[unit]:g} MW",
            file,
        )
    notice = "The assessed awards are the generators' alone: interruptible demand holds no reserve."
    lacks_demand = market.study.interruptible and not any(isinstance(key, str) for key in awards_mw.index)
    return np.minimum(given, market.max_rise_mw), [notice] if lacks_demand else []


def _unit_name(key: object) -> str:
    return str(key) if str(key).startswith("demand") else f"generator {key}"
