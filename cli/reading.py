"""What a command reads: a study's hour, or for a risk command a table of units or a study in its place."""

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any

from ..common.assumptions import Topic, topic_of
from ..errors import InputError
from ..inputs.series.options import SeriesOptions
from .commands import Keywords
from .progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from ..models.study import Study
    from ..risk import Unit
    from ..studies import Fleet

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


def read_hour(
    source: str, overrides: Keywords, at: str | None, progress: Progress, **options: Any
) -> "Study":
    """`options` are those of `clear`, under which the units are committed for the hour `at`."""
    from .. import inputs, studies

    study = inputs.read_study(source, **overrides)
    return study if at is None else studies.study_of_hour(study, at, progress=progress, **options)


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


def units_of(
    source: str, fleet: "Fleet | None", parks: Sequence[str] | None, notices: list[str], hours: float = inf
) -> "list[Unit]":
    """At this lead time, or else in the long run."""
    from .. import inputs

    units = fleet.units if fleet else inputs.read_units(source, notices)
    wind = [inputs.read_wind_park(file, notices) for file in parks or ()]
    outputs = [park.long_run() if hours == inf else park.output_at(hours) for park in wind]
    return [*(unit.after(hours) for unit in units), *outputs]


def names_a_study(source: str, overrides: Keywords, at: str | None = None) -> bool:
    found = False
    if not source.lower().endswith(_TABLES):  # the study's readers are slow to import
        from ..inputs.study.reader import is_study

        found = is_study(source)
    if not found and (overrides or at is not None):
        raise InputError("--at, --retire and --scale-load need a study in place of this table", source)
    return found


def needed(**options: Any) -> None:
    """Options that a study would give, and a table of units does not."""
    if lacking := [f"--{name.replace('_', '-')}" for name, value in options.items() if value is None]:
        raise InputError(
            f"Missing option {', '.join(map(repr, lacking))}. With a table of units there is no default"
        )


def read_given_load(
    files: list[str] | None,
    column: list[str] | None,
    reading: SeriesOptions,
    overrides: Keywords,
    notices: list[str],
) -> "pd.Series | None":
    """The series of --load, times --scale-load."""
    from ..inputs.series.profile import read_load

    if not files:
        return None
    return read_load(files, notices, column=column, **reading) * overrides.get("scale_load", 1)


def check_series_options(
    load: Sequence[object] | None, column: list[str] | None, reading: SeriesOptions
) -> None:
    if (column or reading) and not load:
        raise InputError("the options of a series describe the file of --load, and none was given")


def remarks(study: "Study", *topics: Topic) -> list[str]:
    """Its notices, after what it assumes about its outages and about these topics."""
    return [*(each for each in study.assumptions if topic_of(each) in ("outages", *topics)), *study.notices]
