"""A customer's own cap: what it costs, whom it harms, and how the other buses are kept from harm."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.lists import shortened
from ..errors import InputError, NoAnswerError
from ..models.study import Study
from ..models.tolerances import CAP_SLACK
from .result import Result
from .stopping import raise_interrupt

_ROOM_IN_ERRORS = 4  # so that a fresh sample can prove a cap at the risk that this one found


def with_bus_caps(study: Study, caps: Mapping[int, float]) -> Study:
    reliability = replace(study.reliability, bus_lolp=dict(caps), protect_other_buses=False)
    return replace(study, reliability=reliability)


def asks_protection(study: Study) -> bool:
    return study.reliability.protect_other_buses and bool(study.reliability.bus_lolp)


def protecting_caps(study: Study, without_caps: Result) -> dict[int, float]:
    """For each other bus with load: the LOLP that it has when there are no bus caps."""
    if without_caps.objective is None:
        raise NoAnswerError(f"the market has no answer even without its bus caps: {without_caps.cause}")
    limits = (without_caps.counted_lolp + _room(without_caps)).clip(upper=1)
    units = study.network.generators
    has_load = (without_caps.buses["load_mw"] > 0).to_numpy(copy=True)
    has_load[units.bus[units.is_dispatchable_load]] = True
    others = limits.loc[has_load].drop(list(study.reliability.bus_lolp), errors="ignore")
    return dict(zip(others.index.tolist(), others.tolist(), strict=True))


def as_protected(result: Result, own_caps: Mapping[int, float]) -> Result:
    """Tells the caps that protect a bus from those that were asked for."""
    buses = result.buses
    is_protected = buses["lolp_cap"].notna() & ~buses.index.isin(list(own_caps))
    return replace(result, buses=buses.assign(is_protected=is_protected))


def with_cap_costs(result: Result, study: Study, clear: Callable[[Study], Result]) -> Result:
    """Each cap's cost alone, and its share of the cost of all. `clear` is how the result was cleared."""
    caps = study.reliability.bus_lolp
    if not caps:
        raise InputError("there is no bus cap to price: give reliability.bus_lolp")
    if result.objective is None:
        return result

    def cleared(own: Mapping[int, float]) -> Result:
        other = clear(with_bus_caps(study, own))
        raise_interrupt(other.stop_reason)
        return other

    def cost(of: Result) -> float:
        extra = np.nan if of.objective is None else of.objective - (free.objective or 0.0)
        return 0.0 if extra < CAP_SLACK * abs(free.objective or 0.0) else extra

    free = cleared({})
    # Alone, a cap may not harm the buses of the other caps either.
    floor = protecting_caps(with_bus_caps(study, {}), free) if asks_protection(study) else {}
    alone = [result] if len(caps) == 1 else [cleared(floor | {bus: cap}) for bus, cap in caps.items()]
    cost_alone = np.array(list(map(cost, alone)))
    weight = cost_alone / cost_alone.sum() if cost_alone.sum() else np.full(len(caps), 1 / len(caps))
    columns = {"cost_alone": cost_alone, "share": weight * cost(result)}
    before, after = free.counted_lolp, result.counted_lolp
    is_harmed = after > before * (1 + CAP_SLACK) + _room(free) + _room(result)
    harms = [
        f"bus {bus} from {before[bus]:.3g} to {after[bus]:.3g}" for bus in after.index[is_harmed.to_numpy()]
    ]
    if harms:
        result = result.with_notices(f"The bus caps raise the LOLP of {shortened(harms, separator='; ')}.")
    return replace(
        result,
        cap_costs=pd.DataFrame(columns, pd.Index(list(caps), name="bus")),
        buses=result.buses.assign(lolp_without_caps=before, is_harmed=is_harmed),
    )


def _room(result: Result) -> pd.Series | float:
    """By bus: how far a sample leaves its LOLP in doubt. One that never shed is as unsure as the system."""
    risk = result.known_risk
    if not (result.settings.all_states and risk.basis != "exact"):
        return 0.0
    doubt = risk.lolp_high - (risk.lolp_low if risk.lolp is None else risk.lolp)
    return _ROOM_IN_ERRORS * result.buses.all_states_lolp_error.fillna(0) + doubt
