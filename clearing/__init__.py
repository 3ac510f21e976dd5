"""Solving: the energy market, both algorithms, prices, settlement and the check."""

from .calls import build_model, clear, evaluate
from .clearer import Clearer
from .energy import dispatch
from .result import Dispatch, Result

__all__ = ["Clearer", "Dispatch", "Result", "build_model", "clear", "dispatch", "evaluate"]
