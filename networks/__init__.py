"""The grid: its elements, islands, bridges and flow sensitivities."""

from .network import Network

__all__ = ["Network"]
