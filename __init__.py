"""The cheapest reserve that keeps a grid's loss-of-load probability under a cap.

These are the names that most users need. docs/python.md lists the rest, by package.
"""

from lazy_loader import attach_stub

from .common import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)  # the names are in __init__.pyi
