"""From the LPs' columns and duals back to units, buses and prices."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ..postsolve.claim import Redispatch
from .moves import Moves
from .result import SubproblemResult


def decode_redispatch(moves: Moves, results: Sequence[SubproblemResult]) -> Redispatch:
    market, buses = moves.market, moves.grid.bus_count
    is_solved = np.array([outcome.is_solved for outcome in results], dtype=bool)
    solved_only = sparse.diags_array(is_solved.astype(float))
    moved = solved_only @ _lines([o.columns for o in results], [o.moved_mw for o in results], moves.count)

    def gather(kind: slice, targets: Ints, signs: Floats | float, size: int) -> sparse.csr_array:
        entries = (np.ones(len(targets)) * signs, (np.arange(len(targets)), targets))
        return sparse.csr_array(moved[:, kind] @ sparse.csr_array(entries, (len(targets), size)))

    of_units = slice(0, moves.down.stop)
    change = gather(of_units, moves.unit, moves.sign[of_units], len(market.units))
    return Redispatch(
        change_mw=sparse.csr_array(change + solved_only @ forced_change_mw(moves)),
        deficit_mw=gather(moves.shed, moves.shed_bus, 1.0, buses),
        curtailed_mw=gather(moves.curtail, moves.curtail_bus, 1.0, buses),
        tie_flow_mw=np.array([o.tie_flow_mw for o in results]).reshape(
            len(results), moves.grid.topology.is_tie.sum()
        ),
        cost=np.where(is_solved, [outcome.cost for outcome in results], 0.0),
        is_solved=is_solved,
    )


def forced_change_mw(moves: Moves) -> sparse.csr_array:
    """Scenario by unit: the change that a failure or a ceiling makes by itself."""
    market = moves.market
    entries = [
        (j, unit, mw) for j, scenario in enumerate(market.scenarios) for unit, mw in scenario.ceilings_mw
    ]
    line, unit, ceiling = np.array(entries, dtype=float).reshape(-1, 3).T
    line, unit = line.astype(int), unit.astype(int)
    dispatch = market.units.dispatch_mw[unit]
    change = np.where(ceiling == 0, 0, np.minimum(dispatch, ceiling)) - dispatch
    return sparse.csr_array((change, (line, unit)), (len(market.scenarios), len(market.units)))


def decode_prices(moves: Moves, results: Sequence[SubproblemResult]) -> Floats:
    """Eq. 19, scenario by bus: the island's balance dual plus each binding branch's dual times its PTDF."""
    duals = _lines([o.rows for o in results], [o.duals for o in results], len(moves.base))
    balance = duals[:, moves.islands].toarray()[:, moves.grid.topology.island]
    return balance + moves.grid.weighted_ptdf(duals[:, moves.branches])


def _lines(positions: list[Ints], values: list[Floats], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, positions)])
    entries = (np.concatenate([np.zeros(0), *values]), np.concatenate([np.zeros(0, int), *positions]), starts)
    return sparse.csr_array(entries, (len(positions), width))
