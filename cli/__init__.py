"""The command line: arguments and exit status."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence

__all__ = ["main"]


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
    from ..reports.write.signals import handled_by
    from .failure import exit_status

    try:
        # A request to terminate, as a batch system sends it, ends the work in the orderly way of Ctrl-C.
        with handled_by(signal.default_int_handler, signal.SIGTERM), exit_status():
            from .app import app

            app(arguments, prog_name="gridreserve")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
