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


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not (sys.stderr and sys.stderr.isatty()) or _LOG.isEnabledFor(logging.INFO):
        yield lambda _: None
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
