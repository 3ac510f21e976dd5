"""Questions that take more than one clearing. Each name is imported when it is first used."""

from typing import TYPE_CHECKING

from ..common.lazy import import_on_first_use

if TYPE_CHECKING:
    from .assess import Assessment, assess_awards
    from .benchmark.run import run_benchmark
    from .benchmark.summary import Benchmark
    from .compare import Comparison, compare_methods
    from .frontier import Frontier, trace_frontier
    from .horizon.run import Horizon, run_horizon
else:
    __getattr__, __dir__ = import_on_first_use(
        __name__,
        {
            "assess": "Assessment assess_awards",
            "benchmark.run": "run_benchmark",
            "benchmark.summary": "Benchmark",
            "compare": "Comparison compare_methods",
            "frontier": "Frontier trace_frontier",
            "horizon.run": "Horizon run_horizon",
        },
    )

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
