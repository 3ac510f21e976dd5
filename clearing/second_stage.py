"""What happens after each outage of one market: its subproblems, and the risk that no award can remove."""

from typing import Self
from weakref import WeakValueDictionary

from ..models.market import Market
from .options import Progress
from .residual_risk import ResidualRisk
from .subproblems.solver import SubproblemSolver
from .tuning import TUNING, Tuning


class SecondStage:
    """It does not depend on the caps' limits. Close it to end its threads."""

    def __init__(self, market: Market, workers: int, progress: Progress, tuning: Tuning = TUNING) -> None:
        self.market = market
        self.subproblems = SubproblemSolver(market, workers, progress, tuning)
        self.residual_risk = ResidualRisk(market, self.subproblems)

    @property
    def solvable_weight(self) -> float:
        return float(self.market.weight @ ~self.residual_risk.unsolvable)

    def close(self) -> None:
        self.subproblems.close()


class SecondStages:
    """Gives each market its second stage, which lives as long as someone holds it. Use it in `with`."""

    def __init__(self, workers: int, progress: Progress, tuning: Tuning = TUNING) -> None:
        self.workers, self.progress, self._tuning = workers, progress, tuning
        self._known: WeakValueDictionary[object, SecondStage] = WeakValueDictionary()

    def of(self, market: Market) -> SecondStage:
        key = id(market.units), id(market.scenarios), market.probability.tobytes(), market.weight.tobytes()
        if (stage := self._known.get(key)) is None:
            stage = self._known[key] = SecondStage(market, self.workers, self.progress, self._tuning)
        return stage

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for stage in list(self._known.values()):
            stage.close()
