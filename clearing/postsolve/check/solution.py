"""All that the check is told, and how it fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....common.types import Floats
from ....errors import CheckError
from ....models.study import Method, OperatingPoint, Study
from ...redispatch import Redispatch

TOLERANCE_MW = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    study: Study  # with the caps that the answer has to keep
    method: Method
    point: OperatingPoint
    energy_only: OperatingPoint  # `point` itself in the sequential market
    awards_mw: Floats
    awards_are_given: bool  # then a scenario may be unsolved for lack of reserve
    redispatch: Redispatch
    objective: float
    resource_cost: float
    extra_energy_cost: float
    lolp: float


def require(excess: Any, fault: Callable[..., str], tolerance: float = TOLERANCE_MW) -> None:
    """`fault` describes the worst entry, from its indices. NaN is a fault too."""
    excess = np.atleast_1d(excess)
    if excess.size and not excess.max() <= tolerance:
        worst = np.unravel_index(np.argmax(excess), excess.shape)
        raise failure(f"{fault(*worst)}, by {excess[worst]:.3g}")


def failure(fault: str) -> CheckError:
    return CheckError(f"the result failed its check: {fault}")
