"""How the check fails."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....errors import CheckError

TOLERANCE_MW = 1e-4


def require(excess: Any, fault: Callable[..., str], tolerance: float = TOLERANCE_MW) -> None:
    """`fault` describes the worst entry, from its indices. NaN is a fault too."""
    excess = np.atleast_1d(excess)
    if excess.size and not excess.max() <= tolerance:
        worst = np.unravel_index(np.argmax(excess), excess.shape)
        raise failure(f"{fault(*worst)}, by {excess[worst]:.3g}")


def failure(fault: str) -> CheckError:
    return CheckError(f"the result failed its check: {fault}")
