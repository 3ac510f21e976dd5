"""The command line: arguments and exit status.

Nothing else of ours is imported here, so that Ctrl-C is caught from the first moment.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

__all__ = ["main"]

NO_ANSWER, BAD_INPUT, OUR_FAULT = 1, 2, 3
INTERRUPTED = "Interrupted: there is no answer, and no file was left half written."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        # The process is ours. Searching the libraries' objects for garbage takes a fifth of a short run.
        gc.set_threshold(30_000)
        atexit.register(gc.freeze)
    # Work is spread over our own workers, and more threads only slow small matrices. numpy reads these once.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if sys.stderr is None:  # started with it closed, which Pyomo cannot bear
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    try:
        from ..common.signals import stoppable

        with stoppable(to_the_end=arguments is None):
            from .failure import exit_status

            with exit_status():
                from .app import app

                app(arguments, prog_name="gridreserve")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:  # before `exit_status` was there to say so
        print(INTERRUPTED, file=sys.stderr)
        return NO_ANSWER
    return 0
