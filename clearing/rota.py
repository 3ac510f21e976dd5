"""Where a state sheds load at given awards, when no MILP has chosen for it.

It sheds nothing if it can. Else it keeps each bus cap and the shortfall cap where it can, and sheds at least
cost. If it cannot keep them all, the caps take turns, as in rota load shedding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from ..common.types import Flags, Floats, Ints
from ..models.market import SYSTEM, Market
from .stopping import Deadline
from .subproblems.result import SubproblemResult
from .subproblems.solver import SubproblemSolver

_WAVE_SHARE = 0.25  # of the least limit: the probability of the scenarios that are packed at one time
_GREED = 8  # within a wave, a cap's chance goes with this power of its room


@dataclass(frozen=True, eq=False)
class Rota:
    """The order in which a state gives up the caps. Its name seeds the draw, so it is the same each time."""

    shares: Floats  # by cap: a cap's chance to be the next goes with this
    first: Flags | None = None  # scenario by cap: these go before all others

    @classmethod
    def by_limit(cls, market: Market) -> "Rota":
        return cls(np.minimum(market.limits, 1))

    def order(self, market: Market, scenario: int) -> Ints:
        """Of the caps other than the system's."""
        rng = np.random.default_rng(crc32(ascii(market.scenarios[scenario].name).encode()))
        wait = rng.exponential(size=len(self.shares)) / np.maximum(self.shares, 1e-100)
        order = np.lexsort((wait,) if self.first is None else (wait, ~self.first[scenario]))
        return order[order != SYSTEM]


def redispatch_all(
    subproblems: SubproblemSolver,
    awards_mw: Floats,
    rota: Rota,
    deadline: Deadline,
    label: str = "",
    packs: bool = False,
) -> list[SubproblemResult]:
    """By scenario of the subproblems' market.

    If it `packs`, the shares are limits. The likeliest scenario goes first, and breaks those with most room.
    """
    market = subproblems.moves.market
    everyone, room = range(len(market.scenarios)), rota.shares
    results = subproblems.evaluate(everyone, awards_mw, market.every_cap, label, deadline=deadline)
    short = [j for j, r in enumerate(results) if r.feasibility_cut and r.is_solved and r.breaks[1:].any()]
    short.sort(key=lambda j: -market.probability[j])
    per_wave = _WAVE_SHARE * room[room > 0].min(initial=1) if packs and len(room) > 2 else np.inf
    waves = np.cumsum(market.probability[short]) // per_wave
    for wave in np.split(np.array(short, dtype=int), np.flatnonzero(np.diff(waves)) + 1):
        turns = replace(rota, shares=room.clip(0) ** _GREED) if packs else rota
        for j, result in zip(
            wave, redispatch_short(subproblems, wave.tolist(), awards_mw, turns, deadline), strict=True
        ):
            results[j], room = result, room - market.probability[j] * result.breaks
    return results


def redispatch_short(
    subproblems: SubproblemSolver, short: Sequence[int], awards_mw: Floats, rota: Rota, deadline: Deadline
) -> list[SubproblemResult]:
    """For scenarios that have to shed. Each gives up caps until it can keep the rest, and no more."""
    if not short:
        return []
    market = subproblems.moves.market
    order = np.array([rota.order(market, j) for j in short])
    kept = np.tile(np.arange(len(market.caps)) != SYSTEM, (len(short), 1))

    def give_up_if_needed(rows: Ints, turn: int) -> Ints:
        rows = rows[subproblems.is_short(np.array(short)[rows], awards_mw, kept[rows], deadline)]
        kept[rows, order[rows, turn]] = False
        return rows

    rows, last = np.arange(len(short)), np.zeros(len(short), dtype=int)
    for turn in range(order.shape[1]):
        rows = give_up_if_needed(rows, turn)
        last[rows] = turn
    for turn in reversed(range(last.max())):  # the last cap to go may have made an earlier one needless
        rows = np.flatnonzero(last > turn)
        kept[rows, order[rows, turn]] = True
        give_up_if_needed(rows, turn)
    return subproblems.evaluate(short, awards_mw, kept, deadline=deadline)
