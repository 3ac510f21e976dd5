"""A study as every clearing has to see it: its bids fit its limits, and what is known to be out is off."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..common.lists import shortened
from ..common.types import Flags, Floats
from ..errors import InputError
from ..networks.network import Network
from ..scenarios.listing import list_scenarios
from ..scenarios.scenario import Element, Scenario, combine
from .hourly_study import with_commitment, with_limits
from .study import Study


def in_service(study: Study) -> Study:
    """A second call changes nothing."""
    return _without_known_outages(_with_fitted_bids(study))


def _with_fitted_bids(study: Study) -> Study:
    """The limits may have been replaced since the bids were read."""
    units = study.network.generators
    if len(study.bids) != len(units):
        raise InputError(f"the study has {len(units)} generators but {len(study.bids)} bids: give one each")
    edges_mw = np.array([(bid.edges_mw[0], bid.edges_mw[-1]) for bid in study.bids]).reshape(-1, 2)
    is_changed = (edges_mw != np.column_stack([units.min_mw, units.max_mw])).any(axis=1)
    if not is_changed.any():
        return study
    if len(ids := units.id[~(units.min_mw <= units.max_mw)]):
        raise InputError(f"min_mw is above max_mw at generator {shortened(ids)}: change both")
    if study.hourly is not None:
        study = replace(study, hourly=replace(study.hourly, **_hourly_limits(study, edges_mw, is_changed)))
    # A unit that is left with no range is off, and so pays no cost for running.
    is_on = ~is_changed | (units.min_mw != 0) | (units.max_mw != 0)
    return with_commitment(with_limits(study, units.min_mw, units.max_mw), is_on)


def _hourly_limits(study: Study, old_mw: Floats, is_changed: Flags) -> dict[str, Any]:
    """A unit with no series of its own follows its new limits. A series has to fit them."""
    units, changed = study.network.generators, {}
    for name, was_mw in zip(("min_mw", "max_mw"), old_mw.T, strict=True):
        if (series_mw := getattr(study.hourly, name)) is not None:
            follows = is_changed & (series_mw == was_mw).all(axis=0)
            changed[name] = np.where(follows, getattr(units, name), series_mw)
    if "max_mw" in changed:
        peak_mw, was_mw = changed["max_mw"].max(axis=0), old_mw[:, 1]
        is_stale = np.where(units.max_mw > was_mw, peak_mw <= was_mw, peak_mw > units.max_mw)
        if len(ids := units.id[is_stale & (units.max_mw != was_mw)]):
            raise InputError(
                f"max_mw of generator {shortened(ids)} has changed, but its hourly series still follows the "
                "old one: change hourly.max_mw too, or else the unit's bid, which ends at the old limit"
            )
    return changed


def _without_known_outages(study: Study) -> Study:
    """What is known to be out is neither dispatched nor a risk."""
    scenarios, network = study.scenarios, study.network
    known = {element: state for element in scenarios.elements if (state := _known_state(element))}
    if not known:
        return study
    out, units = combine(list(known.values()), 1.0), network.generators
    ceiling_mw = np.full(len(units), np.inf)
    for unit, mw in out.ceilings_mw:
        ceiling_mw[unit] = mw
    stays = ~np.isin(np.arange(len(network.branches)), out.branches_out)
    others = [_rest_of(element, known.get(element), stays) for element in scenarios.elements]
    notice = f"Known to be out, and so not used: {shortened([state.name for state in known.values()])}."
    study = _without_others(study, out.others_out)
    study = replace(
        study,
        network=_with_branches(study.network, stays),
        scenarios=list_scenarios([each for each in others if each.states], scenarios.order, scenarios.floor),
        notices=(*study.notices, notice),
    )

    def limited(limit_mw: Floats) -> Floats:
        return np.where(ceiling_mw == 0, 0.0, np.minimum(limit_mw, ceiling_mw))

    if hourly := study.hourly:
        series = {name: getattr(hourly, name) for name in ("min_mw", "max_mw")}
        series = {name: limited(mw) for name, mw in series.items() if mw is not None}
        study = replace(study, hourly=replace(hourly, **series))
    return with_commitment(with_limits(study, limited(units.min_mw), limited(units.max_mw)), ceiling_mw != 0)


def _without_others(study: Study, out: Collection[tuple[str, int]]) -> Study:
    """These batteries and DC lines keep their places, with no power."""
    network, idle = study.network, {"discharge_mw": 0.0, "charge_mw": 0.0, "final_mwh": 0.0}
    storage = (replace(b, **idle) if ("storage", k) in out else b for k, b in enumerate(study.storage))
    lines, import_mw = list(network.dc_lines), network.buses.dc_import_mw.astype(float)
    for k, line in ((k, lines[k]) for kind, k in out if kind == "dc_line"):
        import_mw[line.from_bus] += line.flow_mw
        import_mw[line.to_bus] -= line.flow_mw - line.loss_mw - line.loss_per_mw * abs(line.flow_mw)
        lines[k] = replace(line, flow_mw=0.0, min_mw=0.0, max_mw=0.0, loss_mw=0.0)
    network = replace(network, dc_lines=tuple(lines), buses=replace(network.buses, dc_import_mw=import_mw))
    return replace(study, network=network, storage=tuple(storage))


def _known_state(element: Element) -> Scenario | None:
    """One that is certain, or that holds now and will most likely still hold at delivery."""
    for state in element.states:
        if not state.load_change and state.probability >= (0.5 if element.is_out_now else 1):
            return state
    return None


def _rest_of(element: Element, known: Scenario | None, stays: Flags) -> Element:
    """What can still go wrong with it, among the branches that stay."""
    states = element.states
    if known:
        level_mw = dict(known.ceilings_mw)
        states = [s for s in states if any(mw < level_mw.get(unit, 0) for unit, mw in s.ceilings_mw)]
        element = replace(element, counts_toward_order=True, is_out_now=False)
    position = (np.cumsum(stays) - 1).tolist()
    moved = (replace(s, branches_out=tuple(position[k] for k in s.branches_out if stays[k])) for s in states)
    return replace(element, states=tuple(moved))


def _with_branches(network: Network, stays: Flags) -> Network:
    if stays.all():
        return network
    branches, kept = network.branches, {}
    for name in (field.name for field in fields(branches)):
        if isinstance(values := getattr(branches, name), np.ndarray):
            kept[name] = values[stays]
        elif values:
            kept[name] = tuple(np.array(values, dtype=object)[stays])
    off = network.switched_off
    off = replace(off, branches=off.branches | set(branches.id[~stays].tolist()))
    return replace(network, branches=replace(branches, **kept), switched_off=off)
