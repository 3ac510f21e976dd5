"""The first stage's Pyomo model as arrays, so that thousands of master LPs need not rebuild it."""

from typing import Any

from ..solvers.matrix import Matrix


class FirstStage(Matrix):
    """`model` has a block `hour[t]` for each hour, filled by `add_first_stage`, and one objective."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.hours: list[Any] = list(model.hour.values())
