"""A study whose load, or some of whose units and lines, are larger or smaller."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ....common.types import Floats
from ....models.forecast_errors import scale_errors
from ....models.hourly import ScaledLoad, ThermalUnit
from ....models.study import NO_BID, Bid, Offer, Study
from ....networks.network import DcLine, Network
from ....scenarios import Scenario, list_scenarios
from ....scenarios.scenario import at_load
from ...grids.names import Kind
from ...grids.network import scheduled_import_mw
from .naming import Named

Record = TypeVar("Record")

# The fields that grow with the size of each record.
_GENERATORS = ("min_mw", "max_mw", "ramp_10_mw", "ramp_agc_mw_per_min", "ramp_30_mw", "stated_mw")
_BATTERY = ("discharge_mw", "charge_mw", "energy_mwh", "initial_mwh", "final_mwh", "min_mwh")
_DC_LINE = ("min_mw", "max_mw")
_UNIT = (
    *("stop_cost", "ramp_up_mw", "ramp_down_mw", "start_limit_mw", "stop_limit_mw", "daily_mwh"),
    *("given_today_mwh", "output_before_mw", "reserve_before_mw"),
)


def with_scaled_load(study: Study, factor: float) -> Study:
    """Dispatchable loads too. A negative load is an injection, and stays."""

    def scaled(load_mw: Floats) -> Floats:
        return np.where(load_mw > 0, factor * load_mw, load_mw)

    network, hourly = study.network, study.hourly
    buses = replace(network.buses, load_mw=scaled(network.buses.load_mw))
    if hourly and isinstance(load := hourly.load_mw, ScaledLoad):
        hourly = replace(hourly, load_mw=replace(load, base_mw=scaled(load.base_mw)))
    elif hourly and isinstance(load := hourly.load_mw, np.ndarray):
        hourly = replace(hourly, load_mw=scaled(load))
    scenarios = at_load(study.scenarios, buses.load_mw)
    study = replace(study, network=replace(network, buses=buses), hourly=hourly, scenarios=scenarios)
    bidding = np.flatnonzero(network.generators.is_dispatchable_load).tolist()
    return with_scaled(scale_errors(study, load=factor), {Named("generator", at): factor for at in bidding})


def with_scaled(study: Study, factors: Mapping[Named, float]) -> Study:
    """A unit keeps its prices per MW and per MWh. Of a branch, only the ratings change."""
    if not factors:
        return study

    def of(kind: Kind, records: Sized) -> Floats:
        return np.array([factors.get(Named(kind, at), 1.0) for at in range(len(records))])

    network = _with_dc_lines(study.network, of("dc_line", study.network.dc_lines))
    branches = _times(network.branches, ("rating_mw", "outage_rating_mw"), of("branch", network.branches))
    batteries = zip(study.storage, of("storage", study.storage).tolist(), strict=True)
    storage = tuple(_times(battery, _BATTERY, factor) for battery, factor in batteries)
    study = replace(study, network=replace(network, branches=branches), storage=storage)
    study = _with_generators(study, of("generator", study.bids))
    return scale_errors(study, units={each.at: f for each, f in factors.items() if each.kind == "generator"})


def _with_dc_lines(network: Network, factors: Floats) -> Network:
    """A schedule is cut to the new limits."""
    lines: list[DcLine] = []
    for line, factor in zip(network.dc_lines, factors.tolist(), strict=True):
        line = _times(line, _DC_LINE, factor)
        lines.append(replace(line, flow_mw=min(max(line.flow_mw, line.min_mw), line.max_mw)))
    if tuple(lines) == network.dc_lines:
        return network
    buses = replace(network.buses, dc_import_mw=scheduled_import_mw(tuple(lines), len(network.buses)))
    return replace(network, dc_lines=tuple(lines), buses=buses)


def _with_generators(study: Study, factors: Floats) -> Study:
    of, hourly, scenarios = factors.tolist(), study.hourly, study.scenarios

    def offers(given: tuple[Offer, ...]) -> tuple[Offer, ...]:
        return tuple(_offer(offer, of[offer.generator]) for offer in given)

    def state(own: Scenario) -> Scenario:
        return replace(own, ceilings_mw=tuple((at, mw * of[at]) for at, mw in own.ceilings_mw))

    if hourly:
        uncut = {at: _bid(bid, of[at]) for at, bid in hourly.uncut_bids.items()}
        hourly = replace(_times(hourly, ("min_mw", "max_mw"), factors), uncut_bids=uncut)
    elements = [replace(each, states=tuple(map(state, each.states))) for each in scenarios.elements]
    return replace(
        study,
        network=replace(study.network, generators=_times(study.network.generators, _GENERATORS, factors)),
        bids=tuple(map(_bid, study.bids, of)),
        offers=offers(study.offers),
        ex_ante_offers=study.ex_ante_offers and offers(study.ex_ante_offers),
        thermal_units=tuple(_unit(unit, of[unit.generator]) for unit in study.thermal_units),
        hourly=hourly,
        scenarios=list_scenarios(elements, scenarios.order, scenarios.floor),
    )


def _bid(bid: Bid, factor: float) -> Bid:
    """The new cost at P is the factor times the old cost at P / factor."""
    if factor in (0, 1):
        return bid if factor else NO_BID
    return replace(
        bid,
        edges_mw=tuple(mw * factor for mw in bid.edges_mw),
        cost_at_min=bid.cost_at_min * factor,
        polynomial=tuple(term * factor ** (1 - power) for power, term in enumerate(bid.polynomial)),
    )


def _offer(offer: Offer, factor: float) -> Offer:
    widths_mw = tuple(mw * factor for mw in offer.widths_mw)
    return replace(_times(offer, ("min_mw", "ramp_mw_per_min"), factor), widths_mw=widths_mw)


def _unit(unit: ThermalUnit, factor: float) -> ThermalUnit:
    start_costs = tuple((hours, cost * factor) for hours, cost in unit.start_costs)
    return replace(_times(unit, _UNIT, factor), start_costs=start_costs)


def _times(record: Record, names: tuple[str, ...], factor: float | Floats) -> Record:
    own: dict[str, Any] = {name: getattr(record, name) for name in names}
    with np.errstate(invalid="ignore"):  # a retired unit has no use for its infinite ramp
        return replace(record, **{name: value * factor for name, value in own.items() if value is not None})  # pyright: ignore[reportArgumentType]
