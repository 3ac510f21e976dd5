"""The only code that reads users' files. Each reader is imported when it is first used."""

from typing import TYPE_CHECKING

from ..lazy import import_on_first_use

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
else:
    __getattr__, __dir__ = import_on_first_use(__name__)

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
