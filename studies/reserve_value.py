"""The value at risk of a study's hour, from capacity tables. On one bus it is that of the market."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .. import clearing
from ..clearing.options import Progress
from ..common.types import Floats, Ints
from ..errors import NoAnswerError
from ..models.forecast_errors import with_errors
from ..models.in_service import in_service
from ..models.study import Study
from ..risk.copt import CapacityTable, capacity_table
from ..risk.damage import DamageCurve
from ..risk.units import Unit
from ..risk.value_at_risk import ReserveValue, value_of_reserve
from ..scenarios.listing import normal_probability
from ..scenarios.scenario import Element
from .fleet import ONE_BUS

_MOST_JOINT_STATES = 100_000


@dataclass(frozen=True, eq=False)
class _Cause:
    """An element or the forecast errors, in all its states. Sellers are generators, then batteries."""

    probability: Floats
    sellers: Ints
    ceiling_mw: Floats  # state by those sellers
    load_mw: Floats  # by state: the rise in load


def study_value_at_risk(
    study: Study,
    *,
    reserve_mw: float | None = None,
    risk_level: float | None = None,
    damage: DamageCurve | None = None,
    step_mw: float | None = None,
    notices: list[str] | None = None,
    progress: Progress | None = None,
) -> ReserveValue:
    """Each unit gives its dispatch, under the study's outages and forecast errors. Remarks go to `notices`.

    By default the reserve is what the market awards, and the study gives the risk level and the VOLL.
    A given `reserve_mw` never fails.
    """
    study, notices = with_errors(in_service(study)), [] if notices is None else notices
    notices += [ONE_BUS] * (len(study.network.buses) > 1) + [study.why_no_errors] * bool(study.why_no_errors)
    if damage is None and study.reliability.bus_voll:
        notices.append("All lost load is valued at the system's VOLL.")
    result = clearing.clear(study, progress=progress) if reserve_mw is None else clearing.dispatch(study)
    if isinstance(result, clearing.Result) and result.total_reserve_mw is None:
        raise NoAnswerError(f"{result.cause}. To value another reserve, give --reserve")
    stored_mw = [battery.dispatch_mw for battery in study.storage]
    output_mw = np.append(result.generators["dispatch_mw"], stored_mw).clip(min=0)
    causes, held = _causes(study), None
    if isinstance(result, clearing.Result):
        awards_mw = np.append(
            result.generators["reserve_mw"], result.storage["reserve_mw"] if study.storage else []
        )
        reserve_mw = result.total_reserve_mw
        held = _table(output_mw + awards_mw, causes, step_mw, notices, (reserve_mw or 0) - awards_mw.sum())
        notices.append("The reserve is the market's awards, and an award is lost with its unit.")
    return value_of_reserve(
        _table(output_mw, causes, step_mw, notices),
        held,
        load_mw=float(output_mw.sum()),
        reserve_mw=reserve_mw or 0.0,
        risk_level=risk_level if risk_level is not None else study.reliability.risk_level or 0.001,
        damage=damage or DamageCurve([1e9], [1e9 * study.reliability.voll]),
    )


def _causes(study: Study) -> list[_Cause]:
    causes = [_of_element(element, len(study.network.generators)) for element in study.scenarios.elements]
    if rows := study.errors:
        causes.append(_Cause(rows.probability, rows.generators, rows.max_mw, rows.load_change_mw.sum(axis=1)))
    return [cause for cause in causes if len(cause.sellers) or cause.load_mw.any()]


def _of_element(element: Element, generators: int) -> _Cause:
    ceilings = [
        dict(state.ceilings_mw) | {generators + at: 0.0 for kind, at in state.others_out if kind == "storage"}
        for state in element.states
    ]
    sellers = sorted({seller for each in ceilings for seller in each})
    return _Cause(
        np.array([normal_probability(element), *(state.probability for state in element.states)]),
        np.array(sellers, dtype=np.int64),
        np.array([[each.get(seller, np.inf) for seller in sellers] for each in ({}, *ceilings)]),
        np.array([0.0, *(s.load_change.change_mw.sum() if s.load_change else 0.0 for s in element.states)]),
    )


def _table(
    level_mw: Floats,
    causes: Sequence[_Cause],
    step_mw: float | None,
    notices: list[str],
    firm_mw: float = 0.0,
) -> CapacityTable:
    """Of what the sellers can give, less the rise in load."""
    losses = []
    for group in _coupled(causes, len(level_mw)):
        is_large = prod(len(cause.probability) for cause in group) > _MOST_JOINT_STATES
        losses += [_loss([cause], level_mw) for cause in group] if is_large else [_loss(group, level_mw)]
        said = (
            "Where two causes cut the same unit, their losses are added, which overstates the risk a little."
        )
        notices += [said] * (is_large and said not in notices)
    units = [Unit((mw.max() - mw).tolist(), chance.clip(max=1).tolist()) for mw, chance in losses]
    table = capacity_table(units, step_mw, frequencies=False)
    rest_mw = level_mw.sum() + firm_mw - sum(mw.max() for mw, _ in losses)
    return replace(table, capacity_mw=table.capacity_mw + rest_mw, installed_mw=table.installed_mw + rest_mw)


def _coupled(causes: Sequence[_Cause], sellers: int) -> list[list[_Cause]]:
    """The causes that share a seller. Different groups lose output independently."""
    if not causes:
        return []
    own = np.repeat(np.arange(len(causes)), [len(cause.sellers) for cause in causes])
    cuts = csr_array(
        (np.ones(len(own)), (own, np.concatenate([c.sellers for c in causes]))), (len(causes), sellers)
    )
    count, group = connected_components(cuts @ cuts.T)
    return [[causes[at] for at in np.flatnonzero(group == each).tolist()] for each in range(count)]


def _loss(group: Sequence[_Cause], level_mw: Floats) -> tuple[Floats, Floats]:
    """The distinct MW that these causes take together, and their probabilities."""
    sellers = np.unique(np.concatenate([cause.sellers for cause in group]))
    states = np.indices([len(cause.probability) for cause in group]).reshape(len(group), -1)
    left_mw, chance, load_mw = np.tile(level_mw[sellers], (states.shape[1], 1)), 1.0, 0.0
    for cause, state in zip(group, states, strict=True):
        at = np.searchsorted(sellers, cause.sellers)
        left_mw[:, at] = np.minimum(left_mw[:, at], cause.ceiling_mw[state])
        chance, load_mw = chance * cause.probability[state], load_mw + cause.load_mw[state]
    loss_mw, position = np.unique(
        ((level_mw[sellers] - left_mw).sum(axis=1) + load_mw).round(6), return_inverse=True
    )
    return loss_mw, np.bincount(position, chance).astype(float)
