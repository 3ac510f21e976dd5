"""The independent check. It shares no code with the models, and solves its own angles."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ....models.study import OperatingPoint, Study
from .grid import Grid
from .point import check_blocks, check_point
from .scenarios import check_scenarios, check_unsolvable
from .sellers import Sellers, check_awards
from .solution import Solution as Solution
from .totals import check_caps, check_costs

_BATCH = 48


def check(stated: Solution, map_: Callable[..., Iterable[Any]] = map) -> None:
    """Raises CheckError unless the solution is physically possible, keeps its caps and costs what it says."""
    study, grid, sellers = stated.study, Grid(stated.study.network), Sellers(stated)
    check_point(study, grid, stated.point)
    if study.co_optimize:
        check_point(study, grid, stated.energy_only)
    check_blocks(study, stated.point)
    reserve_cost = check_awards(stated, sellers)
    solved = np.flatnonzero(stated.redispatch.is_solved)
    batches = [solved[i : i + _BATCH] for i in range(0, len(solved), _BATCH)]
    list(map_(lambda batch: check_scenarios(stated, grid, sellers, batch), batches))
    check_caps(stated, sellers)
    check_unsolvable(stated, grid, sellers)
    check_costs(stated, sellers, reserve_cost)


def check_dispatch(study: Study, point: OperatingPoint) -> None:
    """The same for the energy market alone."""
    check_point(study, Grid(study.network), point)
