"""Ctrl-C as a request to a running solver. Raised as an exception, it would lose the best answer so far."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

POLL_S = 0.05  # how often to look for a request while a solver runs in another thread or process


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Yields a list that gets the signal which would have raised KeyboardInterrupt. A second one does."""
    requests: list[int] = []

    def note(number: int, _: object) -> None:
        if requests:
            raise KeyboardInterrupt
        requests.append(number)

    caught = stopping_signals()
    try:
        for number in caught:
            signal.signal(number, note)
        yield requests
    finally:
        for number in caught:
            signal.signal(number, signal.default_int_handler)


def stopping_signals() -> list[signal.Signals]:
    """Those that raise KeyboardInterrupt in this thread. The command line makes SIGTERM one of them."""
    if threading.current_thread() is not threading.main_thread():
        return []
    return [s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) is signal.default_int_handler]
