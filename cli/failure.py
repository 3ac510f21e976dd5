"""Every failure as one message and an exit status."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TextIO

from ..errors import CheckError, InputError, NoAnswerError
from ..reports.render.text import printable
from . import BAD_INPUT, INTERRUPTED, NO_ANSWER, OUR_FAULT

_TYPERS_INTERRUPT = 130  # its exit status for Ctrl-C while it reads the arguments


@contextmanager
def exit_status() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _stop(BAD_INPUT, f"Error: {error}")
    except NoAnswerError as error:
        _stop(NO_ANSWER, with_remarks(f"No answer: {error}", error.notices, error.assumptions))
    except KeyboardInterrupt:
        _stop(NO_ANSWER, INTERRUPTED)
    except SystemExit as stop:
        if stop.code == _TYPERS_INTERRUPT:
            _stop(NO_ANSWER, INTERRUPTED)
        raise
    except MemoryError:
        _stop(NO_ANSWER, "No answer: the machine ran out of memory.")
    except Exception as error:
        if os.environ.get("GRIDRESERVE_DEBUG"):
            raise
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _stop(BAD_INPUT, "Error: the disk is full, or a limit on the size of files was reached")
        if _interrupted(error):
            _stop(NO_ANSWER, INTERRUPTED)
        cause = str(error) if isinstance(error, CheckError) else f"{type(error).__name__}: {error}"
        _stop(
            OUR_FAULT,
            f"A fault in gridreserve, not in your input: {cause}\n"
            "Set GRIDRESERVE_DEBUG=1 for the details that a bug report needs.",
        )


def with_remarks(line: str, notices: Iterable[str], assumptions: Iterable[str]) -> str:
    return "\n".join(
        [line, *(f"Notice: {each}" for each in notices), *(f"Assumed: {each}" for each in assumptions)]
    )


def tell(message: str) -> None:
    """A line on standard error, if anyone is listening."""
    try:
        if sys.stderr:
            print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """After a failed write. Python would try the rest again on its way out, and complain a second time."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _interrupted(error: BaseException | None) -> bool:
    """A compiled library that is loading turns Ctrl-C into an ImportError."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interrupted(error.__context__))


def _stop(status: int, message: str) -> NoReturn:
    tell(message)
    raise SystemExit(status)
