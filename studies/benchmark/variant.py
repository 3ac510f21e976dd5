"""What a benchmark or an export changes in a study: its cap, its market and its hours."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ...errors import InputError
from ...models.hourly_study import for_commitment
from ...models.in_service import in_service
from ...models.study import Study
from ..horizon.timeline import choose_hours

BINDING = "binding"
_MOST_HOURS = 48  # a longer horizon is rolled day by day, and is no longer one MILP
Cap = float | Literal["binding"] | None


@dataclass(frozen=True, kw_only=True)
class Variant:
    lolp: Cap = None  # None leaves the study's own
    co_optimize: bool = False
    commit: bool = False
    start: str | None = None
    hours: int | None = None
    overrides: dict[str, Any] = field(default_factory=dict)  # keywords of `read_study`

    def __post_init__(self) -> None:
        if self.lolp not in (None, BINDING) and (isinstance(self.lolp, str) or not 0 <= self.lolp <= 1):
            raise InputError(f"the cap is a probability from 0 to 1, or {BINDING}, and {self.lolp} is not")
        if not self.commit and (self.start is not None or self.hours is not None):
            raise InputError("--start and --hours belong to --commit")

    def applied_to(self, study: Study) -> Study:
        """The paper's model. A binding cap is yet to be found."""
        study = with_cap(study, study.reliability.lolp if self.lolp in (None, BINDING) else float(self.lolp))
        if not self.commit:
            return replace(study, co_optimize=study.co_optimize or self.co_optimize)
        all_hours(study)
        timeline = choose_hours(in_service(study), None, self.start, self.hours)
        if (count := len(timeline.profile)) > _MOST_HOURS:
            raise InputError(f"one MILP takes up to {_MOST_HOURS} hours, not {count:,}: give --hours")
        return for_commitment(replace(timeline.study, notices=timeline.notices))


def with_cap(study: Study, lolp: float | None) -> Study:
    """On the listed outages."""
    return replace(study, reliability=replace(study.reliability, lolp=lolp, all_states=False))


def all_hours(study: Study) -> range:
    if study.hourly is None:
        raise InputError(f"{study.name} has no hourly data to commit units for")
    return range(len(study.hourly.time))
