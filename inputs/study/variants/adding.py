"""A study with more generators, branches or batteries. They are read as a study of their own."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ....common.assumptions import Assumption, topic_of
from ....common.lists import shortened
from ....errors import InputError
from ....models.hourly import Hourly
from ....models.renewables import wind_and_sun
from ....models.study import Study
from ....networks.network import Branches, Generators, Network, Roster
from ....scenarios import Element, list_scenarios
from ...grids.names import Kind
from ...settings import validate
from ...tables.reader import Source
from ...wording import label_key
from ..assembly import assemble
from ..keys import Overrides, StudyFile
from .naming import Named, id_at, name_of, names_of

Rows = TypeVar("Rows", Branches, Generators)

_ONLY_NEW_UNITS = "The study had no table of units, so in a commitment only the added units start and stop."
_BLANKS = {"min_angle_rad": -np.inf, "max_angle_rad": np.inf, "stated_mw": 0.0}  # and NaN for the ramps


def with_additions(
    study: Study, generators: Source | None, branches: Source | None, storage: Source | None
) -> tuple[Study, list[str]]:
    """And the names of what was added."""
    if generators is None and branches is None and storage is None:
        return study, []
    network, new = study.network, _read(study, generators, branches, storage)
    count = len(new.bids) if generators is not None else 0
    if study.hourly and (varying := wind_and_sun(new)):
        names = shortened([name_of(new, Named("generator", at)) for at in varying])
        raise InputError(f"{names} would give its Pmax in every hour. For more wind or sun, use scale_units")
    first: dict[Kind, int] = {
        "generator": len(study.bids),
        "branch": len(network.branches),
        "storage": len(study.storage),
    }
    shift, ex_ante = first["generator"], study.ex_ante_offers
    offers = tuple(replace(offer, generator=offer.generator + shift) for offer in new.offers)
    owners = (*(study.owners or [""] * shift), *(new.owners or [""] * count))
    units = tuple(replace(unit, generator=unit.generator + shift) for unit in new.thermal_units)
    notices = (*new.notices, _ONLY_NEW_UNITS) if units and not study.thermal_units else new.notices
    variant = replace(
        study,
        network=_joined(network, new.network, count),
        bids=(*study.bids, *new.bids[:count]),
        offers=(*study.offers, *offers),
        ex_ante_offers=None if ex_ante is None else (*ex_ante, *offers),
        owners=owners if any(owners) else (),
        thermal_units=(*study.thermal_units, *units),
        storage=(*study.storage, *new.storage),
        is_on=None if study.is_on is None else np.append(study.is_on, np.ones(count, dtype=bool)),
        hourly=study.hourly and _widened(study.hourly, new.network.generators, count),
        notices=(*study.notices, *notices),
        assumptions=(
            *study.assumptions,
            *(Assumption(f"For what the variant adds: {said}", topic_of(said)) for said in new.assumptions),
        ),
    )
    counts = {"generator": count, "branch": len(new.network.branches), "storage": len(new.storage)}
    added = [name_of(variant, Named(kind, first[kind] + at)) for kind in first for at in range(counts[kind])]
    _require_new_names(study, added)
    elements = [_moved(element, first, variant) for element in new.scenarios.elements]
    scenarios = list_scenarios(
        [*study.scenarios.elements, *elements], study.scenarios.order, study.scenarios.floor
    )
    return replace(variant, scenarios=scenarios), added


def _read(study: Study, generators: Source | None, branches: Source | None, storage: Source | None) -> Study:
    """On the study's buses. A case needs a generator, so one of no size may stand in."""
    buses = study.network.buses
    none = pd.DataFrame({"bus": buses.id[:1], "max_mw": 0, "energy_price": 0, "reserve_price": np.nan})
    grid = {
        "buses": pd.DataFrame({"id": buses.id, "name": buses.name, "load_mw": 0}),
        "generators": none if generators is None else generators,
        "branches": branches,
        "base_mva": study.network.base_mva,
    }
    keys = validate(StudyFile, {"network": grid, "storage": {"units": storage}}, None)
    return assemble(keys, "", Overrides(lead_time_hours=study.lead_time_hours, voll=study.reliability.voll))


def _require_new_names(study: Study, added: list[str]) -> None:
    own = (*study.network.generators.name, *study.network.branches.name, *(b.name for b in study.storage))
    if taken := [name for name in added if label_key(name) in set(map(label_key, own))]:
        raise InputError(f"the study has {shortened(taken)} already: give what is added another name")


def _joined(network: Network, new: Network, count: int) -> Network:
    """New ids count on from the highest, also of what is switched off."""
    rosters, bus_id = dict(network.rosters), network.buses.id
    joined: dict[str, Any] = {}
    for kind, plural, rows, ends in (
        ("generator", "generators", count, [new.generators.bus]),
        ("branch", "branches", len(new.branches), [new.branches.from_bus, new.branches.to_bus]),
    ):
        own, more = getattr(network, plural), getattr(new, plural)
        if rows:
            roster = rosters.get(kind) or Roster(id=own.id, name=own.name)
            more = replace(more, id=roster.id.max(initial=0) + 1 + np.arange(rows))
            joined[plural] = _appended(own, more)
            rosters[kind] = _listed(roster, more, np.column_stack([bus_id[end] for end in ends]))
    return replace(network, rosters=rosters, **joined)


def _appended(own: Rows, more: Rows) -> Rows:
    """A column that only one of them has is blank in the other."""
    columns: dict[str, Any] = {}
    for name in (field.name for field in fields(own)):
        parts = [(getattr(rows, name), len(rows)) for rows in (own, more)]
        if isinstance(parts[0][0], tuple) and any(part for part, _ in parts):
            columns[name] = tuple(text for part, count in parts for text in part or [""] * count)
        elif any(isinstance(part, np.ndarray) for part, _ in parts):
            blank = _BLANKS.get(name, np.nan)
            columns[name] = np.concatenate([np.full(n, blank) if part is None else part for part, n in parts])
    return replace(own, **columns)


def _listed(roster: Roster, more: Branches | Generators, buses: np.ndarray) -> Roster:
    blanks = ("",) * len(more)
    return Roster(
        id=np.append(roster.id, more.id),
        name=(*(roster.name or [""] * len(roster.id)), *(more.name or blanks)),
        alias=roster.alias and (*roster.alias, *blanks),
        circuit=roster.circuit and (*roster.circuit, *(f"new{id_}" for id_ in more.id)),
        buses=None if roster.buses is None else np.vstack([roster.buses, buses]),
    )


def _widened(hourly: Hourly, units: Generators, count: int) -> Hourly:
    """The new generators are the same in every hour."""
    usual = {"min_mw": units.min_mw[:count], "max_mw": units.max_mw[:count], "is_on": np.ones(count, bool)}
    usual |= dict.fromkeys(("energy_price", "reserve_price"), np.full(count, np.nan))
    columns: dict[str, Any] = {
        name: np.hstack([own, np.tile(row, (len(own), 1))])
        for name, row in usual.items()
        if (own := getattr(hourly, name)) is not None
    }
    return replace(hourly, **columns)


def _moved(element: Element, first: dict[Kind, int], variant: Study) -> Element:
    """The outage of one added element, at its place and under its name in the variant."""
    (state,) = element.states
    units = tuple((at + first["generator"], mw) for at, mw in state.ceilings_mw)
    branches = tuple(at + first["branch"] for at in state.branches_out)
    batteries = tuple((kind, at + first["storage"]) for kind, at in state.others_out)
    names = names_of(variant, "generator" if units else "branch" if branches else "storage")
    position = units[0][0] if units else branches[0] if branches else batteries[0][1]
    name = names.label(id_at(names, position))
    moved = replace(state, name=name, ceilings_mw=units, branches_out=branches, others_out=batteries)
    return replace(element, states=(moved,))
