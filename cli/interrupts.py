"""Ctrl-C and SIGTERM reach a command as KeyboardInterrupt, whenever they come."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..reports.write.signals import handled_by

_RETRY_S = 0.02


@contextmanager
def stoppable(to_the_end: bool) -> Iterator[None]:
    """`to_the_end` says that the process ends after the block, so a later signal has nothing to stop."""
    earlier_hook = sys.unraisablehook

    def try_again(lost: Any) -> None:
        """Python prints and drops an exception in a finaliser, and every import runs some."""
        if issubclass(lost.exc_type, KeyboardInterrupt):
            threading.Timer(_RETRY_S, _thread.interrupt_main, [signal.SIGTERM]).start()
        else:
            earlier_hook(lost)

    sys.unraisablehook = try_again
    try:
        # A request to terminate, as a batch system sends it, ends the work in the orderly way of Ctrl-C.
        with handled_by(signal.default_int_handler, signal.SIGTERM):
            yield
    finally:
        sys.unraisablehook = earlier_hook
        if to_the_end and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
