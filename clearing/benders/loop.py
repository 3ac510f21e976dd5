"""The Benders decomposition as its callers see it: one first stage, cleared under one cap after another."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ...common.types import Floats
from ...models.market import Cap, Market
from ..answer import FirstStageSolution
from ..second_stage import SecondStage
from ..stopping import Deadline, OutOfTime
from ..tuning import TUNING, Tuning
from .bounds import Incumbent
from .master import Master, decompose
from .run import BendersResult, BendersRun
from .solution import read_solutions


class BendersLoop:
    """`model` is a first stage with a block `hour[t]` for each second stage.

    The loop keeps its cuts, so that the same hours clear quickly under other system caps.
    """

    def __init__(
        self, model: Any, stages: Sequence[SecondStage], solver: str, gap: float, tuning: Tuning = TUNING
    ) -> None:
        self._solver, self._gap, self._tuning = solver, gap, tuning
        self._parts = decompose(model, stages, tuning)
        self._earlier: list[tuple[Floats, BendersResult]] = []  # each run's system caps, and how it ended
        self._pass_s = 0.0

    def run(self, markets: Sequence[Market], deadline: Deadline) -> BendersResult:
        """`markets` differ from the second stages' in the limits of their caps alone."""
        run = BendersRun(self._parts, markets, self._solver, self._gap, self._tuning, deadline, self._pass_s)
        caps = np.array([cap.limit for market in markets for cap in market.caps])
        for earlier_caps, earlier in self._earlier:
            run.start_from(earlier, is_relaxation=bool((earlier_caps >= caps).all()))
        result = run.run()
        self._earlier.append((caps, result))
        self._pass_s = run.pass_s
        return result

    def solutions(self, incumbent: Incumbent, prices: bool = True) -> list[FirstStageSolution]:
        """By hour, with its prices. The model's variables take the incumbent's values."""
        return read_solutions(self._parts, incumbent.point)

    def conflict(self, market: Market, deadline: Deadline) -> list[Cap] | None:
        """Caps of one hour that cannot be met together, or None if all can."""
        result = self.run([market], deadline)
        if result.incumbent is not None:
            return None
        if result.stop_reason:
            raise KeyboardInterrupt if result.stop_reason == "interrupted" else OutOfTime
        for c, cap in enumerate(market.caps):
            looser = replace(market, caps=(*market.caps[:c], replace(cap, limit=inf), *market.caps[c + 1 :]))
            master = Master(self._parts, [looser], self._tuning)
            if master.solve_milp(self._solver, 0.5, deadline, None, all_rows=True)[0].status == "infeasible":
                market = looser
        return [cap for cap in market.caps if cap.limit < inf]
