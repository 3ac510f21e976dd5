"""The rows by which a COPT carries errors and outages into the master, with no list of their states.

Each cap asks for a margin of at least the loss's quantile, and the expected deficit has a cost. Both are
linearised in the ceilings. The quantile is not convex, so a master with these rows bounds only itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW, NEGLIGIBLE
from ..all_states.losses import LossTable, losses_of, lost_load_price, shortage_shares, supply_mw
from ..second_stage import SecondStage
from ..tuning import Tuning
from .cuts import Cuts
from .pool import HourPoint, Idle, Key, Origin, Pool

_DEFICIT = -1  # the number of its cost among the totals. The caps' penalties come below it
_LEAST_SHARE = 0.02  # of a cap is left to the COPT, whatever the scenarios take
_LEAST_LOLP = 1e-12
_BAND = 0.03  # of the quantile: the losses this near to it give its slopes
_PENALTY = 20.0  # times the dearest offer, and VOLL at least: for a MW that a margin lacks
_LEAST_SLOPE = 1e-3  # as a share of the margin's; smaller ones only trouble the LP
_LEAST_VALUE = 1e-5  # of a MW, in price units, likewise
_WAIVERS, _SPARE_MW = 3, 0.01  # so many times a margin is lowered to this far below what can be had
_SPARE_GROWTH, _MOST_SPARE = 1.6, 50.0  # in steps of the table
_OFF = 0.05  # a unit that is on by less has the size of its Pmax


@dataclass(frozen=True, kw_only=True, eq=False)
class _Iterate:
    """A point of the master, and its COPT."""

    values: Floats
    hour: HourPoint
    ceiling_mw: Floats
    margin_mw: float
    table: LossTable


class CoptCuts:
    """Of one hour. `on` has the column of the binary of each unit that may be off."""

    def __init__(
        self, stage: SecondStage, cuts: Cuts, pool: Pool, on: Mapping[int, int], tuning: Tuning
    ) -> None:
        market = stage.market
        assert market.copt is not None
        self._losses = losses = losses_of(market, market.copt.states)
        self.stage, self._cuts, self._pool, self._tuning = stage, cuts, pool, tuning
        self._price = lost_load_price(market) / cuts.price_unit
        self._penalty = max(market.voll.max(), _PENALTY * market.steps.price.max(initial=0)) / cuts.price_unit
        self._above_mw, self._share = shortage_shares(market)
        # The parts that take a whole unit which may be off, with that unit's binary and Pmax.
        entries = np.flatnonzero(np.isin(losses.unit, list(on)) & (losses.ceiling_mw == 0))
        alone = np.bincount(losses.part[entries], minlength=1)[losses.part[entries]] == 1
        self._switched, unit = losses.part[entries[alone]], losses.unit[entries[alone]]
        self._on = np.array([on[g] for g in unit.tolist()], dtype=int)
        self._max_mw = market.units.max_mw[unit]
        self._limits = market.limits
        self._quantile_rows: list[list[int]] = [[] for _ in market.caps]
        self._replacements, self._idle = 0, Idle()
        self._waived_mw, self._waivers = np.zeros(len(market.caps)), _WAIVERS
        self._late_rounds = 0  # that have added a row since the rows settled
        self._keys = [Key("total", cuts.hour, _DEFICIT - c) for c in range(len(market.caps) + 1)]
        # A column for the sum of the ceilings keeps the rows short, and far from parallel.
        self._supplies: Floats = np.pad(
            market.units.supplies.astype(float), (0, len(market.units.moving_floors))
        )
        self._sum = Key("sum", cuts.hour, 1)
        cuts.add_row(self._supplies, {self._sum: -1.0}, 0.0, None)
        for key in self._keys:
            cuts.add_row(np.zeros(len(market.max_rise_mw)), {key: 1.0}, 0.0, None)

    def start(self, market: Market) -> None:
        """Under this market's limits. Until `settle`, a quantile's row may be replaced."""
        if (market.limits == self._limits).all() and any(self._quantile_rows):
            return
        for rows in self._quantile_rows:
            self._pool.retire(rows)
            rows.clear()
        self._idle, self._waived_mw, self._waivers = Idle(), np.zeros(len(market.caps)), _WAIVERS
        self._limits, self._replacements = market.limits, self._tuning.quantile_replacements
        self._late_rounds = 0

    @property
    def is_settled(self) -> bool:
        return not self._replacements

    def settle(self) -> None:
        """From now on rows are only added, so that the loop ends."""
        self._replacements, self._idle = 0, Idle()

    def separate(self, values: Floats, point: HourPoint, violation: Floats, tolerance: float) -> float:
        """Cut the point off. Returns how far it underestimates the cost; inf if a margin is too small.

        `violation` is by row of the pool.
        """
        self._replacements = max(self._replacements - 1, 0)
        if (known := self._idle.at(point)) is not None:
            return known
        at, size = self._iterate(values, point), len(self._pool)
        caps = np.flatnonzero(self._limits < self._share).tolist()
        lacks = [self._keep_cap(c, at, violation) for c in caps]
        underestimate = self._price_deficit(at, tolerance)
        self._late_rounds += self.is_settled and len(self._pool) > size
        self._idle = Idle(point if len(self._pool) == size else None, underestimate)
        return inf if any(lacks) else underestimate

    def _iterate(self, values: Floats, point: HourPoint) -> _Iterate:
        """A unit that is partly on fails less often, and is no smaller for it."""
        ceiling_mw, margin_mw = supply_mw(self.stage.market, point.rise_mw)
        loss_mw, probability = self._losses.by_part(ceiling_mw), self._losses.probability.copy()
        on, own_mw = values[self._on], loss_mw[self._switched]
        size_mw = np.where(on < _OFF, inf, own_mw / np.maximum(on, _OFF))
        loss_mw[self._switched] = size_mw = np.maximum(np.minimum(size_mw, self._max_mw), own_mw)
        probability[self._switched] *= np.clip(own_mw / np.maximum(size_mw, DEFICIT_MW), 1e-9, 1)
        table = self._losses.table(loss_mw, probability)
        return _Iterate(values=values, hour=point, ceiling_mw=ceiling_mw, margin_mw=margin_mw, table=table)

    def _keep_cap(self, c: int, at: _Iterate, violation: Floats) -> bool:
        """The COPT has what the scenarios that may shed leave of the cap. True if the margin is too small."""
        market, table, pool, limit = self.stage.market, at.table, self._pool, self._limits[c]

        def quantile_mw(taken: float) -> float:
            left = max(limit - taken, _LEAST_SHARE * limit) / self._share[c]
            return table.quantile_mw(max(left, _LEAST_LOLP))

        is_forced = self.stage.residual_risk.forced[:, c]
        forced, chance = float(market.probability @ is_forced), market.probability * ~is_forced
        chosen = float(chance @ at.hour.may_shed[:, c])
        wanted_mw = quantile_mw(forced + chosen)
        slack_mw = at.hour.value(self._keys[c + 1]) / self._penalty
        excess_mw = self._above_mw[c] + self._waived_mw[c] + at.margin_mw - wanted_mw
        lack_mw = -excess_mw - slack_mw
        pad_mw = table.step_mw * table.is_rounded  # a rounded table jumps by a step as the ceilings move
        allowed_mw = DEFICIT_MW / 2

        rows = self._quantile_rows[c]
        if not self.is_settled and rows:
            beyond_mw = violation[rows] - lack_mw
            stale = np.array(rows)[beyond_mw > 3 * pad_mw + DEFICIT_MW].tolist()
            pool.retire(stale)
            rows[:] = [row for row in rows if row not in stale]
            if stale or lack_mw > pad_mw:
                allowed_mw = -inf
        if lack_mw <= allowed_mw and rows:
            if slack_mw <= DEFICIT_MW or len(self._on) or not (self.is_settled and self._waivers):
                return False
            # No more reserve can be had. Ask for no more, so that the penalty sets no price.
            self._waived_mw[c] += (waived_mw := slack_mw + _SPARE_MW)
            excess_mw, self._waivers = excess_mw + waived_mw, self._waivers - 1
            pool.retire(rows)
            rows.clear()

        band_mw = max(_BAND * abs(wanted_mw), table.step_mw)
        low_mw, high_mw = wanted_mw - band_mw, wanted_mw + band_mw
        near = float(table.lolp(low_mw) - table.lolp(high_mw)) or 1.0
        slopes = (table.lolp_given(low_mw) - table.lolp_given(high_mw)) / near
        added_mw = (table.deficit_added_mw(low_mw) - table.deficit_added_mw(high_mw)) / near
        step = max(chosen, (limit - forced) / 4, _LEAST_LOLP)
        per_chance = (quantile_mw(forced + step) - quantile_mw(forced)) / step
        keys = {
            j: self._cuts.may_shed(j, c) for j in np.flatnonzero(chance * per_chance > NEGLIGIBLE).tolist()
        }
        terms = {key: -per_chance * chance[j] for j, key in keys.items() if key in pool}
        # Dozens of curtailed sites could take turns for ever, so each further row asks for more to spare.
        spare = min(_SPARE_GROWTH ** max(self._late_rounds - 1, 0), _MOST_SPARE) * (not self._waived_mw[c])
        need_mw = spare * pad_mw - excess_mw
        need_mw += sum(mw * at.hour.value(key) for key, mw in terms.items())
        rows.append(
            self._add(at, 1.0, slopes, added_mw, terms | {self._keys[c + 1]: 1 / self._penalty}, need_mw)
        )
        return True

    def _price_deficit(self, at: _Iterate, tolerance: float) -> float:
        """Returns how far the point underestimates its cost."""
        if self._late_rounds >= self._tuning.late_deficit_cuts:
            return 0.0
        table, price_unit = at.table, self._cuts.price_unit
        cost = self._price * float(table.deficit_mw(at.margin_mw))
        slope = self._price * float(table.lolp(at.margin_mw))
        lacking, noise = cost - at.hour.value(self._keys[0]), slope * table.step_mw * table.is_rounded
        if lacking - noise > max(tolerance / price_unit, 1e-7) and slope >= _LEAST_VALUE:
            slopes = self._price * table.lolp_given(at.margin_mw)
            added = self._price * table.deficit_added_mw(at.margin_mw)
            self._add(at, slope, slopes, added, {self._keys[0]: 1.0}, cost)
        return max(lacking - noise, 0.0) * price_unit

    def _add(
        self, at: _Iterate, per_mw: float, slopes: Floats, added: Floats, terms: dict[Key, float], need: float
    ) -> int:
        """A row: the terms cover `need`, which is a figure of the COPT at this point, as it moves from there.

        It falls by `per_mw` with the margin. By part, and for a probability of 1: `slopes` is its rise with
        the part's loss, and `added` is what the whole loss adds to it.
        """
        market, probability, switched = self.stage.market, self._losses.probability, self._switched
        slopes = np.clip(probability * slopes, 0, per_mw)
        exposed = np.minimum(self._losses.by_unit(slopes, at.ceiling_mw), per_mw)
        exposed = np.pad(exposed * (exposed > _LEAST_SLOPE * per_mw), (0, len(self._supplies) - len(exposed)))
        exposed *= self._supplies * (market.max_rise_mw > market.min_rise_mw)
        per_rise_mw: Floats = per_mw * self._supplies - exposed
        # The figure is convex in a unit's size, so to switch one on costs less than its slope there says.
        chord = np.minimum(probability * added, slopes * at.table.loss_mw).clip(0)[switched]
        per_on = (slopes * at.table.loss_mw)[switched] - chord
        per_on = np.bincount(self._on, per_on * (per_on > 0.5 * per_mw), len(at.values))
        need += float(per_rise_mw @ at.hour.rise_mw + per_on @ at.values)
        origin = Origin(hour=self._cuts.hour, per_rise_mw=per_rise_mw, per_load_mw=per_mw)
        by_column = {column: float(per_on[column]) for column in np.flatnonzero(per_on).tolist()}
        return self._cuts.add_row(-exposed, terms | {self._sum: per_mw}, need, origin, by_column)
