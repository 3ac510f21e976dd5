"""What a study gains from a test system, from [hourly] and from [commitment]."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...models.study import Study
from ..grids.case import Case
from .sources import PGLIB_UC, rts_folder, system_name

if TYPE_CHECKING:
    from ..study.keys import StudyFile
    from .system import System


def read_system(source: object) -> "System | None":
    """The readers need pandas, so they are imported only for a test system."""
    if system_name(source) is None:
        return None
    from .pglib_uc import instance_path, read_pglib_uc
    from .rts_gmlc import read_rts_gmlc

    text = str(source)
    if folder := rts_folder(Path(text)):
        return read_rts_gmlc(folder)
    return read_pglib_uc(instance_path(text) if text.lower().startswith(PGLIB_UC) else Path(text))


def with_system_keys(keys: "StudyFile", system: "System") -> "StudyFile":
    """The test system's outages and reserve, where the study does not give its own."""
    has_outages = keys.outages.file is not None or keys.outages.branch_probability is not None
    reserve = {key: value for key, value in system.reserve.items() if getattr(keys.reserve, key) is None}
    sections = {
        "outages": keys.outages.model_copy(update=None if has_outages else system.outages),
        "reserve": keys.reserve.model_copy(update=reserve),
    }
    return keys.model_copy(update=sections)


def with_hours(study: Study, keys: "StudyFile", case: Case, system: "System | None") -> Study:
    if system is not None:
        study = _with_system(study, system, has_offers=keys.reserve.offers is not None)
    if keys.commitment.units is not None:
        from .unit_table import with_unit_table

        study = with_unit_table(study, keys.commitment.units, case)
    if keys.hourly is not None:
        from .section import read_hourly_section

        study = replace(study, hourly=read_hourly_section(keys.hourly, study, case))
    if system is not None:
        from ...models.peak_hour import at_peak

        return at_peak(study)
    one_hour = ["A command for one hour takes the case's own loads and limits."] if keys.hourly else []
    return replace(study, assumptions=(*study.assumptions, *one_hour))


def _with_system(study: Study, system: "System", has_offers: bool) -> Study:
    hourly, zones, assumptions = system.hourly, system.zones, system.assumptions
    if study.zones and hourly.zones_are_rule:  # the study's own zones are meant to bind
        hourly, zones = replace(hourly, zone_min_mw=None, zones_are_rule=False), ()
        assumptions += ("The study's own zones replace those of the test system.",)
    elif study.zones and hourly.zone_min_mw is not None:
        own_mw = np.tile([zone.min_mw for zone in study.zones], (len(hourly.time), 1))
        hourly = replace(hourly, zone_min_mw=np.hstack([hourly.zone_min_mw, own_mw]))
    thermal = {unit.generator for unit in system.thermal_units}
    offers = tuple(offer for offer in study.offers if has_offers or offer.generator in thermal)
    if len(offers) < len(study.offers):
        assumptions += ("Only thermal units offer reserve.",)
    return replace(
        study,
        offers=offers,
        zones=(*zones, *study.zones),
        hourly=hourly,
        thermal_units=system.thermal_units,
        assumptions=(*study.assumptions, *assumptions),
    )
