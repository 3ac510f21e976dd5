"""Solving: the energy market, both algorithms, prices, settlement and the check."""

from .clearer import Clearer, build_model, clear, dispatch, evaluate
from .parties import net_positions
from .result import Dispatch, Result

__all__ = ["Clearer", "Dispatch", "Result", "build_model", "clear", "dispatch", "evaluate", "net_positions"]
