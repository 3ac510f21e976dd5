"""Power and energy reserve for a chosen reliability, from a record of load and renewable output."""

from .distribution import NeedDistribution
from .netload import NetLoad
from .result import Sizing
from .size import size_reserve

__all__ = ["NeedDistribution", "NetLoad", "Sizing", "size_reserve"]
