"""A dive from the relaxation toward a commitment: round an `on` binary, solve the LP again, and so on.

It leaves small MILPs, in which a solver finds a good commitment far sooner than in the whole master.
"""

import numpy as np

from ...common.types import Flags, Floats
from ...models.tolerances import INTEGRALITY
from ..stopping import Deadline
from ..tuning import Tuning
from .compiled import FirstStage
from .master import Master
from .point import Fixed, Point


def dive(master: Master, first: FirstStage, point: Point, tuning: Tuning, deadline: Deadline) -> list[Fixed]:
    """Two neighbourhoods, narrow and wide: only what is still in doubt is free, or all that ever moved."""
    columns, fixed, until = first.on, {}, deadline.share(tuning.dive_time)
    running_cost, relaxed = abs(first.program.cost[columns]), point.values[columns]
    has_moved = _is_fractional(relaxed)
    while True:
        on = point.values[columns]
        has_moved |= abs(on - relaxed) > INTEGRALITY
        in_doubt = (np.minimum(on, 1 - on) * _is_fractional(on) * running_cost).sum(axis=1)
        if in_doubt.max() <= tuning.dive_until * abs(point.objective) or until.has_passed:
            break
        unit = int(in_doubt.argmax())
        branches = [fixed | each for each in _roundings(columns[unit].tolist(), on[unit], tuning)]
        solved = [(found, each) for each in branches if (found := master.solve_lp(None, deadline, each))]
        if not solved:
            break
        point, fixed = min(solved, key=lambda pair: pair[0].objective)

    is_in_doubt = _is_fractional(on)
    # Once the outages that may shed are whole numbers too, other units may have to start.
    if rounded := master.solve_lp(None, deadline, fixed | master.binaries.rounded_values(point)):
        is_in_doubt |= abs(rounded.values[columns] - on) > INTEGRALITY
    return [
        dict(zip(columns[~is_free].tolist(), on[~is_free].round().tolist(), strict=True))
        for is_free in (is_in_doubt, is_in_doubt | has_moved)
    ]


def _is_fractional(on: Floats) -> Flags:
    return abs(on - on.round()) > INTEGRALITY


def _roundings(columns: list[int], on: Floats, tuning: Tuning) -> list[dict[int, float]]:
    """The ways to go on with one unit. The hours in which it is mostly on are all rounded up at once."""
    share = np.where(_is_fractional(on), on, 0)
    if share.max() >= tuning.mostly_on:
        return [{columns[t]: 1.0 for t in np.flatnonzero(share >= tuning.mostly_on)}]
    fullest = np.flatnonzero(share >= share.max() * (1 - INTEGRALITY))
    return [{columns[fullest[len(fullest) // 2]]: value} for value in (1.0, 0.0)]
