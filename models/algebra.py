"""Pyomo's modelling layer, without the solver plugins that `pyomo.environ` would load."""

from typing import Any

import pyomo.core

pyo: Any = pyomo.core  # its components choose their class at run time, which a type checker cannot follow
