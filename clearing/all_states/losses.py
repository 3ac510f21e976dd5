"""The MW that a state loses on a copper plate, and their distribution: a COPT with the errors in it.

The loss is what the parts take from the units' ceilings, plus what they add to the load. A state is short of
capacity if that is more than the *margin*, which is the sum of all ceilings less the load.
"""

from collections.abc import Callable
from functools import cached_property
from math import sqrt
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW
from ...risk.convolution import Term, dense_sum, deviation_bound, round_step
from ...scenarios.unlisted import UnlistedStates

_STEPS = 3000  # of the table, up to a loss that is about as large as any reserve
_BEYOND = 1e-12  # the table ends where a larger loss is less likely than this
_ON_GRID = 1e-6  # in steps
_TERMS = 16  # of the series that takes one part out of the table
_KNOWN: WeakKeyDictionary[UnlistedStates, dict[object, "Losses"]] = WeakKeyDictionary()


def supply_mw(market: Market, rise_mw: Floats) -> tuple[Floats, float]:
    """By resource: the most that it adds to the supply without shedding load. Also the margin."""
    units = market.units
    ceiling_mw = np.where(units.is_load, units.dispatch_mw, market.ceiling_mw(rise_mw)) * units.supplies
    return ceiling_mw, float(ceiling_mw.sum() - units.dispatch_mw @ units.supplies)


def shortage_shares(market: Market) -> tuple[Floats, Floats]:
    """By cap: the shortage of capacity that it does not count, and its share of the larger ones.

    A shortage falls on the buses without a cap first. Beyond their load, the bus caps take turns.
    """
    buses = [cap.bus for cap in market.caps if cap.bus is not None]
    by_id, ids = market.study.reliability.bus_lolp, market.study.network.buses.id.tolist()
    uncapped_mw = float(np.delete(market.point.load_mw, buses).clip(0).sum())
    total = sum(by_id[ids[bus]] for bus in buses) or 1.0
    pairs = [
        (cap.above_mw, 1.0) if cap.bus is None else (uncapped_mw, by_id[ids[cap.bus]] / total)
        for cap in market.caps
    ]
    above_mw, share = np.array(pairs).T
    return above_mw, share


def copt_at(market: Market, states: UnlistedStates, rise_mw: Floats) -> tuple["LossTable", float]:
    """The table of the loss at these ceilings, and the margin."""
    losses, (ceiling_mw, margin_mw) = losses_of(market, states), supply_mw(market, rise_mw)
    return losses.table(losses.by_part(ceiling_mw)), margin_mw


def copt_risk(market: Market, rise_mw: Floats) -> tuple[Floats, float]:
    """By cap: the risk that the market's COPT gives. Also its expected deficit."""
    if market.copt is None:
        return np.zeros(len(market.caps)), 0.0
    table, margin_mw = copt_at(market, market.copt.states, rise_mw)
    above_mw, share = shortage_shares(market)
    return share * table.lolp(margin_mw + above_mw), float(table.deficit_mw(margin_mw))


def lost_load_price(market: Market) -> float:
    """What a MW of shortage costs beyond the reserve that would have covered it."""
    prices = [market.units.curve[g].slopes[-1] for g in np.unique(market.steps.unit).tolist()]
    voll = market.voll[market.point.load_mw > 0].min(initial=market.voll.max())
    return max(float(voll - np.median(prices or [0.0])), 0.0)


def losses_of(market: Market, states: UnlistedStates) -> "Losses":
    """All markets of one hour share them."""
    known = _KNOWN.setdefault(states, {})
    if market.units.key not in known:
        known[market.units.key] = Losses(market, states)
    return known[market.units.key]


class Losses:
    """What each part does. An *entry* is one ceiling that a part puts on a resource."""

    def __init__(self, market: Market, states: UnlistedStates) -> None:
        units, parts = market.units, states.parts
        self.probability, self._first_part = states.part_probability, states.first_part.tolist()
        self.part, self.unit, self.ceiling_mw = units.ceiling_entries(parts)
        changes = [part.load_change for part in parts]
        self.load_change_mw = sparse.csr_array(  # part by bus
            (
                np.concatenate([np.zeros(0), *(each.change_mw for each in changes if each)]),
                np.concatenate([np.zeros(0, dtype=int), *(each.buses for each in changes if each)]),
                np.cumsum([0, *(len(each.buses) if each else 0 for each in changes)]),
            ),
            (len(parts), units.bus_count),
        )
        self._added_mw = self.load_change_mw.sum(axis=1)
        size_mw = abs(self.by_part(np.minimum(units.max_mw.clip(0), abs(market.point.load_mw).sum())))
        usual_mw = self.probability @ size_mw + 3 * sqrt(self.probability @ size_mw**2)
        self.step_mw = round_step(max(usual_mw + size_mw.max(initial=0), 1.0) / _STEPS)

    def by_entry(self, output_mw: Floats) -> Floats:
        """A consumer that fails is a gain."""
        own_mw = output_mw[self.unit]
        return np.where(self.ceiling_mw == 0, own_mw, np.maximum(own_mw - self.ceiling_mw, 0))

    def by_part(self, output_mw: Floats) -> Floats:
        lost_mw = np.bincount(self.part, self.by_entry(output_mw), len(self.probability))
        return lost_mw.astype(float) + self._added_mw

    def by_unit(self, values: Floats, output_mw: Floats) -> Floats:
        """The sum of these values of the parts that would take one more MW of a resource's output too."""
        takes = (self.ceiling_mw == 0) | (output_mw[self.unit] > self.ceiling_mw)
        return np.bincount(self.unit, values[self.part] * takes, len(output_mw)).astype(float)

    def table(self, loss_mw: Floats, probability: Floats | None = None) -> "LossTable":
        """Of these losses by part."""
        chance = self.probability if probability is None else probability
        return LossTable(self._first_part, loss_mw, chance, self.step_mw)


class _Distribution:
    """Of a loss. `by_step` has the probability of each step, from the `lowest` up."""

    def __init__(self, by_step: Floats, lowest: int, step_mw: float) -> None:
        self.by_step, self.lowest, self.step_mw = by_step, lowest, step_mw
        self._from = np.append(np.cumsum(by_step[::-1])[::-1], 0.0)  # by step: of it and all above

    def lolp(self, margin_mw: Floats | float) -> Floats:
        return self._from[self._first_above(margin_mw + DEFICIT_MW)]

    def deficit_mw(self, margin_mw: Floats | float) -> Floats:
        """Expected."""
        first = self._first_above(margin_mw)
        to_first_mw = (first + self.lowest) * self.step_mw - margin_mw
        return self._beyond_mw[first] + self._from[first] * to_first_mw

    def quantile_mw(self, lolp: float) -> float:
        """The least margin that has at most this LOLP."""
        first = int(np.searchsorted(-self._from, -lolp * (1 + 1e-9)))
        return (max(first - 1, 0) + self.lowest) * self.step_mw

    @cached_property
    def _beyond_mw(self) -> Floats:
        """By step: the expected loss above it."""
        return np.append(np.cumsum(self._from[:0:-1])[::-1], 0.0) * self.step_mw

    def _first_above(self, mw: Floats | float) -> Ints:
        step = np.floor(np.divide(mw, self.step_mw)) + (1 - self.lowest)
        return np.clip(step, 0, len(self.by_step)).astype(int)


_Figure = Callable[[_Distribution, Floats], Floats]


class LossTable(_Distribution):
    """Each part's loss is rounded up to a step. The last element may have many states, as the errors do."""

    def __init__(self, first_part: list[int], loss_mw: Floats, probability: Floats, step_mw: float) -> None:
        steps = np.ceil(loss_mw / step_mw - _ON_GRID).astype(int)
        self.loss_mw, self.probability = steps * step_mw, probability  # by part
        self.is_rounded = bool((self.loss_mw - loss_mw > _ON_GRID * step_mw).any())
        *first_part, end = first_part if len(first_part) > 1 else (0, 0)
        self._last = last = slice(first_part[-1], end)
        self._others = _summed(first_part, steps[: last.start], probability[: last.start], step_mw)
        own, chance = np.append(0, steps[last]), np.append(0, probability[last])
        chance[0] = 1 - chance.sum() if chance.sum() < 1 - _BEYOND else 0.0
        by_step = np.convolve(self._others.by_step, np.bincount(own - own.min(), chance))
        super().__init__(by_step, self._others.lowest + int(own.min()), step_mw)

    def lolp_given(self, margin_mw: float) -> Floats:
        """By part: the LOLP if it holds."""
        return self._without(_Distribution.lolp, margin_mw - self.loss_mw).clip(0, 1)

    def deficit_added_mw(self, margin_mw: float) -> Floats:
        """By part: what its loss adds to the expected deficit, if it holds."""
        with_it = self._without(_Distribution.deficit_mw, margin_mw - self.loss_mw)
        return with_it - self._without(_Distribution.deficit_mw, np.full(len(with_it), margin_mw))

    def _without(self, figure: _Figure, margin_mw: Floats) -> Floats:
        """By part: a figure of the other elements' loss. The series is exact for an element of two states."""
        own = slice(self._last.start)
        odds, n = np.minimum(self.probability[own], 1 / 3), np.arange(_TERMS)[:, None]
        odds = odds / (1 - odds)
        terms = np.cumprod(np.where(n, -odds, 1 + odds), axis=0)
        series = (terms * figure(self, margin_mw[own] - n * self.loss_mw[own])).sum(axis=0)
        return np.append(series, figure(self._others, margin_mw[self._last]))


def _summed(first_part: list[int], steps: Ints, probability: Floats, step_mw: float) -> _Distribution:
    terms, lowest, offsets, chances = [], 0, steps.tolist(), probability.tolist()
    for parts in map(slice, first_part, first_part[1:]):
        if any(own := offsets[parts]) and (chance := sum(chances[parts])):
            lowest += (least := min(0, *own))
            terms.append(Term([step - least for step in (0, *own)], [max(1 - chance, 0), *chances[parts]]))
    size = abs(steps) * (probability > 0)
    top = probability @ steps + deviation_bound(float(probability @ size**2), size.max(initial=0), _BEYOND)
    sums, (chance,) = dense_sum(terms, int(top) + 1 - lowest)
    return _Distribution(np.bincount(sums, chance).astype(float), lowest, step_mw)
