"""The independent check. It shares no code with the models, and solves its own angles."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ....models.study import OperatingPoint, Study
from ..claim import Claim
from .grid import Grid
from .point import check_blocks, check_point
from .scenarios import check_scenarios, check_unsolvable
from .sellers import check_awards, list_sellers
from .totals import check_caps, check_costs

_BATCH = 48


def check(claim: Claim, map_: Callable[..., Iterable[Any]] = map) -> None:
    """Raises CheckError unless the claim is physically possible, keeps its caps and costs what it says."""
    study, grid, sellers = claim.study, Grid(claim.study.network), list_sellers(claim)
    check_point(study, grid, claim.point)
    if study.co_optimize:
        check_point(study, grid, claim.energy_only)
    check_blocks(study, claim.point)
    reserve_cost = check_awards(claim, sellers)
    solved = np.flatnonzero(claim.redispatch.is_solved)
    batches = [solved[i : i + _BATCH] for i in range(0, len(solved), _BATCH)]
    list(map_(lambda batch: check_scenarios(claim, grid, sellers, batch), batches))
    check_caps(claim, sellers)
    check_unsolvable(claim, grid, sellers)
    check_costs(claim, sellers, reserve_cost)


def check_dispatch(study: Study, point: OperatingPoint) -> None:
    """The same for the energy market alone."""
    check_point(study, Grid(study.network), point)
