"""The only code that reads users' files. Each reader is imported when it is first used."""

from typing import TYPE_CHECKING

from ..common.lazy import import_on_first_use

if TYPE_CHECKING:
    from .results import read_result
    from .risk.loads import read_companies, read_damage_curve, read_sector_damage
    from .risk.units import read_committed_units, read_standby_units, read_units
    from .risk.wind import read_wind_park
    from .series.net_load import read_net_load
    from .series.profile import read_hourly_load, read_load_profile
    from .series.reader import read_series
    from .study.market import read_awards
    from .study.reader import build_study, from_pandapower, from_pypsa, read_study
else:
    __getattr__, __dir__ = import_on_first_use(
        __name__,
        {
            "results": "read_result",
            "risk.loads": "read_companies read_damage_curve read_sector_damage",
            "risk.units": "read_committed_units read_standby_units read_units",
            "risk.wind": "read_wind_park",
            "series.net_load": "read_net_load",
            "series.profile": "read_hourly_load read_load_profile",
            "series.reader": "read_series",
            "study.market": "read_awards",
            "study.reader": "build_study from_pandapower from_pypsa read_study",
        },
    )

__all__ = [
    "build_study",
    "from_pandapower",
    "from_pypsa",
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
