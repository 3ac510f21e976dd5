"""`gridreserve risk`: the classical indices of generating capacity."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..inputs.file_names import with_short_file_names
from ..inputs.series.options import SeriesOptions
from ..reports.document import Document
from .commands import Keywords, reporting
from .option_groups import overriding, series, varying
from .options import AtOption, LoadColumns, StudyArgument, option
from .progress import Progress
from .reading import (
    check_series_options,
    names_a_study,
    needed,
    read_fleet,
    read_given_load,
    read_hour,
    remarks,
    units_of,
)


def _units(table: str) -> Any:
    return typer.Argument(metavar="UNITS|STUDY", help=f"A study, or a table: {table}.")


Units = Annotated[str, _units("capacity_mw, and forced_outage_rate or mttf_hours + mttr_hours")]
Wind = Annotated[list[str] | None, option("FILE", "A wind park's .toml file. May repeat.")]
Step = Annotated[float | None, option("MW", "A capacity step. By default the table is exact where it fits.")]


def _with_lead_time(overrides: Keywords, hours: float | None) -> Keywords:
    return overrides if hours is None else overrides | {"lead_time_hours": hours}


@reporting(varying)
@with_short_file_names
def copt(
    units: Units, wind: Wind = None, step: Step = None, *, progress: Progress, overrides: Keywords
) -> Document:
    """The capacity outage probability table, with frequencies."""
    from ..reports.risk.copt import copt_document
    from ..risk import capacity_table

    notices: list[str] = []
    fleet = read_fleet(units, overrides, notices)
    return copt_document(
        capacity_table(units_of(units, fleet, wind, notices), step), fleet.name if fleet else units, notices
    )


@reporting(series, varying)
@with_short_file_names
def adequacy(
    units: Units,
    load: Annotated[
        list[str] | None,
        option("FILE", "load_mw a row an hour, or a time series. Several join.  [default: the study's]"),
    ] = None,
    wind: Wind = None,
    step: Step = None,
    column: LoadColumns = None,
    *,
    progress: Progress,
    reading: SeriesOptions,
    overrides: Keywords,
) -> Document:
    """LOLP, LOLE, EENS and LOLF against a load over time."""
    from ..reports.risk.adequacy import adequacy_document
    from ..risk import assess_adequacy

    check_series_options(load, column, reading)
    notices: list[str] = []
    fleet = read_fleet(units, overrides, notices)
    needed(load=load or fleet)
    capacity = units_of(units, fleet, wind, notices)
    given = read_given_load(load, column, reading, overrides, notices)
    load_mw: Any = fleet.net_load_mw(given) if fleet else given
    return adequacy_document(
        assess_adequacy(capacity, load_mw, step), fleet.name if fleet else units, notices
    )


@reporting(varying)
@with_short_file_names
def var(
    units: Units,
    load: Annotated[
        float | None, option("MW", "The load. Without it, a study's hour is valued as its market does.")
    ] = None,
    reserve: Annotated[
        float | None, option("MW", "A reserve that never fails.  [default: the market's]")
    ] = None,
    risk: Annotated[
        float | None, option("EPS", "The risk level, such as 0.01.  [default: the study's]")
    ] = None,
    damage: Annotated[
        str | None, option("FILE", "A table: shortfall_mw, cost.  [default: the study's VOLL]")
    ] = None,
    lead_time: Annotated[
        float | None, option("HOURS", "From now, with all units up. With --load, by default the long run.")
    ] = None,
    at: AtOption = None,
    wind: Wind = None,
    step: Step = None,
    *,
    progress: Progress,
    overrides: Keywords,
) -> Document:
    """What a reserve takes off the value at risk."""
    from ..inputs import read_damage_curve
    from ..reports.risk.value import reserve_value_document
    from ..risk import reserve_value_at_risk

    notices: list[str] = []
    given: Keywords = {"reserve_mw": reserve, "risk_level": risk, "step_mw": step}
    given["damage"] = damage and read_damage_curve(damage, notices)
    if names_a_study(units, overrides, at) and load is None:
        from ..studies import study_value_at_risk

        if wind:
            raise InputError(
                "--wind goes with --load; in a study's hour, a park is one of its [[outages.wind]]"
            )
        study = read_hour(units, _with_lead_time(overrides, lead_time), at, progress)
        result = study_value_at_risk(study, **given, notices=notices, progress=progress)
        notices += remarks(study, "lead time", "one hour", *(() if damage else ("voll",)))
        return reserve_value_document(result, study.name, notices)
    if at is not None:
        raise InputError("--at gives the load, so leave out --load")
    needed(load=load, reserve=reserve, risk=risk, damage=damage)
    fleet, hours = read_fleet(units, overrides, notices), math.inf if lead_time is None else lead_time
    if fleet and fleet.output_mw.to_numpy().any():
        notices.append("--load is taken as the net load: the hourly wind, sun and limits are not counted.")
    result = reserve_value_at_risk(units_of(units, fleet, wind, notices, hours), load_mw=load or 0.0, **given)
    return reserve_value_document(result, fleet.name if fleet else units, notices)


@reporting(varying)
@with_short_file_names
def operating(
    units: Annotated[str, _units("the running units' capacity_mw, and failures_per_year or mttf_hours")],
    load: Annotated[float | None, option("MW", "The load.  [default: the study's]")] = None,
    lead_time: Annotated[
        float | None, option("HOURS", "How long until more units can run.  [default: the study's]")
    ] = None,
    at: AtOption = None,
    standby: Annotated[
        str | None,
        option("FILE", "Units due sooner: capacity_mw, start_minutes, start_failure_probability."),
    ] = None,
    wind: Wind = None,
    risk: Annotated[float, option("EPS", "The risk level for the least reserve.")] = 0.001,
    rule: Annotated[
        list[str] | None,
        option(
            "largest-unit|5%|300MW", "A fixed rule to assess. May repeat.  [default: largest-unit and 5%]"
        ),
    ] = None,
    step: Step = None,
    *,
    progress: Progress,
    overrides: Keywords,
) -> Document:
    """The PJM risk of a commitment, and the reserve that it needs."""
    from .. import inputs
    from ..reports.risk.operating import operating_document
    from ..risk import operating_risk
    from ..risk.rules import USUAL_RULES

    notices: list[str] = []
    given: Keywords = {"load_mw": load, "risk_level": risk, "rules": rule or USUAL_RULES, "step_mw": step}
    given["standby"] = inputs.read_standby_units(standby, notices) if standby else ()
    given["parks"] = [inputs.read_wind_park(file, notices) for file in wind or ()]
    progress("Building the outage tables")
    if names_a_study(units, overrides, at):
        from ..studies import study_operating_risk

        # Forecast errors play a part only in choosing the units of an hour.
        overrides = overrides if at else overrides | {"errors": "none"}
        study = read_hour(units, _with_lead_time(overrides, lead_time), at, progress)
        result, units = study_operating_risk(study, **given, notices=notices), study.name
        notices += remarks(study, "lead time", "one hour")
    else:
        needed(load=load, lead_time=lead_time)
        result = operating_risk(
            inputs.read_committed_units(units, notices), lead_time_hours=lead_time or 0.0, **given
        )
    return operating_document(result, units, notices)


@reporting(series)
@with_short_file_names
def wind(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="A park's .toml file, or time series of its measured output."),
    ],
    lead_time: Annotated[float, option("HOURS", "How far to look ahead; inf for the long run.")] = 1.0,
    initial: Annotated[
        str | None, option("LEVEL", "The wind level now. For a series, by default the last.")
    ] = None,
    column: Annotated[
        list[str] | None, option("COL", "The output's header, or a unique part of it. Several add up.")
    ] = None,
    levels: Annotated[
        int | None, option("N", "Levels to fit between no wind and excessive wind.  [default: 5]")
    ] = None,
    capacity: Annotated[
        float | None, option("MW", "Installed. By default, the highest output measured.")
    ] = None,
    *,
    progress: Progress,
    reading: SeriesOptions,
) -> Document:
    """A wind park's output at a lead time, from rates or from data."""
    from ..inputs.risk.wind import read_wind, read_wind_fit, start_from
    from ..reports.risk.wind import wind_document

    notices: list[str] = []
    given = {"levels": levels, "capacity_mw": capacity}
    fitting = {name: value for name, value in given.items() if value is not None}
    if files[0].lower().endswith(".toml"):
        if column or reading or fitting or len(files) > 1:
            raise InputError(
                "a park's file stands alone; the options of a fit go under its [measured]", files[0]
            )
        park, fit = read_wind(Path(files[0]), notices)
    else:
        progress("Reading the time series")
        fit = read_wind_fit(files, column or ["wind"], reading, fitting, notices)
        park = fit.park
    return wind_document(start_from(park, {initial: 1.0}) if initial else park, lead_time, fit, notices)


@reporting(series, varying)
@with_short_file_names
def agreements(
    units: Annotated[str, _units("company, capacity_mw, mttf_hours, mttr_hours")],
    company: Annotated[str, option("NAME", "The company whose customers are studied.")],
    points: Annotated[
        str | None,
        option(
            "FILE",
            "The load points: name, company, peak_mw, and sector shares. "
            "By default the companies share the load by their mean capacity.",
        ),
    ] = None,
    load: Annotated[
        list[str] | None,
        option("FILE", "The shape that every load follows: a time series.  [default: the study's]"),
    ] = None,
    partner: Annotated[
        list[str] | None, option("NAME", "A company that lends. May repeat. By default, all others.")
    ] = None,
    damage: Annotated[str | None, option("FILE", "For ECOST: sector, duration_minutes, cost_per_kw.")] = None,
    mix: Annotated[
        list[str] | None, option("SECTOR=SHARE", "For load points with no shares of their own. May repeat.")
    ] = None,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Shed in proportion to load, not equal MW.")
    ] = False,
    exact_only: Annotated[bool, typer.Option("--exact-only", help="Do not sample.")] = False,
    seed: Annotated[int, option("N", "The seed of the sampling.")] = 0,
    tolerance: Annotated[
        float, option("FRACTION", "Stop at this standard error, relative to each index.")
    ] = 0.05,
    max_samples: Annotated[int, option("N", "Stop here even if it is not reached.")] = 10**9,
    column: LoadColumns = None,
    *,
    progress: Progress,
    reading: SeriesOptions,
    overrides: Keywords,
) -> Document:
    """A company's risk alone and with reserve from its partners."""
    from ..inputs.risk.loads import parse_mix, read_companies, read_sector_damage
    from ..reports.risk.agreements import agreements_document
    from ..risk import compare_agreements

    if points and "scale_load" in overrides:
        raise InputError(
            "the load points give each company's load, so scale their peak_mw and leave out --scale-load"
        )
    check_series_options(load, column, reading)
    notices: list[str] = []
    curves = read_sector_damage(damage) if damage else {}
    fleet = read_fleet(units, overrides, notices)
    given = read_given_load(load, column, reading, overrides, notices)
    load_mw: Any = fleet.load_mw if given is None and fleet else given
    needed(load=load_mw)
    if fleet and fleet.output_mw.to_numpy().any():
        notices.insert(0, "Each owner's hourly output is taken as a Markov chain, independent of the load.")
    progress("Assessing the agreements")
    companies = read_companies(
        fleet.by_owner() if fleet else units,
        points or float(load_mw.max()),
        notices,
        sectors=list(curves),
        mix=parse_mix(mix or ()),
    )
    result = compare_agreements(
        companies,
        company,
        load_mw,
        partners=partner or (),
        damage=curves,
        sharing="proportional" if proportional else "equal",
        sample=not exact_only,
        seed=seed,
        tolerance=tolerance,
        max_samples=max_samples,
    )
    return agreements_document(result, fleet.name if fleet else units, notices)


@reporting(overriding)
def errors(
    study: StudyArgument,
    level: Annotated[
        list[float] | None,
        option("P", "A probability to test. May repeat.  [default: 0.05, 0.025, 0.01 and 0.002]"),
    ] = None,
    *,
    progress: Progress,
    overrides: Keywords,
) -> Document:
    """How often a study's real forecast errors exceeded their stated levels."""
    from ..inputs import read_study
    from ..reports.risk.calibration import calibration_document
    from ..studies.calibration import USUAL_LEVELS, calibrate_errors

    read = read_study(study, **overrides)
    progress("Trying each past hour")
    return calibration_document(calibrate_errors(read, level or USUAL_LEVELS))
