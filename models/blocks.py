"""How finely the reserve market cuts polynomial costs into blocks."""

from collections.abc import Sequence

import numpy as np

from ..common.types import Floats
from .costs import refined, slope_error
from .resources.table import lost_output_mw
from .study import Bid, Study

_OBJECTIVE_ERROR = 3e-4  # the share of the reserve market's objective that the blocks may add
_PRICE_ERROR = 5e-4  # the share of a typical energy price that they may add to a co-optimised one
_FINEST_SHARE = 0.1  # of that error, at the reference dispatch: a small move then needs no second search
_MOST_DISPATCH_BLOCKS = 200  # on one side of it


def redispatch_bids(study: Study, dispatch_mw: Floats, flow_mw: Floats) -> tuple[Bid, ...]:
    """As few blocks round this dispatch as the objective needs, since each is a column of every scenario."""
    bids = study.active_bids
    if not any(bid.polynomial for bid in bids):
        return bids
    tolerance, reach_mw = _price_tolerance(study, dispatch_mw, flow_mw), float(np.abs(dispatch_mw).sum())
    return tuple(
        refined(bid, mw, tolerance, reach_mw) for bid, mw in zip(bids, dispatch_mw.tolist(), strict=True)
    )


def dispatch_bids(bids: Sequence[Bid], dispatch_mw: Floats, energy_price: Floats) -> tuple[Bid, ...]:
    """The narrower blocks from which a co-optimised market chooses its dispatch."""
    tolerance, reach_mw = _FINEST_SHARE * _allowed_error(energy_price), float(np.abs(dispatch_mw).sum())
    return tuple(
        refined(bid, mw, tolerance, reach_mw, _MOST_DISPATCH_BLOCKS)
        for bid, mw in zip(bids, dispatch_mw.tolist(), strict=True)
    )


def are_narrow_at(bids: Sequence[Bid], dispatch_mw: Floats, energy_price: Floats) -> bool:
    """Whether these blocks price every generator's dispatch as its polynomial does."""
    return max(map(slope_error, bids, dispatch_mw.tolist()), default=0.0) <= _allowed_error(energy_price)


def _allowed_error(energy_price: Floats) -> float:
    known = np.abs(energy_price[~np.isnan(energy_price)])
    return _PRICE_ERROR * float(np.median(known)) if len(known) else np.inf


def _price_tolerance(study: Study, dispatch_mw: Floats, flow_mw: Floats) -> float:
    """Per MWh moved: the error allowed in a low guess of the objective, over a high guess of the MW moved."""
    scenarios, carried_mw = study.scenarios.listed, np.abs(flow_mw).tolist()
    weight = np.array([1.0 if study.weighting == "equal" else s.probability for s in scenarios])
    lost_mw = lost_output_mw(scenarios, dispatch_mw.clip(0), lambda state: state.ceilings_mw)
    diverted_mw = np.array([sum(carried_mw[k] for k in s.branches_out) for s in scenarios], float)
    for j, scenario in enumerate(scenarios):
        if scenario.load_change is not None:
            lost_mw[j] -= min(scenario.load_change.change_mw.sum(), 0)  # a fall in load is no relief here
            diverted_mw[j] += np.abs(scenario.load_change.change_mw).sum()
    moved_mw = float(weight @ (lost_mw + diverted_mw))
    return _OBJECTIVE_ERROR * _copper_plate_cost(study, lost_mw, weight) / moved_mw if moved_mw else np.inf


def _copper_plate_cost(study: Study, lost_mw: Floats, weight: Floats) -> float:
    """With no network and no cap, each MW that may be lost is held at the lowest offer, or else is shed."""
    order = np.argsort(-lost_mw)
    shed_cost = study.reliability.voll * np.cumsum(weight[order])
    return float(np.minimum(shed_cost, study.lowest_offer) @ -np.diff(lost_mw[order], append=0))
