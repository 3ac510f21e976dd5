"""Questions that take more than one clearing. Each name is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .assess import Assessment, assess_awards
    from .benchmark import Benchmark, run_benchmark
    from .compare import Comparison, compare_methods
    from .frontier import Frontier, trace_frontier
    from .horizon import Horizon, run_horizon

__all__ = [
    "Assessment",
    "Benchmark",
    "Comparison",
    "Frontier",
    "Horizon",
    "assess_awards",
    "compare_methods",
    "run_benchmark",
    "run_horizon",
    "trace_frontier",
]

_MODULES = {
    "Assessment": "assess",
    "assess_awards": "assess",
    "Benchmark": "benchmark",
    "run_benchmark": "benchmark",
    "Comparison": "compare",
    "compare_methods": "compare",
    "Horizon": "horizon",
    "run_horizon": "horizon",
    "Frontier": "frontier",
    "trace_frontier": "frontier",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
