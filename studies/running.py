"""Following one clearing among many: its progress, and how it ended."""

import logging
from collections.abc import Callable
from dataclasses import replace

from ..clearing.result import Result
from ..errors import CheckError, NoAnswerError

LOG = logging.getLogger("gridreserve.studies")  # says which clearing the iterations that follow belong to
FAILED, LOST = "failed", "lost"  # by a fault of ours, and with its workers


class ClusterLostError(NoAnswerError):
    """The Dask cluster went away."""


def labelled(progress: Callable[[str], None] | None, label: str) -> Callable[[str], None] | None:
    return progress and (lambda line: progress(f"{label}: {line}"))


def with_notices(result: Result, *notices: str) -> Result:
    return replace(result, notices=(*notices, *result.notices))


def status_of(error: NoAnswerError | CheckError) -> str:
    """Of a run that ended with no result to hold its status."""
    if isinstance(error, CheckError):
        return FAILED
    if isinstance(error, ClusterLostError):
        return LOST
    return "time_limit" if error.stop_reason else "infeasible"
