"""Equal units are treated equally, wherever that costs no more and keeps every cap.

A solver ends at a corner, and so gives one of them everything. docs/model.md states the rule.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

import numpy as np

from ..common.types import Flags, Floats, Ints
from ..models.constraints import keeps_constraints
from ..models.costs import is_curved
from ..models.market import Market
from ..models.tolerances import DEFICIT_MW
from .all_states.losses import copt_risk
from .answer import Answer
from .second_stage import SecondStage
from .stopping import Deadline

_SAME_COST = 1e-7  # relative
_SAME_SAMPLED_COST = 2e-3  # a sample holds more outages of one equal unit than of another, by chance


class Ties:
    """For one answer. `enforced` tells, scenario by cap, where its search forbade shedding."""

    def __init__(self, answer: Answer, enforced: Flags, deadline: Deadline) -> None:
        self.answer, self._enforced, self._deadline = answer, enforced, deadline

    def share_dispatch(self, co_optimized: Market, new_stage: Callable[[Market], SecondStage]) -> None:
        """Identical units get the mean of their outputs, and of their awards."""

        def shared(groups: list[Ints]) -> Answer:
            point, awards_mw = self.answer.market.point, self.answer.awards_mw.copy()
            dispatch_mw = point.dispatch_mw.copy()
            for group in groups:
                dispatch_mw[group], awards_mw[group] = dispatch_mw[group].mean(), awards_mw[group].mean()
            market = co_optimized.at(replace(point, dispatch_mw=dispatch_mw))
            return self._solved(market, new_stage(market), awards_mw, groups)

        dispatch_mw = self.answer.market.point.dispatch_mw
        self._try([g for g in _identical_units(co_optimized) if np.ptp(dispatch_mw[g]) > DEFICIT_MW], shared)

    def share_awards(self) -> None:
        """Equal steps share what is bought above their minimums, in proportion to what they offer there."""
        market, stage = self.answer.market, self.answer.stage
        steps = market.steps
        assert stage is not None

        def change_mw(group: Ints) -> Floats:
            above_mw = steps.taken_mw(self.answer.awards_mw)[group] - steps.min_mw[group]
            room_mw = np.nan_to_num(steps.width_mw[group] - steps.min_mw[group], posinf=above_mw.sum())
            return room_mw * above_mw.sum() / (room_mw.sum() or 1) - above_mw

        def shared(groups: list[Ints]) -> Answer:
            awards_mw = self.answer.awards_mw.copy()
            for group in groups:
                np.add.at(awards_mw, steps.unit[group], change_mw(group))
            return self._solved(market, stage, awards_mw, [steps.unit[group] for group in groups])

        self._try([g for g in _equal_steps(market) if abs(change_mw(g)).max() > DEFICIT_MW], shared)

    def _try(self, groups: list[Ints], shared: Callable[[list[Ints]], Answer]) -> None:
        """All groups at once, or failing that, one at a time."""
        if groups and not self._accept(shared(groups)) and len(groups) > 1:
            for group in groups:
                self._accept(shared([group]))

    def _solved(self, market: Market, stage: SecondStage, awards_mw: Floats, sharing: list[Ints]) -> Answer:
        """The units of each group in `sharing` get one reserve price, which covers the offer of all."""
        old, everyone = self.answer, range(len(market.scenarios))
        price = old.reserve_price.copy()
        for units in sharing:
            price[units] = price[units].max()
        awards_mw = np.clip(awards_mw, market.min_rise_mw, market.max_rise_mw)
        results = stage.subproblems.evaluate(
            everyone, awards_mw, self._enforced[: len(everyone)], "sharing ties", deadline=self._deadline
        )
        return replace(Answer.of(market, awards_mw, results).priced_as(old), reserve_price=price, stage=stage)

    def _accept(self, new: Answer) -> bool:
        if not keeps_constraints(new.market, new.awards_mw):
            return False
        old = self.answer
        share = _SAME_SAMPLED_COST if _is_sampled(old.market) else _SAME_COST
        allowance = share * abs(old.objective) + old.market.absolute_gap
        # An unsolvable outage has no cost, so it would pass for a saving.
        is_solved = all(b.is_solved for a, b in zip(old.results, new.results, strict=True) if a.is_solved)
        if is_good := is_solved and new.objective <= old.objective + allowance and _keeps_caps(new, old):
            self.answer = new
        return is_good


def _is_sampled(market: Market) -> bool:
    """It holds unlisted states but not all of them, so that its listed outages stand for the rest."""
    if market.copt:
        return True
    own = [scenario.probability for scenario in market.study.scenarios.listed]
    stand_for_more = not np.allclose(market.probability[: len(own)], own, rtol=1e-6, atol=0)
    return len(market.scenarios) > len(own) and stand_for_more


def _keeps_caps(answer: Answer, before: Answer) -> bool:
    market = answer.market
    counted = [result.breaks | (not result.is_solved) for result in answer.results]
    risk = market.probability @ np.reshape(counted, market.every_cap.shape)
    in_copt, was_in_copt = (copt_risk(each.market, each.awards_mw)[0] for each in (answer, before))
    most = np.maximum(market.budgets, was_in_copt)
    return bool((risk + in_copt <= most).all())


def _equal_steps(market: Market) -> list[Ints]:
    """Groups of steps with one price, whose units have one bus, energy bid and outage rate."""
    steps, alike = market.steps, _likeness(market)
    return _groups((alike[unit], price) for unit, price in zip(steps.unit, steps.price.tolist(), strict=True))


def _identical_units(market: Market) -> list[Ints]:
    """Groups of generators that also have one range and one offer."""
    units, steps, offers = market.units, market.steps, defaultdict(list)
    for unit, *step in zip(steps.unit.tolist(), steps.price, steps.min_mw, steps.width_mw, strict=True):
        offers[unit] += step
    ranges = zip(units.lowest_dispatch_mw, units.highest_dispatch_mw, units.max_mw, strict=True)
    keys = zip(_likeness(market), ranges, market.study.active_bids, strict=False)  # demands have no dispatch
    return _groups((*key, *offers[unit]) for unit, key in enumerate(keys))


def _likeness(market: Market) -> list[Hashable]:
    """By unit: its kind, bus, energy bid and outage rate."""
    units, study = market.units, market.study
    rate = np.zeros(len(units))
    for scenario in study.scenarios.listed:
        for unit, _ in units.ceilings_mw(scenario):
            rate[unit] += scenario.probability
    bids = (*study.active_bids, *units.bid[len(study.bids) :])
    prices = [bid.polynomial[1:] if is_curved(bid) else bid.prices for bid in bids]
    return list(zip(units.kind.tolist(), units.bus.tolist(), prices, (f"{p:.9g}" for p in rate), strict=True))


def _groups(keys: Iterable[Hashable]) -> list[Ints]:
    """The positions of each key that occurs more than once."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return [np.array(group) for group in positions.values() if len(group) > 1]
