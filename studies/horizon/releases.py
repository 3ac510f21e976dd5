"""The finished hours of earlier releases: what they digested, and the defaults that they began with."""

from dataclasses import replace
from math import inf

from ...common import VERSION
from ...models.study import Study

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


def as_begun(study: Study) -> Study:
    """Under the defaults of those releases: any reserve arrives in time, and a unit stops at no cost."""
    units = tuple(replace(unit, stop_cost=0.0) for unit in study.thermal_units)
    return replace(study, lead_time_hours=inf, thermal_units=units)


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
