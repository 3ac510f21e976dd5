"""Ctrl-C and SIGTERM. No other code changes what a signal does."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

POLL_S = 0.05  # how often to look for a request while a solver runs in another thread or process
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_RETRY_S = 0.02


@contextmanager
def stoppable(to_the_end: bool) -> Iterator[None]:
    """Both signals reach a command as KeyboardInterrupt, whenever they come. A batch system sends SIGTERM.

    `to_the_end` says that the process ends after the block, so a later signal has nothing to stop.
    """
    earlier_hook = sys.unraisablehook

    def try_again(lost: Any) -> None:
        """Python prints and drops an exception in a finaliser, and every import runs some."""
        if issubclass(lost.exc_type, KeyboardInterrupt):
            threading.Timer(_RETRY_S, _thread.interrupt_main, [signal.SIGTERM]).start()
        else:
            earlier_hook(lost)

    sys.unraisablehook = try_again
    try:
        with _handled_by(signal.default_int_handler, signal.SIGTERM):
            yield
    finally:
        sys.unraisablehook = earlier_hook
        for number in STOP_SIGNALS if to_the_end and _is_main_thread() else ():
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Yields a list that gets the signal which would have raised KeyboardInterrupt. A second one does.

    It is for a running solver, where the exception would lose the best answer so far.
    """
    requests: list[int] = []

    def note(number: int, _: object) -> None:
        if requests:
            raise KeyboardInterrupt
        requests.append(number)

    with _handled_by(note, *stopping_signals()):
        yield requests


def stopping_signals() -> set[signal.Signals]:
    """Those that raise KeyboardInterrupt in this thread."""
    raising = {number for number in STOP_SIGNALS if signal.getsignal(number) is signal.default_int_handler}
    return raising if _is_main_thread() else set()


def uninterrupted() -> AbstractContextManager[None]:
    """For an instant that must not be cut short, as when files change places."""
    return _handled_by(signal.SIG_IGN, *STOP_SIGNALS)


@contextmanager
def shielded_from(*signals: signal.Signals) -> Iterator[None]:
    """Threads and processes started here never see these signals, which may be sent to the whole group."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _handled_by(handler: Any, *signals: signal.Signals) -> Iterator[None]:
    """Only the main thread gets signals, so in any other this does nothing."""
    before = {number: signal.signal(number, handler) for number in signals if _is_main_thread()}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier or signal.SIG_DFL)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
