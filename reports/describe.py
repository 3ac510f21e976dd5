"""The document of any result."""

from collections.abc import Callable
from typing import Any

from ..clearing import Dispatch, Result
from ..risk import Adequacy, AgreementCases, CapacityTable, OperatingRisk, ReserveValue, WindFit, WindPark
from ..risk.sizing import Sizing
from ..studies import (
    Assessment,
    Benchmark,
    Calibration,
    Comparison,
    DesignComparison,
    Differences,
    Explanation,
    Frontier,
    Horizon,
)
from .benchmark import benchmark_document
from .differences import differences_document
from .document import Document
from .explain import explanation_document
from .horizon.designs import designs_document
from .horizon.document import horizon_document
from .market.assess import assessment_document
from .market.clearing import result_document
from .market.compare.methods import comparison_document
from .market.dispatch import dispatch_document
from .market.frontier import frontier_document
from .risk.adequacy import adequacy_document
from .risk.agreements import agreements_document
from .risk.calibration import calibration_document
from .risk.copt import copt_document
from .risk.operating import operating_document
from .risk.sizing import sizing_document
from .risk.value import reserve_value_document
from .risk.wind import fit_document, wind_document

_DOCUMENTS: dict[type, Callable[[Any], Document]] = {
    Result: result_document,
    Dispatch: dispatch_document,
    Comparison: comparison_document,
    Assessment: assessment_document,
    Differences: differences_document,
    Frontier: frontier_document,
    Explanation: explanation_document,
    Horizon: horizon_document,
    DesignComparison: designs_document,
    Benchmark: benchmark_document,
    Calibration: calibration_document,
    Sizing: sizing_document,
    CapacityTable: copt_document,
    Adequacy: adequacy_document,
    ReserveValue: reserve_value_document,
    OperatingRisk: operating_document,
    WindPark: wind_document,
    WindFit: fit_document,
    AgreementCases: agreements_document,
}


def describe(result: object) -> Document:
    for kind, document in _DOCUMENTS.items():
        if isinstance(result, kind):
            return document(result)
    known = ", ".join(kind.__name__ for kind in _DOCUMENTS)
    raise TypeError(f"a report needs one of {known}, not {type(result).__name__}")
