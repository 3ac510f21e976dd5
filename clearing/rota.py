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

    def turns(self, market: Market, scenario: int) -> Ints:
        """By cap: its place in that order. The system's cap has -1, since any shedding breaks it."""
        rng = np.random.default_rng(crc32(ascii(market.scenarios[scenario].name).encode()))
        wait = rng.exponential(size=len(self.shares)) / np.maximum(self.shares, 1e-100)
        is_later = np.ones(len(wait), dtype=bool) if self.first is None else ~self.first[scenario]
        return np.argsort(np.lexsort((wait, is_later, np.arange(len(wait)) != SYSTEM))) - 1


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
        solved = redispatch_short(subproblems, wave.tolist(), awards_mw, turns, deadline)
        for j, result in zip(wave, solved, strict=True):
            results[j], room = result, room - market.probability[j] * result.breaks
    return results


def redispatch_short(
    subproblems: SubproblemSolver, short: Sequence[int], awards_mw: Floats, rota: Rota, deadline: Deadline
) -> list[SubproblemResult]:
    """For scenarios that have to shed. Each gives up caps until it can keep the rest, and no more."""
    if not short:
        return []
    market, scenarios = subproblems.moves.market, np.array(short)
    turn = np.array([rota.turns(market, j) for j in short])  # scenario by cap

    def can_keep(rows: Ints, caps: Flags) -> Flags:
        return ~subproblems.is_short(scenarios[rows], awards_mw, caps, deadline)

    # By bisection, how many caps each has to give up. Few do as a rule, so the steps start small.
    too_few, enough = np.full(len(short), -1), np.full(len(short), len(market.caps) - 1)
    while len(rows := np.flatnonzero(enough - too_few > 1)):
        count = np.minimum((too_few + enough) // 2, 2 * too_few + 2)[rows]
        is_enough = can_keep(rows, turn[rows] >= count[:, None])
        enough[rows[is_enough]], too_few[rows[~is_enough]] = count[is_enough], count[~is_enough]
    kept = turn >= enough[:, None]
    # The last cap to go may have made an earlier one needless.
    for earlier in reversed(range(enough.max() - 1)):
        rows = np.flatnonzero(enough - 1 > earlier)
        with_it = kept[rows] | (turn[rows] == earlier)
        kept[rows] = np.where(can_keep(rows, with_it)[:, None], with_it, kept[rows])
    return subproblems.evaluate(short, awards_mw, kept, deadline=deadline)
