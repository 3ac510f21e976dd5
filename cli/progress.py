"""What is going on, on standard error: one changing line on a terminal, or the log of --verbose."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..reports.render.text import printable
from .failure import tell

Progress = Callable[[str], None]
_LOG = logging.getLogger("gridreserve")
_LOG_EVERY_S = 3.0


@contextmanager
def showing_log() -> Iterator[None]:
    handler, level = _Telling(), _LOG.level
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        _LOG.removeHandler(handler)
        _LOG.setLevel(level)


class _Telling(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(self.format(record))


def _logging_now_and_then() -> Progress:
    started = last = time.monotonic()

    def note(line: str) -> None:
        nonlocal last
        if (now := time.monotonic()) >= last + _LOG_EVERY_S:
            _LOG.info("%.0f s: %s", now - started, printable(line))
            last = now

    return note


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if (is_logged := _LOG.isEnabledFor(logging.INFO)) or not (sys.stderr and sys.stderr.isatty()):
        yield _logging_now_and_then() if is_logged else lambda _: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    started, latest, spinner = time.monotonic(), "Starting", Spinner("line")

    def note(line: str) -> None:
        nonlocal latest
        latest = printable(line)

    def draw() -> Spinner:
        spinner.update(text=Text(f"{time.monotonic() - started:.0f} s  {latest}", "dim", no_wrap=True))
        return spinner

    # Its own descriptor, because Pyomo takes over the usual one while a solver runs.
    with (
        open(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding, errors="replace") as terminal,
        Live(
            console=Console(file=terminal),
            get_renderable=draw,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ),
    ):
        yield note
