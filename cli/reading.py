"""The study of a command for one hour."""

from typing import TYPE_CHECKING, Any

from .option_groups import Keywords
from .progress import Progress

if TYPE_CHECKING:
    from ..models.study import Study


def read_hour(
    source: str, overrides: Keywords, at: str | None, progress: Progress, **options: Any
) -> "Study":
    """`options` are those of `clear`, under which the units are committed for the hour `at`."""
    from .. import inputs, studies

    study = inputs.read_study(source, **overrides)
    return study if at is None else studies.study_of_hour(study, at, progress=progress, **options)
