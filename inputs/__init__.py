"""The only code that reads users' files. Each reader is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .market import read_awards
    from .profile import read_load_profile
    from .results import read_result
    from .risk_loads import read_companies, read_damage_curve, read_hourly_load, read_sector_damage
    from .risk_units import read_committed_units, read_standby_units, read_units
    from .risk_wind import read_wind_park
    from .series import read_series
    from .series_net_load import read_net_load
    from .study import build_study, read_study

__all__ = [
    "build_study",
    "read_awards",
    "read_committed_units",
    "read_companies",
    "read_damage_curve",
    "read_hourly_load",
    "read_load_profile",
    "read_net_load",
    "read_result",
    "read_sector_damage",
    "read_series",
    "read_standby_units",
    "read_study",
    "read_units",
    "read_wind_park",
]

_MODULES = {
    "read_committed_units": "risk_units",
    "read_companies": "risk_loads",
    "read_damage_curve": "risk_loads",
    "read_hourly_load": "risk_loads",
    "read_sector_damage": "risk_loads",
    "read_standby_units": "risk_units",
    "read_units": "risk_units",
    "read_wind_park": "risk_wind",
    "build_study": "study",
    "read_awards": "market",
    "read_load_profile": "profile",
    "read_result": "results",
    "read_net_load": "series_net_load",
    "read_series": "series",
    "read_study": "study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
