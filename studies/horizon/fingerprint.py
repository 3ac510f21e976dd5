"""Digests of all that a run's results depend on, so that a resumed run mixes no other study's hours in.

The hours of an earlier release keep the digests and the defaults that they began with.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from math import inf
from typing import Any, Self

import numpy as np
import pandas as pd

from ...common import VERSION
from ...models.forecast_errors import without_errors
from ...models.hourly import ScaledLoad
from ...models.study import Study
from ...scenarios.error_history import ErrorHistory
from .timeline import Timeline

_VERSION = "the version of gridreserve"
_FIRST_RELEASE = "0.1.0"
_FIELDS_0_2_0 = {
    "Network": "base_mva buses branches generators switched_off dc_lines three_winding switches"
    " known_by_name rosters",
    "Buses": "id name load_mw dc_import_mw area coordinates",
    "Branches": "id from_bus to_bus reactance_pu shift_rad rating_mw outage_rating_mw name"
    " min_angle_rad max_angle_rad",
    "Generators": "id name bus min_mw max_mw ramp_10_mw ramp_agc_mw_per_min fuel",
    "DcLine": "id from_bus to_bus flow_mw min_mw max_mw loss_mw loss_per_mw",
    "SwitchedOff": "buses branches generators",
    "ThreeWinding": "name branches",
    "Roster": "id name alias buses circuit",
    "Bid": "edges_mw prices cost_at_min polynomial",
    "Offer": "generator prices widths_mw min_mw ramp_mw_per_min",
    "Interruptible": "bus price max_mw energy_price",
    "Zone": "name buses min_mw",
    "ShortfallCap": "above_mw probability",
    "Reliability": "voll lolp bus_lolp bus_voll shortfall_cap min_reserve_mw risk_level all_states",
    "Study": "name network bids offers scenarios reliability interruptible copt_bands weighting"
    " dispatch_mw energy_price dispatch_range_mw dispatch_source notices assumptions"
    " dispatchable_loads dc_lines response_minutes zones co_optimize hourly thermal_units",
    "Hourly": "time load_mw load_factor max_mw min_mw is_on zone_min_mw zones_are_rule notices",
    "ThermalUnit": "generator must_run min_up_hours min_down_hours start_costs ramp_up_mw ramp_down_mw"
    " start_limit_mw stop_limit_mw is_on_before hours_before output_before_mw"
    " reserve_before_mw",
    "LoadChange": "buses change_mw",
    "Scenario": "name probability branches_out ceilings_mw load_change",
    "Element": "states counts_toward_order",
    "ScenarioSet": "elements listed intact_probability unlisted_probability",
}
_FIELDS_0_1_0 = _FIELDS_0_2_0 | {
    "Network": "base_mva buses branches generators switched_off",
    "Buses": "id name load_mw dc_import_mw",
    "Branches": "id from_bus to_bus reactance_pu shift_rad rating_mw outage_rating_mw",
    "Generators": "id name bus min_mw max_mw",
    "Bid": "edges_mw prices cost_at_min",
    "Offer": "generator prices widths_mw min_mw",
    "Reliability": "voll lolp bus_lolp bus_voll shortfall_cap min_reserve_mw risk_level",
    "Study": "name network bids offers scenarios reliability interruptible copt_bands weighting"
    " dispatch_mw energy_price dispatch_source notices assumptions",
}
FIELDS = {"0.1.0": _FIELDS_0_1_0, "0.2.0": _FIELDS_0_2_0}  # by release and record, in order
OPTIONS_0_1_0 = ("lolp", "algorithm", "solver", "gap", "time_limit_s")


@dataclass(frozen=True, kw_only=True, eq=False)
class Fingerprint:
    """Each digest has the name that a refusal to resume gives it."""

    given: Study  # as the caller gave it
    timeline: Timeline
    methods: tuple[str, ...]
    low_load: str
    options: dict[str, Any]

    def digests(self, release: str = VERSION) -> dict[str, str]:
        hourly = self.given.hourly and self.timeline.study.hourly
        parts = self._parts(self.options) | {"the hourly data": hourly and replace(hourly, notices=())}
        parts |= {"the actuals": actuals} if (actuals := self.timeline.study.actuals) else {}
        if release not in FIELDS:
            study = self.given
            parts |= {
                "the batteries": study.storage,
                "the forecast errors": study.error_source or study.errors,
            }
        return _digests(parts, FIELDS.get(release, {})) | {_VERSION: repr(VERSION).encode().hex()}

    def as_of(self, stored: Mapping[str, str]) -> Self:
        """With the settings that the study leaves open as an earlier release took them."""
        if version_in(stored) not in FIELDS:
            return self
        reliability = replace(self.given.reliability, all_states=bool(self.given.reliability.all_states))
        options = self.options | {"all_states": self.options["all_states"] or None}
        candidates = [
            replace(
                self,
                given=replace(self.given, reliability=reliability, dispatchable_loads=kind),
                options=options,
            )
            for kind in (self.given.dispatchable_loads, "flexible")
        ]
        return min(candidates, key=lambda each: len(each.changes_since(stored)))

    def changes_since(self, stored: Mapping[str, str]) -> list[str]:
        """A change of version is none: its hours are kept, and the result says so."""
        if version_in(stored) != _FIRST_RELEASE or "the hourly data" in stored:
            digests = self.digests(version_in(stored))
            changed = [name for name in digests if name != _VERSION and stored.get(name) != digests[name]]
            return changed + (_newer_than_0_2_0(self.given) if version_in(stored) in FIELDS else [])
        digests = _digests(
            self._parts({key: self.options[key] for key in OPTIONS_0_1_0}), FIELDS[_FIRST_RELEASE]
        )
        changed = [name for name, digest in digests.items() if stored.get(name) != digest]
        return list(dict.fromkeys(changed + self._unknown_to_first_release() + _newer_than_0_2_0(self.given)))

    def _parts(self, options: dict[str, Any]) -> dict[str, Any]:
        study, profile = self.given, self.timeline.profile
        # The rest is taken whole, so that no field of a study can be forgotten.
        done: dict[str, Any] = dict.fromkeys(("network", "bids", "offers", "interruptible", "scenarios"))
        texts: dict[str, Any] = dict(
            name="", dispatch_source="", why_no_errors="", notices=(), assumptions=()
        )
        rest = replace(
            study, **done, **texts, hourly=None, actuals=None, storage=(), errors=None, error_source=None
        )
        return {
            "the grid": (study.network, study.bids),
            "the offers": (study.offers, study.interruptible),
            "the outages": study.scenarios,
            "the load profile": (profile["load_mw"].to_numpy(), profile["label"].tolist()),
            "the method": self.methods,
            "the options": (self.low_load, options),
            "the study's settings": rest,
        }

    def _unknown_to_first_release(self) -> list[str]:
        study = self.given
        in_study = study.zones, study.response_minutes, study.co_optimize, study.reliability.all_states
        is_used = {
            "the hourly data": study.hourly is not None,
            "the options": any(self.options[key] for key in ("commit", "co_optimize", "all_states")),
            "the study's settings": any(in_study) or study.dc_lines != "scheduled",
        }
        return [name for name, used in is_used.items() if used]


def _newer_than_0_2_0(study: Study) -> list[str]:
    """What the study states that the digests of those releases cannot show. Default errors are left out."""
    source, hourly = study.error_source, study.hourly
    is_default = isinstance(source, ErrorHistory) and not source.is_asked_for
    series = [getattr(hourly, name, None) for name in ("energy_price", "reserve_price", "failure_factor")]
    is_used = {
        "the batteries": study.storage,
        "the constraints": study.constraints,
        "the units' start times or daily energy": any(
            min(u.start_minutes, u.daily_mwh) < inf for u in study.thermal_units
        ),
        "the rules for reserve": study.spinning_share
        or study.demand_curve
        or study.reliability.cover_largest_unit,
        "the hourly prices or failure rates": any(each is not None for each in series),
        "the forecast errors": (source or study.errors) and not is_default,
    }
    return [name for name, used in is_used.items() if used]


def version_in(stored: Mapping[str, str]) -> str:
    return bytes.fromhex(stored[_VERSION]).decode().strip("'")


def _digests(parts: Mapping[str, Any], chosen_fields: Mapping[str, str]) -> dict[str, str]:
    known: dict[int, bytes] = {}  # spares the records that many scenarios share

    def digest(value: Any) -> bytes:
        """Of the content alone, which a pickle is not."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, int | float):
            return repr(float(value)).encode()
        if isinstance(value, np.ndarray):
            return hashlib.sha256(value.astype(float).tobytes()).digest()
        if isinstance(value, ScaledLoad):  # as of the array that it stands for
            hashed = hashlib.sha256()
            for row in value:
                hashed.update(row.tobytes())
            return hashed.digest()
        if is_dataclass(value):
            if id(value) not in known:
                names = chosen_fields.get(type(value).__name__, "").split()
                known[id(value)] = digest([getattr(value, name) for name in names] or _set_fields(value))
            return known[id(value)]
        if isinstance(value, Mapping | frozenset):
            value = sorted(value.items() if isinstance(value, Mapping) else value)
        if isinstance(value, list | tuple | pd.Index):
            return hashlib.sha256(b",".join(map(digest, value))).digest()
        return repr(value).encode()

    return {name: digest(value).hex() for name, value in parts.items()}


def _set_fields(record: Any) -> list[tuple[str, Any]]:
    """Those that are not at their defaults, so that a later release can add a field and still resume."""
    pairs = ((field, getattr(record, field.name)) for field in fields(record))
    return [(f.name, value) for f, value in pairs if type(value) is not type(f.default) or value != f.default]


def as_begun(study: Study) -> Study:
    """Under the defaults of those releases: any reserve is in time, stops are free, and no error counts."""
    units = tuple(replace(unit, stop_cost=0.0) for unit in study.thermal_units)
    return replace(without_errors(study), lead_time_hours=inf, thermal_units=units)


def mixed_versions_notice(release: str, study: Study) -> str:
    notice = f"These hours were begun with gridreserve {release}, and finished with {VERSION}."
    if release in FIELDS:
        notice += (
            f" They keep the defaults of {release}: the cap counts the listed outages only and no unit is"
            " committed, unless the run asks for it, and reserve has no time limit but `response_minutes`."
        )
    if release == "0.1.0":
        curved = " They took each quadratic cost as four blocks." * any(bid.polynomial for bid in study.bids)
        notice += f" Those of {release} have no prices and no LOLP over all states.{curved}"
    return f"{notice} To clear them all again, use --restart."
