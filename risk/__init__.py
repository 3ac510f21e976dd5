"""Risk indices of generating capacity, with no network and no solver.

Each name is imported when it is first used, because every clearing passes through this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adequacy import Adequacy, assess_adequacy
    from .agreements import AgreementRisk, assess_agreement
    from .commitment import CommittedUnit, StandbyUnit
    from .companies import Company, LoadPoint, equivalent_unit
    from .copt import CapacityTable, capacity_table
    from .damage import DamageCurve
    from .markov import outage_probability
    from .operating import OperatingRisk, operating_risk
    from .sampling import Estimate, SampledRisk, simulate_agreement
    from .units import Unit
    from .value_at_risk import ReserveValue, reserve_value_at_risk
    from .wind import WindPark
    from .wind_fit import WindFit, fit_wind

__all__ = [
    "Adequacy",
    "AgreementRisk",
    "CapacityTable",
    "CommittedUnit",
    "Company",
    "DamageCurve",
    "Estimate",
    "LoadPoint",
    "OperatingRisk",
    "ReserveValue",
    "SampledRisk",
    "StandbyUnit",
    "Unit",
    "WindFit",
    "WindPark",
    "assess_adequacy",
    "assess_agreement",
    "capacity_table",
    "equivalent_unit",
    "fit_wind",
    "operating_risk",
    "outage_probability",
    "reserve_value_at_risk",
    "simulate_agreement",
]

_NAMES = {
    "adequacy": ["Adequacy", "assess_adequacy"],
    "agreements": ["AgreementRisk", "assess_agreement"],
    "commitment": ["CommittedUnit", "StandbyUnit"],
    "companies": ["Company", "LoadPoint", "equivalent_unit"],
    "copt": ["CapacityTable", "capacity_table"],
    "damage": ["DamageCurve"],
    "markov": ["outage_probability"],
    "operating": ["OperatingRisk", "operating_risk"],
    "sampling": ["Estimate", "SampledRisk", "simulate_agreement"],
    "units": ["Unit"],
    "value_at_risk": ["ReserveValue", "reserve_value_at_risk"],
    "wind": ["WindPark"],
    "wind_fit": ["WindFit", "fit_wind"],
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
