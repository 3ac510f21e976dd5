"""The cheapest reserve that keeps a grid's loss-of-load probability under a cap.

These are the names that most users need. docs/python.md lists the rest, by package.
"""

from typing import TYPE_CHECKING

from .common import VERSION
from .common.lazy import import_on_first_use

if TYPE_CHECKING:
    from .clearing import Result, clear, dispatch, evaluate
    from .errors import InputError, NoAnswerError
    from .inputs import build_study, from_pandapower, from_pypsa, read_result, read_study
    from .models import Study
    from .reports import write_report
    from .studies import assess_awards, compare_methods, run_horizon, trace_frontier
else:
    __getattr__, __dir__ = import_on_first_use(
        __name__,
        {
            "clearing": "Result clear dispatch evaluate",
            "errors": "InputError NoAnswerError",
            "inputs": "build_study from_pandapower from_pypsa read_result read_study",
            "models": "Study",
            "reports": "write_report",
            "studies": "assess_awards compare_methods run_horizon trace_frontier",
        },
    )

__version__ = VERSION
__all__ = [
    "InputError",
    "NoAnswerError",
    "Result",
    "Study",
    "assess_awards",
    "build_study",
    "clear",
    "compare_methods",
    "dispatch",
    "evaluate",
    "from_pandapower",
    "from_pypsa",
    "read_result",
    "read_study",
    "run_horizon",
    "trace_frontier",
    "write_report",
]
