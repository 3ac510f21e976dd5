"""Risk indices of generating capacity, with no network and no solver."""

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
