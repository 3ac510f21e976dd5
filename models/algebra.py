"""Pyomo's modelling layer, without the solver plugins that `pyomo.environ` would load."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")
_TRACE = 1e-5  # of money


def _import_pyomo() -> ModuleType:
    """Pyomo loads these parts of scipy in advance, which takes a third of a short run.

    Empty modules stand in for them meanwhile. scipy then loads each one when it is first used.
    """
    import_module("scipy")
    stand_ins = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in stand_ins:
            del sys.modules[name]
    return import_module("pyomo.core")


# Its components choose their class at run time, which a type checker cannot follow.
pyo: Any = _import_pyomo()


def bound_while_on(variable: Any, least: float, most: float, is_on: Any, rows: Any) -> None:
    """Between `least` and `most`, or 0 while its unit is off. `is_on` is a binary, or None for always."""
    variable.bounds = (least if is_on is None else 0.0, most)
    if is_on is not None:
        rows.add(variable <= most * is_on)
        if least > 0:
            rows.add(variable >= least * is_on)


def one_way(block: Any, first: Any, second: Any) -> Any:
    """At most one of two bounded variables is above 0. Returns a term for the objective.

    That is a trace, and never positive. It keeps the relaxed binary at 0 unless `first` needs it, so that
    rounding it up changes nothing.
    """
    block.takes_first = pyo.Var(domain=pyo.Binary)
    block.first_way = pyo.Constraint(expr=first <= first.ub * block.takes_first)
    block.second_way = pyo.Constraint(expr=second <= second.ub * (1 - block.takes_first))
    return _TRACE * (block.takes_first - 1)
