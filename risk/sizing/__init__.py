"""Power and energy reserve for a chosen reliability, from a record of load and renewable output."""

from .netload import NetLoad
from .result import Sizing
from .size import size_reserve

__all__ = ["NetLoad", "Sizing", "size_reserve"]
