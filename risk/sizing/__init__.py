"""Power and energy reserve for a chosen reliability, from a record of load and renewable output."""

from .netload import NetLoad
from .size import Sizing, size_reserve

__all__ = ["NetLoad", "Sizing", "size_reserve"]
