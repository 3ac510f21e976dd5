"""Writing a result from Python, as `--out` does."""

from importlib import import_module
from os import PathLike
from pathlib import Path

from ..document import Document

# By the result's class: the module and the function that describe it. Only the one in use is imported.
_DOCUMENTS = {
    "Result": ("market.clearing", "result_document"),
    "Dispatch": ("market.dispatch", "dispatch_document"),
    "Comparison": ("market.compare", "comparison_document"),
    "Assessment": ("market.assess", "assessment_document"),
    "Frontier": ("market.frontier", "frontier_document"),
    "Horizon": ("horizon.hours", "horizon_document"),
    "Benchmark": ("benchmark", "benchmark_document"),
    "Sizing": ("sizing.sizing", "sizing_document"),
    "CapacityTable": ("risk.copt", "copt_document"),
    "Adequacy": ("risk.adequacy", "adequacy_document"),
    "ReserveValue": ("risk.value", "reserve_value_document"),
    "OperatingRisk": ("risk.operating", "operating_document"),
    "WindPark": ("risk.wind", "wind_document"),
    "WindFit": ("risk.wind", "fit_document"),
    "AgreementCases": ("risk.agreements", "agreements_document"),
}


def write_report(result: object, folder: str | PathLike[str]) -> Path:
    """Write result.json, the tables as CSV, the pictures and report.html, whose path is returned."""
    from .folder import write_document

    write_document(describe(result), Path(folder))
    return Path(folder) / "report.html"


def describe(result: object) -> Document:
    if type(result).__name__ not in _DOCUMENTS:
        raise TypeError(f"a report needs one of {', '.join(_DOCUMENTS)}, not {type(result).__name__}")
    module, function = _DOCUMENTS[type(result).__name__]
    return getattr(import_module(f"..{module}", __package__), function)(result)
