"""Market data and the Pyomo models. They are built here and solved in `clearing`."""

from .study import Reliability, ShortfallCap, Study

__all__ = ["Reliability", "ShortfallCap", "Study"]
