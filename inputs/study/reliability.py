"""What a study asks of the reserve: caps, the value of lost load, and minimums from other calculations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...common.assumptions import Assumption
from ...errors import InputError
from ...models.study import Reliability, ShortfallCap, Study
from ...networks.network import Network
from ...scenarios import Element
from ..faults import located
from ..grids.case import OFF
from ..grids.references import References
from ..series.options import as_keys
from .keys import (
    NetLoadSection,
    ReliabilitySection,
)


def read_reliability(keys: ReliabilitySection, references: References, assumptions: list[str]) -> Reliability:
    def in_service(by_bus: dict[int | str, float], key: str) -> dict[int, float]:
        place = f"key reliability.{key}"
        by_id = {references.id_of("bus", bus, place): value for bus, value in by_bus.items()}
        if len(by_id) < len(by_bus):
            raise InputError("a bus is given twice, by its number and by its name", place=place)
        return {bus: value for bus, value in by_id.items() if references.in_key("bus", bus, place) != OFF}

    if "voll" not in keys.model_fields_set:
        assumptions.append(
            Assumption(f"No value of lost load was given: it is {keys.voll:,g} per MWh.", "voll")
        )
    values: dict[str, Any] = {key: value for key, value in keys if key != "operating_risk"}
    values |= {key: in_service(values[key], key) for key in ("bus_lolp", "bus_voll")}
    values["shortfall_cap"] = keys.shortfall_cap and ShortfallCap(**dict(keys.shortfall_cap))
    return Reliability(**values)


def with_net_load(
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


def with_operating_reserve(study: Study, risk_level: float) -> Study:
    """With the reserve that `risk operating` finds as a minimum."""
    from ...studies.fleet import study_operating_risk

    with located(place="key reliability.operating_risk"):
        found_mw = study_operating_risk(study, risk_level=risk_level, rules=()).least_reserve_mw
    reliability = replace(study.reliability, min_reserve_mw=max(study.reliability.min_reserve_mw, found_mw))
    said = f"With every unit on, an operating risk of {risk_level:g} needs a reserve of {found_mw:,g} MW."
    return replace(study, reliability=reliability, notices=(*study.notices, said))
