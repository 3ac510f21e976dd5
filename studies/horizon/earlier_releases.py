"""Hours that an earlier release began keep its digests and its defaults, so that their run can resume."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from ...common import VERSION
from ...models.forecast_errors import without_errors
from ...models.study import Study
from ...scenarios.error_history import ErrorHistory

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


def newer_than_0_1_0(study: Study, options: Mapping[str, Any]) -> list[str]:
    """What the run asks for that the digests of 0.1.0 cannot show."""
    in_study = study.zones, study.response_minutes, study.co_optimize, study.reliability.all_states
    is_used = {
        "the hourly data": study.hourly is not None,
        "the options": any(options[key] for key in ("commit", "co_optimize", "all_states")),
        "the study's settings": any(in_study) or study.dc_lines != "scheduled",
    }
    return [name for name, used in is_used.items() if used]


def newer_than_0_2_0(study: Study) -> list[str]:
    """What the study states that the digests of those releases cannot show. Default errors are left out."""
    source, hourly, reliability = study.error_source, study.hourly, study.reliability
    is_default = isinstance(source, ErrorHistory) and not source.is_asked_for
    series = [getattr(hourly, name, None) for name in ("energy_price", "reserve_price", "failure_factor")]
    is_used = {
        "the batteries": study.storage,
        "the constraints": study.constraints,
        "the units' start times or daily energy": any(
            min(u.start_minutes, u.daily_mwh) < inf for u in study.thermal_units
        ),
        "the rules for reserve": study.spinning_share or study.demand_curve or reliability.cover_largest_unit,
        "the ex-ante offers": study.ex_ante_offers is not None,
        "the protection of other buses": reliability.protect_other_buses,
        "the rules for prices": study.pricing != "fixed" or study.price_cap is not None,
        "the hourly prices or failure rates": any(each is not None for each in series),
        "the forecast errors": (source or study.errors) and not is_default,
    }
    return [name for name, used in is_used.items() if used]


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
