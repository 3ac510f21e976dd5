"""Valid inequalities that take no LP. They change no answer, and raise the relaxation's bound.

All rest on one fact: even on a copper plate, the units that survive an outage have to cover the load.
docs/algorithm.md states each family.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...models.market import SYSTEM
from ...models.tolerances import SHORT_MW
from ..second_stage import SecondStage
from ..solvers.program import AT_BOUND
from ..tuning import Tuning
from .cuts import Cuts
from .pool import Key, Origin, Pool

_DIGITS = 6  # needs that agree to so many decimals of a MW are one level


@dataclass(frozen=True, kw_only=True)
class _Layer:
    """A range of MW, in which the total reserve covers a part of each large unit's ceiling."""

    width_mw: float
    short: Key  # the MW of it that the reserve does not reach
    # By a unit's `on` column. Its row's slack is at least the layer's reserve less the unit's covered part.
    rows: Mapping[int, int]


class Inequalities:
    """Of one hour. `on` has the column of the binary of each unit that may be off."""

    def __init__(
        self, stage: SecondStage, cuts: Cuts, pool: Pool, on: Mapping[int, int], tuning: Tuning
    ) -> None:
        self._market, self._residual_risk, self._on = stage.market, stage.residual_risk, on
        self._cuts, self._pool, self._tuning = cuts, pool, tuning
        self._need_mw, self._ceilings = stage.market.needed_rise_mw, stage.market.is_ceiling.astype(float)
        self._rows: list[int] = []  # those that hold only while the caps have this room
        self._room: Floats | None = None
        self._layers: list[_Layer] = []
        if on and not stage.market.copt:
            self.add_capacity_cuts()

    def update(self, room: Floats) -> None:
        """`room` is by cap: the probability that may still shed by choice."""
        if self._market.copt or (self._room is not None and (room == self._room).all()):
            return
        self.retire()
        self._room, first = room, len(self._pool)
        for c, cap in enumerate(self._market.caps):
            if cap.kind != "bus" and np.isfinite(room[c]):
                self.add_quantile_cuts(c, float(room[c]))
        if self._on and 0 < room[SYSTEM] < np.inf:
            self.add_cardinality_cuts(float(room[SYSTEM]))
        self._rows = self._pool.cuts_since(first)

    def retire(self) -> None:
        self._pool.retire(self._rows)
        self._rows, self._room, self._layers = [], None, []

    def add_capacity_cuts(self) -> None:
        """For the largest outages by Pmax, each at its likeliest load levels."""
        market, cuts, tuning = self._market, self._cuts, self._tuning
        levels: dict[tuple[int, ...], dict[float, int]] = defaultdict(dict)
        for j in np.argsort(-market.probability, kind="stable").tolist():
            if not any(mw for _, mw in market.scenarios[j].ceilings_mw):
                levels[self._failing(j)].setdefault(round(float(self._need_mw[j]), _DIGITS), j)
        size_mw = {units: mw for units in levels if (mw := market.units.max_mw[list(units)].sum()) > 0}
        for units in sorted(size_mw, key=size_mw.__getitem__, reverse=True)[: tuning.written_out]:
            for j in list(levels[units].values())[: tuning.load_levels]:
                survives = self._survivors(j)
                for c, cap in enumerate(market.caps):
                    if cap.kind != "bus" and np.isfinite(cap.limit):
                        need_mw = float(self._need_mw[j]) - cap.above_mw
                        binary = {cuts.may_shed(j, c): cuts.big_m(survives, need_mw)}
                        self._pool.permanent.append(cuts.add(survives, binary, need_mw, per_load_mw=1.0))

    def add_tight_capacity_cuts(self, rise_mw: Floats, enforced: Flags) -> None:
        """Those that are met exactly, with no binary. In pricing they stand for the other two families."""
        market, total_mw, seen = self._market, float(self._ceilings @ rise_mw), set()
        free_mw = market.units.free_ceiling_mw
        for j, c in np.argwhere(enforced & [cap.kind != "bus" for cap in market.caps]).tolist():
            failing, state = self._failing(j), market.scenarios[j]
            # A derated unit gives no more than its new ceiling.
            need_mw = self._need_mw[j] - sum(
                max(mw - free_mw[g], 0) for g, mw in market.units.ceilings_mw(state) if mw
            )
            need_mw -= market.caps[c].above_mw
            is_tight = abs(total_mw - sum(rise_mw[g] for g in failing) - need_mw) <= AT_BOUND
            if is_tight and (failing or state.load_change) and failing not in seen:
                seen.add(failing)
                origin = Origin(hour=self._cuts.hour, per_rise_mw=self._survivors(j), per_load_mw=1.0)
                self._cuts.add_row(self._survivors(j), {}, float(need_mw), origin)

    def _failing(self, j: int) -> tuple[int, ...]:
        units = self._market.units
        return tuple(g for g, _ in units.ceilings_mw(self._market.scenarios[j]) if units.supplies[g])

    def _survivors(self, j: int) -> Floats:
        survives = self._ceilings.copy()
        survives[list(self._failing(j))] = 0
        return survives

    def add_quantile_cuts(self, c: int, room: float) -> None:
        """Total reserve covers each loss that cap `c` has no room for (Luedtke 2014)."""
        market, cuts, above_mw = self._market, self._cuts, self._market.caps[c].above_mw
        # A unit that is backed off loses less when it fails: at most the chord of `max(-rise, 0)` less.
        low_mw, high_mw = np.minimum(market.min_rise_mw, 0), np.maximum(market.max_rise_mw, 0)
        slope = np.divide(low_mw, high_mw - low_mw, out=np.zeros(len(low_mw)), where=low_mw < 0)
        relief_mw = -slope * high_mw  # the chord at a rise of 0
        states = np.flatnonzero((self._need_mw > above_mw) & ~self._residual_risk.forced[:, c])
        states = states[[all(relief_mw[g] <= SHORT_MW for g in self._failing(j)) for j in states.tolist()]]
        states = states[np.argsort(-self._need_mw[states], kind="stable")]
        count = _count_within(market.probability[states], room)

        failing = np.isin(np.arange(len(slope)), [g for j in states[: count + 1] for g in self._failing(j)])
        weights = np.where(failing, 1 + slope, self._ceilings)
        need_mw = np.minimum(self._need_mw[states] - above_mw, market.max_rise_mw.sum())
        need_mw = np.append(need_mw, min(market.least_total(self._ceilings), 0.0)) - relief_mw[failing].sum()
        binaries = [cuts.may_shed(j, c) for j in states[:count].tolist()]
        drops = {key: d for key, d in zip(binaries, -np.diff(need_mw), strict=False) if d > 0}
        cuts.add(weights, drops, need_mw[0], per_load_mw=1.0)
        for key, need in zip(binaries, need_mw, strict=False):
            cuts.add(weights, {key: need - need_mw[count]}, need, per_load_mw=1.0)

    def add_cardinality_cuts(self, room: float) -> None:
        """The system cap has room for only so many units whose ceiling is above the total reserve.

        They are written for each load level, in layers that end at the Pmin and the Pmax of the largest unit
        that finds no room.
        """
        market, tuning, first, count = self._market, self._tuning, len(self._pool), 0
        alone = [(j, *units) for j in range(len(market.scenarios)) if len(units := self._failing(j)) == 1]
        alone = [(j, g) for j, g in alone if (g, 0) in market.units.ceilings_mw(market.scenarios[j])]
        states, unit = np.array(alone, dtype=int).reshape(-1, 2).T
        chance = market.probability[states] * ~self._residual_risk.forced[states, SYSTEM]
        # A state sheds if its unit's ceiling is above the total rise less this. A consumer makes it negative.
        extra_mw = self._need_mw[states] - market.units.free_ceiling_mw[unit]
        level = np.unique(extra_mw.round(_DIGITS), return_inverse=True)[1]
        for lowest in np.argsort(-np.bincount(level, chance), kind="stable")[: tuning.load_levels]:
            probability = np.bincount(unit, chance * (level >= lowest), len(market.units)).astype(float)
            largest = np.argsort(-market.units.max_mw, kind="stable")
            largest = largest[((probability > 0) & (market.units.max_mw > 0))[largest]][: tuning.written_out]
            if not 0 < (fitting := _count_within(probability[largest], room)) < len(largest):
                continue
            edges_mw, shorts = market.units.bid[largest[fitting]].edges_mw, {}
            for layer_mw in pairwise(sorted({0.0, max(edges_mw[0], 0.0), edges_mw[-1]})):
                count += 1
                shorts[short := Key("auxiliary", self._cuts.hour, -1, count)] = 1.0
                need_mw = layer_mw[1] + extra_mw[level == lowest].min()
                self._cuts.add(self._ceilings, shorts, need_mw, per_load_mw=1.0)
                peers = largest[market.units.max_mw[largest] > sum(layer_mw) / 2]
                self._add_layer(short, *layer_mw, peers, probability / room)
        self._pool.permanent += self._pool.cuts_since(first)

    def _add_layer(self, short: Key, low_mw: float, high_mw: float, peers: Ints, share: Floats) -> None:
        """The reserve leaves `short` MW of this layer open. `uncovered` is a unit's ceiling in that part.

        A unit with any sheds, and takes its `share` of the room. None has more than `short`.
        """
        cuts, units = self._cuts, self._market.units
        uncovered, rows = {short._replace(number=g): g for g in peers.tolist()}, {}
        for key, g in uncovered.items():
            # The unit's MW in the layer lie above this chord while it is on, and are 0 while it is off.
            ends_mw = np.array([max(units.bid[g].edges_mw[0], low_mw), units.max_mw[g]])
            least_mw, most_mw = ends_mw.clip(max=high_mw) - low_mw
            slope = (most_mw - least_mw) / (ends_mw[1] - ends_mw[0] or 1)
            while_on_mw = least_mw - slope * ends_mw[0]
            at_least = slope * units.free_ceiling_mw[g] - (high_mw - low_mw)
            per_rise_mw = -slope * np.eye(1, len(self._ceilings), g)[0]
            terms, origin = {key: 1.0, short: -1.0}, Origin(hour=cuts.hour, per_rise_mw=per_rise_mw)
            if (on := self._on.get(g)) is None:
                cuts.add_row(per_rise_mw, terms, at_least + while_on_mw, origin)
            else:
                rows[on] = cuts.add_row(per_rise_mw, terms, at_least, origin, {on: -while_on_mw})
        self._layers.append(_Layer(width_mw=high_mw - low_mw, short=short, rows=rows))
        most, nothing = _count_within(np.sort(share[peers]), 1 + 1e-12), np.zeros(len(self._ceilings))
        cuts.add(nothing, {short: most} | dict.fromkeys(uncovered, -1.0), 0.0)
        cuts.add(nothing, {short: 1.0} | {key: -float(share[g]) for key, g in uncovered.items()}, 0.0)

    def add_count_cuts(self, on: Ints, count: int, is_at_most: bool, changes: Ints) -> list[int]:
        """They hold while at most, or at least, `count` of the binaries `on` are 1, but for the `changes`.

        In a layer with r MW of reserve, n units that are on have at most n r covered. These are McCormick's
        bounds on that product. The relaxation would otherwise spread n over more units, to get by on less r.
        """
        pool, added = self._pool, []
        for layer in (each for each in self._layers if set(on.tolist()) <= each.rows.keys()):
            rows, width_mw = [layer.rows[column] for column in on.tolist()], layer.width_mw
            slacks, least = pool.matrix[rows].sum(axis=0), float(pool.bounds[0, rows].sum())
            slacks[changes] += width_mw
            # The slacks sum to (N - n) r at least, for N units in all, and r = width - short.
            slacks[pool.column(layer.short)] += len(on) - count
            slacks[on] += 0 if is_at_most else width_mw
            least += width_mw * (len(on) - count * is_at_most)
            columns = np.flatnonzero(slacks)
            added.append(pool.add(columns, slacks[columns] / len(on), least / len(on)))
        return added


def _count_within(probabilities: Floats, room: float) -> int:
    return int(np.searchsorted(np.cumsum(probabilities), room, side="right"))
