"""The UNITS of a risk command: a table, or a study in its place."""

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .option_groups import Keywords
from .progress import Progress
from .reading import read_hour

if TYPE_CHECKING:
    from ..models.study import Study
    from ..risk import Unit
    from ..studies import Fleet

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
OF_AN_HOUR = ("No lead time", "A command for one hour")


def read_fleet(source: str, overrides: Keywords, notices: list[str]) -> "Fleet | None":
    """None for a table."""
    if not names_a_study(source, overrides):
        return None
    from ..inputs import read_study
    from ..studies import study_fleet

    study = read_study(source, **overrides, errors="none")
    if not all(element.is_outage for element in study.scenarios.elements):  # a park's ceilings
        study = read_study(source, **overrides, errors="none", lead_time_hours=inf)
    fleet = study_fleet(study)
    notices += [*fleet.notices, *remarks(study), *(study.hourly.notices if study.hourly else ())]
    return fleet


def read_one_hour(
    source: str, overrides: Keywords, at: str | None, lead_time: float | None, progress: Progress
) -> "Study":
    return read_hour(
        source, overrides | ({} if lead_time is None else {"lead_time_hours": lead_time}), at, progress
    )


def units_of(
    source: str, fleet: "Fleet | None", parks: Sequence[str] | None, notices: list[str], hours: float = inf
) -> "list[Unit]":
    """At this lead time, or else in the long run."""
    from .. import inputs

    units = fleet.units if fleet else inputs.read_units(source, notices)
    wind = [inputs.read_wind_park(file, notices) for file in parks or ()]
    return [unit.after(hours) for unit in units] + [
        p.long_run() if hours == inf else p.output_at(hours) for p in wind
    ]


def names_a_study(source: str, overrides: Keywords, at: str | None = None) -> bool:
    found = False
    if not source.lower().endswith(_TABLES):  # the study's readers are slow to import
        from ..inputs.study.reader import is_study

        found = is_study(source)
    if not found and (overrides or at is not None):
        raise InputError("--at, --retire and --scale-load need a study in place of this table", source)
    return found


def needed(**options: Any) -> None:
    """What a study would give."""
    if lacking := [f"--{name.replace('_', '-')}" for name, value in options.items() if value is None]:
        raise InputError(f"Missing option {', '.join(map(repr, lacking))}. Only a study can do without")


def remarks(study: "Study", *assumed: str) -> list[str]:
    """The assumptions on its outages and those that start with these words, and its notices."""
    return [
        *(each for each in study.assumptions if each.startswith(("No outage rates", *assumed))),
        *study.notices,
    ]
