"""The first stage's Pyomo model as arrays, so that thousands of master LPs need not rebuild it."""

from typing import Any

import numpy as np

from ...common.types import Ints
from ..solvers.matrix import Matrix


class FirstStage(Matrix):
    """`model` has a block `hour[t]` for each hour, filled by `add_first_stage`, and one objective.

    A commitment has binaries `on[unit, t]` too.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.hours: list[Any] = list(model.hour.values())
        on = [self.column(binary) for binary in getattr(model, "on", {}).values()]
        self.on: Ints = np.array(on, dtype=int).reshape(-1, len(self.hours))  # columns, unit by hour
        if (self.program.lower[self.on] == self.program.upper[self.on]).all():
            self.on = self.on[:0]  # there is nothing to commit
