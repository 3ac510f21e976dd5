"""Risk indices of generating capacity, with no network and no solver.

Each name is imported when it is first used, because every clearing passes through this package.
"""

from typing import TYPE_CHECKING

from ..lazy import import_on_first_use

if TYPE_CHECKING:
    from .adequacy import Adequacy, assess_adequacy
    from .agreement_cases import AgreementCases, compare_agreements
    from .agreements import AgreementRisk, assess_agreement
    from .commitment import CommittedUnit, StandbyUnit
    from .companies import Company, LoadPoint, equivalent_unit
    from .copt import CapacityTable, capacity_table
    from .damage import DamageCurve
    from .markov import outage_probability
    from .operating import OperatingRisk, operating_risk
    from .sampling import SampledRisk, simulate_agreement
    from .units import Unit
    from .value_at_risk import ReserveValue, reserve_value_at_risk
    from .wind import WindPark
    from .wind_fit import WindFit, fit_wind
else:
    __getattr__, __dir__ = import_on_first_use(__name__)

__all__ = [
    "Adequacy",
    "AgreementCases",
    "AgreementRisk",
    "CapacityTable",
    "CommittedUnit",
    "Company",
    "DamageCurve",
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
    "compare_agreements",
    "equivalent_unit",
    "fit_wind",
    "operating_risk",
    "outage_probability",
    "reserve_value_at_risk",
    "simulate_agreement",
]
