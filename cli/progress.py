"""One line on standard error that says what is going on, on a terminal only."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..reports.render.text import printable

Progress = Callable[[str], None]


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not (sys.stderr and sys.stderr.isatty()):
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
