"""Risk indices of generating capacity, with no network and no solver.

Each name is imported when it is first used, because every clearing passes through this package.
"""

from typing import TYPE_CHECKING

from ..common.lazy import import_on_first_use

if TYPE_CHECKING:
    from .adequacy import Adequacy, assess_adequacy
    from .agreements.cases import AgreementCases, compare_agreements
    from .agreements.companies import Company, LoadPoint, equivalent_unit
    from .agreements.exact import AgreementRisk, assess_agreement
    from .agreements.sampling import SampledRisk, simulate_agreement
    from .commitment import CommittedUnit, StandbyUnit
    from .copt import CapacityTable, capacity_table
    from .damage import DamageCurve
    from .markov import outage_probability
    from .operating import OperatingRisk, operating_risk
    from .units import Unit
    from .value_at_risk import ReserveValue, reserve_value_at_risk
    from .wind.fit import WindFit, fit_wind
    from .wind.park import WindPark
else:
    __getattr__, __dir__ = import_on_first_use(
        __name__,
        {
            "adequacy": "Adequacy assess_adequacy",
            "agreements.cases": "AgreementCases compare_agreements",
            "agreements.companies": "Company LoadPoint equivalent_unit",
            "agreements.exact": "AgreementRisk assess_agreement",
            "agreements.sampling": "SampledRisk simulate_agreement",
            "commitment": "CommittedUnit StandbyUnit",
            "copt": "CapacityTable capacity_table",
            "damage": "DamageCurve",
            "markov": "outage_probability",
            "operating": "OperatingRisk operating_risk",
            "units": "Unit",
            "value_at_risk": "ReserveValue reserve_value_at_risk",
            "wind.fit": "WindFit fit_wind",
            "wind.park": "WindPark",
        },
    )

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
