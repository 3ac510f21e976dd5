"""Following one clearing among many: its progress, and how it ended."""

import logging
from collections.abc import Callable
from dataclasses import replace

from ..clearing.result import Result
from ..errors import NoAnswerError

LOG = logging.getLogger("gridreserve.studies")  # says which clearing the iterations that follow belong to
FAILED, LOST = "failed", "lost"  # by a fault of ours, and with its workers


class ClusterLostError(NoAnswerError):
    """The Dask cluster went away."""


def labelled(progress: Callable[[str], None] | None, label: str) -> Callable[[str], None] | None:
    return progress and (lambda line: progress(f"{label}: {line}"))


def interrupted(result: Result) -> bool:
    """Ctrl-C ends a clearing with its best answer so far. A study must then start no other."""
    return result.stop_reason == "interrupted"


def with_notices(result: Result, *notices: str) -> Result:
    return replace(result, notices=(*notices, *result.notices))


def status_of(error: NoAnswerError) -> str:
    """Of a run that ended with no result to hold its status."""
    if isinstance(error, ClusterLostError):
        return LOST
    return "time_limit" if error.stop_reason else "infeasible"
