"""What a study says about many hours: a system's own data, its units, its series and their errors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...common.assumptions import Assumption
from ...models.study import Study
from ..grids.case import Case
from ..hourly.errors.source import with_error_source
from ..systems.system import PGLIB_UC, System, rts_folder, system_name
from . import fleet
from .keys import StudyFile


def read_system(source: object) -> System | None:
    """None for any other source. The readers are slow to import."""
    if isinstance(source, System):
        return source
    if system_name(source) is None:
        return None
    from ..systems.pglib_uc import instance_path, read_pglib_uc
    from ..systems.rts_gmlc.reader import read_rts_gmlc

    text = str(source)
    if folder := rts_folder(Path(text)):
        return read_rts_gmlc(folder)
    return read_pglib_uc(instance_path(text) if text.lower().startswith(PGLIB_UC) else Path(text))


def with_system_keys(keys: StudyFile, system: System) -> StudyFile:
    """The test system's outages and reserve, where the study does not give its own."""
    has_outages = keys.outages.file is not None or keys.outages.branch_probability is not None
    reserve = {key: value for key, value in system.reserve.items() if getattr(keys.reserve, key) is None}
    sections = {
        "outages": keys.outages.model_copy(update=None if has_outages else system.outages),
        "reserve": keys.reserve.model_copy(update=reserve),
    }
    return keys.model_copy(update=sections)


def with_hours(study: Study, keys: StudyFile, case: Case, system: System | None) -> Study:
    if system is not None:
        study = _with_system(study, system)
    if tables := [table for table in (fleet.units(case), keys.commitment.units) if table is not None]:
        from ..hourly.unit_table import with_unit_tables

        study = with_unit_tables(study, tables, case)
    if keys.hourly is not None:
        from ..hourly.section import read_hourly_section

        study = replace(study, hourly=read_hourly_section(keys.hourly, study, case))
    if system is not None:
        return system.one_hour(study)
    if keys.hourly is None:
        return study
    said = Assumption("A command for one hour takes the case's own loads and limits.", "one hour")
    return replace(study, assumptions=(*study.assumptions, said))


def _with_system(study: Study, system: System) -> Study:
    hourly, zones, assumptions = system.hourly, system.zones, system.assumptions
    if study.zones and hourly.zones_are_rule:  # the study's own zones are meant to bind
        hourly, zones = replace(hourly, zone_min_mw=None, zones_are_rule=False), ()
        assumptions += ("The study's own zones replace those of the test system.",)
    elif study.zones and hourly.zone_min_mw is not None:
        own_mw = np.tile([zone.min_mw for zone in study.zones], (len(hourly.time), 1))
        hourly = replace(hourly, zone_min_mw=np.hstack([hourly.zone_min_mw, own_mw]))
    return replace(
        study,
        zones=(*zones, *study.zones),
        hourly=hourly,
        thermal_units=system.thermal_units,
        assumptions=(*study.assumptions, *assumptions),
    )


def with_forecast_errors(study: Study, keys: StudyFile, case: Case, system: System | None) -> Study:
    actual, zone = keys.actual, keys.hourly and keys.hourly.reading.get("timezone")
    if actual is not None and "timezone" not in actual.reading:
        actual = actual.model_copy(update={"timezone": zone})
    return with_error_source(study, keys.errors, actual, case, system.published if system else None)
