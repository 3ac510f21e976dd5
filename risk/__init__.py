"""Risk indices of generating capacity, with no network and no solver.

Each name is imported when it is first used, because every clearing passes through this package.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)  # the names are in __init__.pyi
