"""What happens after each outage of one market: its subproblems, and the risk that no award can remove."""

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
        self.residual_risk = self.unavoidable = ResidualRisk(market, self.subproblems)

    @property
    def solvable_weight(self) -> float:
        return float(self.market.weight @ ~self.residual_risk.unsolvable)

    def close(self) -> None:
        self.subproblems.close()
