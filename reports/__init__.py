"""The only code that writes results: terminal, JSON, CSV and HTML."""

from os import PathLike
from pathlib import Path

__all__ = ["write_report"]


def write_report(result: object, folder: str | PathLike[str]) -> Path:
    """Write result.json, the tables as CSV, the pictures and report.html, whose path is returned."""
    from .describe import describe
    from .write.folder import write_document

    write_document(describe(result), Path(folder))
    return Path(folder) / "report.html"
