"""Many bus caps, once the MILP holds sampled states. To share those among the caps is bin packing.

That swamps the MILP, so the caps are *pooled*: it sees one limit on the system in their place, and the
states of its answer are packed greedily.
"""

import numpy as np

from ...common.types import Flags, Floats

_MANY_BUS_CAPS = 7
_MOST_RELEASED = 3  # so many caps may leave the pool
_RELUCTANCE = 10.0
_SPARE = 0.97  # of the limit that would just keep the pooled caps


class BusCapPool:
    """Arrays are by cap."""

    def __init__(self, is_bus_cap: Flags) -> None:
        self._may_hold = is_bus_cap & (is_bus_cap.sum() >= _MANY_BUS_CAPS)
        self.holds: Flags = np.zeros_like(is_bus_cap)

    def fill(self) -> None:
        self.holds = self._may_hold.copy()

    @property
    def released(self) -> Flags:
        """They have left the pool, and the MILP keeps them itself."""
        return self._may_hold & ~self.holds

    @property
    def reluctance(self) -> float:
        """Pooled awards cost more. So an approximation must miss this many times more, to fill the pool."""
        return _RELUCTANCE if self._may_hold.any() and not self.holds.any() else 1.0

    def release_outlier(self, used: Floats) -> None:
        """`used` is the risk as a share of the cap. One that stands out has a local cause."""
        used = self.holds * used
        stands_out = used.max() > max(1, 2 * np.median(used[self.holds]))
        if stands_out and np.count_nonzero(self.released) < _MOST_RELEASED:
            self.holds[used.argmax()] = False

    def system_limits(self, used: Floats, system_risk: float) -> tuple[float, float]:
        """The limit to aim at, and the highest that may still work. `used` was reached at this inner risk."""
        fullest, below = float(used[self.holds].max()), _SPARE * system_risk
        return below / fullest if fullest else np.inf, below if fullest > 1 else np.inf
