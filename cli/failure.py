"""Every failure as one message and an exit status."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..errors import CheckError, InputError, NoAnswerError
from ..reports.render.text import printable

NO_ANSWER, BAD_INPUT, OUR_FAULT = 1, 2, 3
_INTERRUPTED = "Interrupted: there is no answer, and no file was left half written."


@contextmanager
def exit_status() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _stop(BAD_INPUT, f"Error: {error}")
    except NoAnswerError as error:
        notices = [f"Notice: {notice}" for notice in error.notices]
        assumptions = [f"Assumed: {assumption}" for assumption in error.assumptions]
        _stop(NO_ANSWER, "\n".join([f"No answer: {error}", *notices, *assumptions]))
    except KeyboardInterrupt:
        _stop(NO_ANSWER, _INTERRUPTED)
    except MemoryError:
        _stop(NO_ANSWER, "No answer: the machine ran out of memory.")
    except Exception as error:
        if os.environ.get("GRIDRESERVE_DEBUG"):
            raise
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _stop(BAD_INPUT, "Error: the disk is full, or a limit on the size of files was reached")
        if _interrupted(error):
            _stop(NO_ANSWER, _INTERRUPTED)
        cause = str(error) if isinstance(error, CheckError) else f"{type(error).__name__}: {error}"
        _stop(
            OUR_FAULT,
            f"A fault in gridreserve, not in your input: {cause}\n"
            "Set GRIDRESERVE_DEBUG=1 for the details that a bug report needs.",
        )


def tell(message: str) -> None:
    """A line on standard error, if anyone is listening."""
    with suppress(OSError):
        if sys.stderr:
            print(printable(message), file=sys.stderr, flush=True)


def _interrupted(error: BaseException | None) -> bool:
    """A compiled library that is loading turns Ctrl-C into an ImportError."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interrupted(error.__context__))


def _stop(status: int, message: str) -> NoReturn:
    tell(message)
    raise SystemExit(status)
