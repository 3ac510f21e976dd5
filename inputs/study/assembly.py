"""From validated settings to a study: read what they name, and state every default that stands in."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...errors import InputError
from ...models.study import Bid, Offer, Reliability, ShortfallCap, Study
from ...networks.network import Network
from ...scenarios import Element, list_scenarios
from ..faults import located
from ..grids.case import OFF, Case, Store
from ..grids.costs import build_bids
from ..grids.formats import read_grid
from ..grids.from_tables import read_grid_tables
from ..grids.network import build_network, dc_line_listing, dc_line_mode
from ..grids.references import References
from ..hourly.system import PGLIB_UC, System, rts_folder, system_name
from ..series.options import as_keys
from . import market, outages, storage
from .keys import NetLoadSection, NetworkSection, Overrides, ReliabilitySection, ReserveSection, StudyFile

_OFFER_SHARE, _LEAST_OFFER = 0.25, 1.0  # of the default offers


def assemble(keys: StudyFile, name: str, overrides: Overrides) -> Study:
    keys = overrides.applied_to(keys)
    system = _read_system(keys.network.file)
    keys = _with_system_keys(keys, system) if system else keys
    case = system.case if system else _read_grid(keys.network)
    notices, assumptions, hours = list(case.notices), [], keys.outages.lead_time_hours
    network = build_network(case, keys.network.post_outage_rating, notices)
    references = References(network, notices)
    if keys.network.costs is not None:
        case = market.with_costs(case, keys.network.costs, references)
    bids = build_bids(case, network.generators, keys.network.cost_segments, notices)
    if not len(case.gencost):
        assumptions.append("The case gives no generator costs, so all energy is bid at 0.")
    dc_lines = dc_line_mode(case, keys.network.dc_lines, network.dc_lines, notices)
    dispatchable_loads = _dispatchable_loads(keys.network, network, notices)
    stores, batteries = storage.in_service(_stores(keys, case, references, assumptions), references)
    references = replace(references, others={"storage": batteries, "dc_line": dc_line_listing(case, network)})
    elements, are_timed = _elements(keys, case, system, references, assumptions)
    if elements and not are_timed and overrides.lead_time_hours is not None:
        notices.append("The outages are given as probabilities, so the lead time does not change them.")
    offers = _offers(keys.reserve, bids, system, references, assumptions)
    demand, dispatch, prices = keys.reserve.interruptible, keys.market.dispatch, keys.market.prices
    interruptible = () if demand is None else market.read_interruptible(demand, references)
    dispatch_mw, source = (None, "") if dispatch is None else market.read_dispatch(dispatch, references)
    energy_price = None if prices is None else market.read_prices(prices, references)
    reliability = _reliability(keys.reliability, references, assumptions)
    zones = market.read_zones(keys.reserve.zones, references)
    curve = keys.reserve.demand_curve
    demand_curve = () if curve is None else market.read_demand_curve(curve, notices)
    notices += storage.remarks_on([store.battery for store in stores])
    if keys.net_load is not None:
        swings, reliability = _with_net_load(keys.net_load, network, hours, reliability, notices)
        elements += swings
    with located(place="key outages"):
        scenarios = list_scenarios(elements, keys.outages.order, keys.outages.probability_floor)
    study = Study(
        name=name,
        network=network,
        bids=bids,
        offers=offers,
        scenarios=scenarios,
        reliability=reliability,
        interruptible=interruptible,
        copt_bands=keys.outages.copt_bands,
        weighting=keys.market.weighting,
        dispatch_mw=dispatch_mw,
        energy_price=energy_price,
        dispatch_source=source or Study.dispatch_source,
        dispatchable_loads=dispatchable_loads,
        dc_lines=dc_lines,
        response_minutes=keys.reserve.response_minutes,
        lead_time_hours=hours,
        zones=zones,
        storage=tuple(store.battery for store in stores),
        spinning_share=keys.reserve.spinning_share,
        demand_curve=demand_curve,
        co_optimize=keys.market.co_optimize,
        notices=tuple(notices),
        assumptions=tuple(assumptions),
    )
    study = _with_hours(study, keys, case, system)
    if study.hourly is not None:
        storage.check_final_energy(stores, len(study.hourly.time))
    return _with_errors(study, keys, case, system)


def _read_grid(keys: NetworkSection) -> Case:
    if keys.buses is not None and keys.generators is not None:
        return read_grid_tables(keys.buses, keys.branches, keys.generators, keys.base_mva)
    if isinstance(keys.file, Case):
        return keys.file
    if not isinstance(keys.file, str | Path):
        raise InputError("a case is a file name; give DataFrames as buses, branches and generators")
    return read_grid(str(keys.file))


def _dispatchable_loads(
    keys: NetworkSection, network: Network, notices: list[str]
) -> Literal["firm", "flexible"]:
    units = network.generators
    if not units.is_dispatchable_load.any():
        return keys.dispatchable_loads or "flexible"
    kind = keys.dispatchable_loads or "firm"
    load_mw = -units.min_mw[units.is_dispatchable_load].sum()
    notices.append(
        f"Dispatchable loads of up to {load_mw:,g} MW are {kind}: cutting them after an outage is "
        f"{'a' if kind == 'firm' else 'no'} loss of load. The key network.dispatchable_loads sets this."
    )
    return kind


def _stores(keys: StudyFile, case: Case, references: References, assumptions: list[str]) -> Sequence[Store]:
    """The case's batteries get default offers if its generators do."""
    stores = case.storage
    if stores and keys.reserve.offers is None and keys.reserve.interruptible is None:
        assumptions.append("The case's batteries offer reserve at the default price too, to last an hour.")
        offering = (
            replace(s.battery, reserve_price=_default_price(s.battery.discharge_cost)) for s in stores
        )
        stores = [replace(store, battery=battery) for store, battery in zip(stores, offering, strict=True)]
    table = keys.storage.units
    return stores if table is None else storage.with_storage_table(stores, table, references)


def _default_price(energy_price: float) -> float:
    return max(_OFFER_SHARE * energy_price, _LEAST_OFFER)


def _elements(
    study: StudyFile, case: Case, system: System | None, references: References, assumptions: list[str]
) -> tuple[list[Element], bool]:
    """And whether the lead time plays a part in them."""
    keys = study.outages
    hours = keys.lead_time_hours
    timed = bool(keys.wind or study.net_load) or any(mode.probability is None for mode in keys.common_mode)
    if keys.is_contingency_list:
        from .contingencies.reader import read_contingencies

        elements, by_rates = read_contingencies(keys, case, references, assumptions)
        timed |= by_rates
    elif keys.file is not None:
        published = system.outages.get("file") if system else None
        sources = [keys.file] if published is None or published is keys.file else [published, keys.file]
        elements, by_rates = outages.read_outages(sources, references, hours)
        timed |= by_rates
    elif keys.branch_probability is not None:
        elements = outages.every_branch(references, keys.branch_probability)
    else:
        elements, timed = outages.default_outages(references, hours), True
        batteries = " A battery fails like a generator." if references.names["storage"].position else ""
        assumptions.append(f"No outage rates were given: {outages.DEFAULT_RATES_IN_WORDS}.{batteries}")
    if timed and "lead_time_hours" not in keys.model_fields_set:
        assumptions.append(f"No lead time was given: it is {hours:g} hours.")
    elements += outages.common_modes(keys.common_mode, references, hours)
    if keys.wind:
        from .wind_ceilings import wind_elements

        elements += wind_elements(keys.wind, references, hours)
    return elements, timed


def _offers(
    keys: ReserveSection,
    bids: tuple[Bid, ...],
    system: System | None,
    references: References,
    assumptions: list[str],
) -> tuple[Offer, ...]:
    if keys.offers is not None:
        return market.read_offers(keys.offers, references)
    if keys.interruptible is not None:
        references.notices.append("No generator offers reserve: only interruptible demand does.")
        return ()
    assumptions.append(
        f"No reserve offers were given: each generator offers its headroom at {_OFFER_SHARE:.0%} of its "
        f"highest energy bid, and at least {_LEAST_OFFER:g} per MW."
    )
    selling = [at for at, max_mw in enumerate(references.network.generators.max_mw) if max_mw > 0]
    if system is not None and system.sellers is not None:
        selling = system.sellers
        assumptions.append(system.who_sells)
    prices = {at: _default_price(bids[at].prices[-1]) for at in selling}
    return tuple(Offer(generator=at, prices=(price,), widths_mw=(math.inf,)) for at, price in prices.items())


def _reliability(keys: ReliabilitySection, references: References, assumptions: list[str]) -> Reliability:
    def in_service(by_bus: dict[int | str, float], key: str) -> dict[int, float]:
        place = f"key reliability.{key}"
        by_id = {references.id_of("bus", bus, place): value for bus, value in by_bus.items()}
        if len(by_id) < len(by_bus):
            raise InputError("a bus is given twice, by its number and by its name", place=place)
        return {bus: value for bus, value in by_id.items() if references.in_key("bus", bus, place) != OFF}

    if "voll" not in keys.model_fields_set:
        assumptions.append(f"No value of lost load was given: it is {keys.voll:,g} per MWh.")
    values: dict[str, Any] = dict(keys)
    values |= {key: in_service(values[key], key) for key in ("bus_lolp", "bus_voll")}
    values["shortfall_cap"] = keys.shortfall_cap and ShortfallCap(**dict(keys.shortfall_cap))
    return Reliability(**values)


def _with_net_load(
    keys: NetLoadSection, network: Network, hours: float, reliability: Reliability, notices: list[str]
) -> tuple[Sequence[Element], Reliability]:
    """The swings of a series, as load scenarios or as a least total reserve."""
    from ...scenarios.net_load import find_swings
    from ..series.net_load import read_net_load

    sizing = keys.model_dump(include={"cutoff", "causal", "scale", "alpha"})
    states = 0 if keys.use == "minimum" else keys.states
    with as_keys("net_load"):
        data = read_net_load(keys.files, load=keys.load, renewable=keys.renewable, **keys.reading)
        swings = find_swings(data, network, hours, states=states, **sizing)
    notices += swings.notices
    least_mw = max(reliability.min_reserve_mw, swings.min_reserve_mw)
    elements = [replace(element, is_outage=False) for element in swings.elements]
    return elements, replace(reliability, min_reserve_mw=least_mw)


def _read_system(source: object) -> System | None:
    """None for any other source. The readers are slow to import."""
    if isinstance(source, System):
        return source
    if system_name(source) is None:
        return None
    from ..hourly.pglib_uc import instance_path, read_pglib_uc
    from ..hourly.rts_gmlc import read_rts_gmlc

    text = str(source)
    if folder := rts_folder(Path(text)):
        return read_rts_gmlc(folder)
    return read_pglib_uc(instance_path(text) if text.lower().startswith(PGLIB_UC) else Path(text))


def _with_system_keys(keys: StudyFile, system: System) -> StudyFile:
    """The test system's outages and reserve, where the study does not give its own."""
    has_outages = keys.outages.file is not None or keys.outages.branch_probability is not None
    reserve = {key: value for key, value in system.reserve.items() if getattr(keys.reserve, key) is None}
    sections = {
        "outages": keys.outages.model_copy(update=None if has_outages else system.outages),
        "reserve": keys.reserve.model_copy(update=reserve),
    }
    return keys.model_copy(update=sections)


def _with_hours(study: Study, keys: StudyFile, case: Case, system: System | None) -> Study:
    if system is not None:
        study = _with_system(study, system)
    if keys.commitment.units is not None:
        from ..hourly.unit_table import with_unit_table

        study = with_unit_table(study, keys.commitment.units, case)
    if keys.hourly is not None:
        from ..hourly.section import read_hourly_section

        study = replace(study, hourly=read_hourly_section(keys.hourly, study, case))
    if system is not None:
        return system.one_hour(study)
    one_hour = ["A command for one hour takes the case's own loads and limits."] if keys.hourly else []
    return replace(study, assumptions=(*study.assumptions, *one_hour))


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


def _with_errors(study: Study, keys: StudyFile, case: Case, system: System | None) -> Study:
    from ..hourly.errors.source import with_error_source

    actual, zone = keys.actual, keys.hourly and keys.hourly.reading.get("timezone")
    if actual is not None and "timezone" not in actual.reading:
        actual = actual.model_copy(update={"timezone": zone})
    folder = system and rts_folder(Path(str(keys.network.file)))
    return with_error_source(
        study, keys.errors, actual, case, (folder, system.hourly) if system and folder else None
    )
