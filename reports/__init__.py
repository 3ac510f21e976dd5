"""The only code that writes results: terminal, JSON, CSV and HTML."""

from .write.saving import write_report

__all__ = ["write_report"]
