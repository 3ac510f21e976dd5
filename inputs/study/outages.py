"""What can fail, beside the table of outages: the defaults, and common-mode outages."""

from dataclasses import replace

import numpy as np

from ...risk.markov import outage_probability
from ...scenarios import Element, Scenario
from ...scenarios.scenario import Rates
from ..grids.case import OFF
from ..grids.references import References
from .keys import CommonMode

DEFAULT_RATES = {"branch": Rates(0.5, 12.0), "generator": Rates(6.0, 50.0)}
DEFAULT_RATES_IN_WORDS = ", and ".join(
    f"a {kind} fails {failures:g} times a year for {repair:g} hours"
    for kind, (failures, repair, _) in DEFAULT_RATES.items()
)


def every_branch(references: References, probability: float, rates: Rates | None = None) -> list[Element]:
    """A three-winding transformer is one element, and a switch is none."""
    names, network = references.names["branch"], references.network
    lines = (id_ for id_ in network.branches.id.tolist() if id_ not in network.switches)
    ids = [*dict.fromkeys(names.whole(id_)[0] for id_ in lines)]
    states = (
        Scenario(name=names.label(id_), probability=probability, rates=rates, branches_out=out)
        for id_, out in zip(ids, references.failing_with("branch", ids, ""), strict=True)
    )
    return [Element(states=(state,)) for state in states]


def default_probabilities(lead_time_hours: float) -> tuple[float, float]:
    """Of a branch's outage, and of a generator's."""
    branch, unit = (outage_probability(*rates[:2], lead_time_hours) for rates in DEFAULT_RATES.values())
    return float(branch), float(unit)


def default_outages(references: References, lead_time_hours: float) -> list[Element]:
    """A battery fails as often as a generator."""
    branch, unit = default_probabilities(lead_time_hours)
    names, batteries = references.names["generator"], references.names["storage"]
    units = references.network.generators
    states = [
        Scenario(name=names.label(id_), probability=unit, ceilings_mw=((at, 0.0),))
        for at, id_ in enumerate(units.id.tolist())
        if units.max_mw[at] > 0
    ] + [
        Scenario(name=batteries.label(id_), probability=unit, others_out=(("storage", at),))
        for id_, at in batteries.position.items()
        if at != OFF
    ]
    others = [Element(states=(replace(state, rates=DEFAULT_RATES["generator"]),)) for state in states]
    return every_branch(references, branch, DEFAULT_RATES["branch"]) + others


def common_modes(modes: tuple[CommonMode, ...], references: References, hours: float) -> list[Element]:
    """Each is an element of its own, independent of its members' own outages."""
    elements = []
    for number, mode in enumerate(modes, 1):
        key = f"key outages.common_mode[{number}]"
        ids = [references.id_of("branch", label, f"{key}.branches") for label in mode.branches]
        branches = {at for out in references.failing_with("branch", ids, f"{key}.branches") for at in out}
        units = {references.in_key("generator", id_, f"{key}.generators") for id_ in mode.generators} - {OFF}
        others = {("storage", references.in_key("storage", id_, f"{key}.storage")) for id_ in mode.storage}
        others |= {("dc_line", references.in_key("dc_line", id_, f"{key}.dc_lines")) for id_ in mode.dc_lines}
        rates = Rates(mode.failures_per_year or 0, mode.repair_hours or np.inf)
        by_rates = outage_probability(rates.failures_per_year, rates.repair_hours, hours)
        probability = float(by_rates) if mode.probability is None else mode.probability
        state = Scenario(
            name=mode.name,
            probability=probability,
            rates=rates if mode.probability is None else None,
            branches_out=tuple(sorted(branches)),
            ceilings_mw=tuple((unit, 0.0) for unit in sorted(units)),
            others_out=tuple(sorted(other for other in others if other[1] != OFF)),
        )
        if branches or units or state.others_out:
            elements.append(Element(states=(state,), counts_toward_order=probability < 1))
    return elements
