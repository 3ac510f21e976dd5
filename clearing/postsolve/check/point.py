"""The operating point against the study: dispatch, loads, DC lines, flows and cost blocks."""

import numpy as np

from ....common.types import Floats
from ....models.study import Bid, OperatingPoint, Study
from .grid import Grid
from .solution import failure, require

_MAX_LOSS_SHARE = 0.05
_COST_SHARE = 1e-9


def check_point(study: Study, grid: Grid, point: OperatingPoint) -> None:
    """A given dispatch has to be the user's own. The limits that it passes are notices, not faults."""
    network, units = study.network, study.network.generators
    given_mw = None if study.co_optimize else study.dispatch_mw
    _check_loads(study, grid, point, 0.0 if given_mw is None else _MAX_LOSS_SHARE)
    supply = _checked_dc_lines(study, point, study.dc_lines == "scheduled" or given_mw is not None)
    supply += np.bincount(units.bus, point.dispatch_mw, len(network.buses))
    for battery, mw in zip(study.storage, point.storage_mw.tolist(), strict=True):
        require(abs(mw - battery.dispatch_mw), lambda _, b=battery: f"battery {b.name} is off its schedule")
        supply[battery.bus] += mw
    injection, tie_flow = (supply - point.load_mw)[:, None], point.flow_mw[grid.is_tie, None]
    flow = grid.flows(["in the intact grid"], [()], injection, tie_flow)[:, 0]
    require(abs(flow - point.flow_mw), lambda k: f"the flow on branch {network.branches.id[k]} is misstated")
    if given_mw is None:
        _check_limits(study, grid, point.dispatch_mw, flow)
    else:
        off_mw = abs(point.dispatch_mw - given_mw)
        require(off_mw, lambda g: f"generator {units.id[g]} is off its given dispatch")
    given_price = None if study.co_optimize else study.energy_price
    if given_price is not None and not np.array_equal(point.energy_price, given_price, equal_nan=True):
        raise failure("the energy prices are not the given ones")


def _check_loads(study: Study, grid: Grid, point: OperatingPoint, most_loss_share: float) -> None:
    """Each island's loads may all rise or fall by one share, for losses."""
    buses = study.network.buses
    drawn, added = np.maximum(buses.load_mw, 0), point.load_mw - buses.load_mw
    total = np.bincount(grid.island, drawn)
    share = np.divide(np.bincount(grid.island, added), total, out=np.zeros(len(total)), where=total > 0)
    losses = drawn * np.clip(share, -most_loss_share, most_loss_share)[grid.island]
    require(abs(added - losses), lambda b: f"the load at bus {buses.id[b]} is not the study's")


def _checked_dc_lines(study: Study, point: OperatingPoint, is_scheduled: bool) -> Floats:
    """By bus: what their flows bring."""
    buses = study.network.buses
    fixed, arriving = np.array(buses.dc_import_mw, dtype=float), np.zeros(len(buses))
    for line, mw in zip(study.network.dc_lines, point.dc_flow_mw.tolist(), strict=True):
        if is_scheduled:
            require(abs(mw - line.flow_mw), lambda _, line=line: f"DC line {line.id} is off its schedule")
        beyond = max(mw - line.max_mw, line.min_mw - mw)
        require(beyond, lambda _, line=line: f"DC line {line.id} is beyond its limits")
        for total, flow_mw, sign in ((arriving, mw, 1), (fixed, line.flow_mw, -1)):
            total[line.from_bus] -= sign * flow_mw
            total[line.to_bus] += sign * (flow_mw - line.loss_per_mw * abs(flow_mw))
    require(abs(fixed - point.dc_import_mw), lambda b: f"the DC import at bus {buses.id[b]} is misstated")
    return arriving + fixed


def _check_limits(study: Study, grid: Grid, dispatch_mw: Floats, flow_mw: Floats) -> None:
    units, branches = study.network.generators, study.network.branches
    limits_mw = np.where(study.running, [units.min_mw, units.max_mw], 0.0)
    for least, most in [limits_mw, *filter(None, [study.dispatch_range_mw])]:
        beyond = np.maximum(dispatch_mw - most, least - dispatch_mw)
        require(beyond, lambda g: f"generator {units.id[g]} is dispatched beyond its limits")
    require(abs(flow_mw) - branches.rating_mw, lambda k: f"branch {branches.id[k]} is overloaded when intact")
    angle_rad = flow_mw / grid.susceptance + branches.shift_rad
    for side, limit_rad in ((-1, branches.min_angle_rad), (1, branches.max_angle_rad)):
        if limit_rad is not None:
            beyond_mw = np.where(grid.is_tie, 0, side * (angle_rad - limit_rad) * abs(grid.susceptance))
            require(beyond_mw, lambda k: f"the flow on branch {branches.id[k]} passes its angle limit")


def check_blocks(study: Study, point: OperatingPoint) -> None:
    """Redispatch is priced by the study's own blocks, or by secants of its polynomials."""
    for g in np.flatnonzero(study.running):
        unit, own, used = study.network.generators.id[g], study.bids[g], point.bids[g]
        has_range = (used.edges_mw[0], used.edges_mw[-1]) == (own.edges_mw[0], own.edges_mw[-1])
        if used != own and not (has_range and _follows(used, own.polynomial)):
            raise failure(f"the cost blocks of generator {unit} are not those of its bid")


def cost_above_min(bid: Bid, output_mw: float) -> float:
    """By the polynomial where the blocks follow one."""
    edges = np.array(bid.edges_mw)
    if _follows(bid, bid.polynomial):
        return float(np.diff(np.polyval(bid.polynomial[::-1], [edges[0], output_mw]))[0])
    return float(np.clip(output_mw - edges[:-1], 0, np.diff(edges)) @ bid.prices)


def _follows(bid: Bid, polynomial: tuple[float, ...]) -> bool:
    if not polynomial:
        return False
    cost = np.polyval(polynomial[::-1], bid.edges_mw)
    return bool(
        abs(np.diff(cost) - np.diff(bid.edges_mw) * bid.prices).max() <= _COST_SHARE * abs(cost).max()
    )
