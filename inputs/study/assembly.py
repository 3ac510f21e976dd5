"""From validated settings to a study: read what they name, and state every default that stands in."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from ...common.assumptions import Assumption
from ...errors import InputError
from ...models.study import Study
from ...networks.network import Network
from ...scenarios import Element, list_scenarios
from ..faults import located
from ..grids.case import Case
from ..grids.costs import build_bids
from ..grids.formats import read_grid
from ..grids.from_tables import read_grid_tables
from ..grids.network import build_network, dc_line_listing, dc_line_mode
from ..grids.references import References
from ..systems.system import System
from ..wording import label_key
from . import fleet, market, offers, outages, storage
from .hours import read_system, with_forecast_errors, with_hours, with_system_keys
from .keys import (
    NetworkSection,
    OutagesSection,
    Overrides,
    StudyFile,
)
from .outage_table import read_outages
from .reliability import read_reliability, with_net_load, with_operating_reserve


def assemble(keys: StudyFile, name: str, overrides: Overrides) -> Study:
    keys = overrides.applied_to(keys)
    system = read_system(keys.network.file)
    keys = with_system_keys(keys, system) if system else keys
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
    stores = storage.read_stores(keys, case, references, assumptions)
    stores, listing = storage.in_service(stores, references)
    references = replace(references, others={"storage": listing, "dc_line": dc_line_listing(case, network)})
    elements, are_timed = _elements(keys, case, system, references, assumptions)
    if elements and not are_timed and overrides.lead_time_hours is not None:
        notices.append("The outages are given as probabilities, so the lead time does not change them.")
    batteries, ex_ante = tuple(store.battery for store in stores), keys.reserve.ex_ante_offers
    usual, batteries = offers.read_offers(
        keys.reserve, case, bids, batteries, system, references, assumptions
    )
    ex_ante_offers = None if ex_ante is None else offers.read_ex_ante_offers(ex_ante, usual, references)
    demand, dispatch, prices = keys.reserve.interruptible, keys.market.dispatch, keys.market.prices
    interruptible = () if demand is None else market.read_interruptible(demand, references)
    dispatch_mw, source = (None, "") if dispatch is None else market.read_dispatch(dispatch, references)
    energy_price = None if prices is None else market.read_prices(prices, references)
    reliability = read_reliability(keys.reliability, references, assumptions)
    zones = market.read_zones(keys.reserve.zones, references)
    curve = keys.reserve.demand_curve
    demand_curve = () if curve is None else market.read_demand_curve(curve, notices)
    notices += storage.remarks_on(batteries)
    if keys.net_load is not None:
        swings, reliability = with_net_load(keys.net_load, network, hours, reliability, notices)
        elements += swings
    with located(place="key outages"):
        scenarios = list_scenarios(elements, keys.outages.order, keys.outages.probability_floor)
    study = Study(
        name=name,
        network=network,
        bids=bids,
        offers=usual,
        ex_ante_offers=ex_ante_offers,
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
        storage=batteries,
        owners=_owners(case, network),
        price_cap=keys.market.price_cap,
        charge=keys.market.charge,
        pricing=keys.market.pricing,
        spinning_share=keys.reserve.spinning_share,
        demand_curve=demand_curve,
        co_optimize=keys.market.co_optimize,
        notices=tuple(notices),
        assumptions=tuple(assumptions),
    )
    study = _with_one_spelling(with_hours(study, keys, case, system))
    if study.hourly is not None:
        storage.check_final_energy(stores, len(study.hourly.time))
    if keys.reliability.operating_risk is not None:
        study = with_operating_reserve(study, keys.reliability.operating_risk)
    return with_forecast_errors(study, keys, case, system)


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


def _owners(case: Case, network: Network) -> tuple[str, ...]:
    by_id = dict(zip(case.gen.ids.tolist(), case.gen_owner, strict=False))
    return tuple(by_id[id_] for id_ in network.generators.id.tolist()) if any(case.gen_owner) else ()


def _with_one_spelling(study: Study) -> Study:
    """Of each owner, whichever tables name it."""
    spelt: dict[str, str] = {}

    def owner(text: str) -> str:
        return spelt.setdefault(label_key(text), " ".join(text.split()))

    owners = tuple(map(owner, study.owners))
    return replace(
        study, owners=owners, storage=tuple(replace(b, owner=owner(b.owner)) for b in study.storage)
    )


def _elements(
    study: StudyFile, case: Case, system: System | None, references: References, assumptions: list[str]
) -> tuple[list[Element], bool]:
    """And whether the lead time plays a part in them."""
    keys = study.outages
    hours = keys.lead_time_hours
    timed = bool(keys.wind or study.net_load) or any(mode.probability is None for mode in keys.common_mode)
    published = system.outages.get("file") if system else None
    own = fleet.outages(case, references.notices) if published is None else published
    if keys.file is not None and not keys.is_contingency_list:
        sources = [keys.file] if own is None or own is keys.file else [own, keys.file]
        elements, by_rates = read_outages(sources, references, hours)
    else:
        of_fleet = None if own is None or system else read_outages([own], references, hours)[0]
        elements, by_rates = _without_a_table(keys, case, of_fleet is not None, references, assumptions)
        taken = {each.states[0].ceilings_mw for each in elements if not each.states[0].branches_out}
        elements += [each for each in of_fleet or () if each.states[0].ceilings_mw not in taken]
        by_rates |= bool(of_fleet)
    timed |= by_rates
    if timed and "lead_time_hours" not in keys.model_fields_set:
        assumptions.append(Assumption(f"No lead time was given: it is {hours:g} hours.", "lead time"))
    elements += outages.common_modes(keys.common_mode, references, hours)
    if keys.wind:
        from .wind_ceilings import wind_elements

        elements += wind_elements(keys.wind, references, hours)
    return elements, timed


def _without_a_table(
    keys: OutagesSection, case: Case, has_unit_rates: bool, references: References, assumptions: list[str]
) -> tuple[list[Element], bool]:
    """A list of contingencies, one probability for all branches, or the default rates."""
    if keys.is_contingency_list:
        from .contingencies.reader import read_contingencies

        return read_contingencies(keys, case, references, assumptions)
    if keys.branch_probability is not None:
        return outages.every_branch(references, keys.branch_probability), False
    elements = outages.default_outages(references, keys.lead_time_hours)
    batteries = " A battery fails like a generator." if references.names["storage"].position else ""
    given = "No outage rates were given"
    if has_unit_rates:
        elements = [each for each in elements if not each.states[0].ceilings_mw]
        given = "Only the generators have outage rates of their own, and these stand in for the rest"
    if elements or not has_unit_rates:
        assumptions.append(Assumption(f"{given}: {outages.DEFAULT_RATES_IN_WORDS}.{batteries}", "outages"))
    return elements, True
