"""The energy prices after each outage."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...common.types import Floats
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW
from ..answer import Answer
from ..subproblems.decode import decode_prices
from ..subproblems.result import SubproblemResult
from ..subproblems.solver import SubproblemSolver
from .risk import firm_load_mw, firm_loads

_REPRICED = 200  # scenarios, those in which reserve is worth most


class OutagePrices:
    def __init__(
        self, market: Market, subproblems: SubproblemSolver, answer: Answer, deficit_mw: sparse.csr_array
    ) -> None:
        self._market, self._moves, self._deficit_mw = market, subproblems.moves, deficit_mw
        self._results = _pricing_run(subproblems, answer) if market.method == "ex-post" else []
        self._voll, self._firm_mw = _highest_voll(market), firm_load_mw(market)

    def after(self, scenarios: Sequence[int]) -> Floats:
        """Scenario by bus. An island that serves no load has none, but VOLL where it sheds."""
        market = self._market
        if market.method == "ex-ante":
            return np.tile(market.point.energy_price, (len(scenarios), 1))
        # A dual passes VOLL only where all load is shed, and one more MW of load would be shed there too.
        prices = np.minimum(decode_prices(self._moves, [self._results[j] for j in scenarios]), self._voll)
        deficit_mw = self._deficit_mw[list(scenarios)].toarray()
        for price, j, deficit in zip(prices, scenarios, deficit_mw, strict=True):
            scenario = market.scenarios[j]
            island = self._moves.grid.topology.islands_after(scenario.branches_out)
            if island.any() or deficit.any():
                served = np.bincount(
                    island, np.maximum(market.load_mw(scenario), 0) + self._firm_mw - deficit
                )
                dark = np.flatnonzero((served <= DEFICIT_MW)[island])
                price[dark] = np.where(deficit[dark] > DEFICIT_MW, self._voll[dark], np.nan)
        return prices


def _pricing_run(subproblems: SubproblemSolver, answer: Answer) -> list[SubproblemResult]:
    """The results whose duals are the prices. Load may be shed at VOLL here, whatever the caps say.

    The market buys just enough, so some outages use up an award exactly, and any price from that unit's
    bid to VOLL clears them. Solving them with a trace more reserve picks the lowest.
    """
    results, awarded = list(answer.results), answer.awards_mw > 0
    cuts = (result.optimality_cut for result in results)
    worth = np.array([cut.slopes[awarded[cut.units]].max(initial=0) for cut in cuts])
    highest = np.argsort(-worth, kind="stable")[:_REPRICED]
    capped = [j for j, result in enumerate(results) if result.no_shed_cut is not None]
    again = sorted({*highest[worth[highest] > 0].tolist(), *capped})
    no_caps = np.zeros((len(again), len(subproblems.moves.market.caps)), dtype=bool)
    awards_mw = answer.awards_mw + awarded * DEFICIT_MW / 2
    for j, result in zip(again, subproblems.evaluate(again, awards_mw, no_caps), strict=True):
        results[j] = result
    return results


def _highest_voll(market: Market) -> Floats:
    """By bus. A firm load's VOLL is its highest bid, and a bus with no load takes the highest of all."""
    voll = np.where(market.point.load_mw > 0, market.voll, -np.inf)
    for unit in firm_loads(market).tolist():
        bus = market.units.bus[unit]
        voll[bus] = max(voll[bus], market.units.curve[unit].slopes[-1])
    return np.where(np.isinf(voll), max(voll.max(), market.voll.max()), voll)
