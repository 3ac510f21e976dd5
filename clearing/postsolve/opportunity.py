"""What a unit gives up by following a co-optimised market, at the cleared prices. All is money per hour."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Floats
from ...models.costs import best_output_mw, unit_cost
from ...models.market import Market
from ...models.resources import form_resources, with_free_dispatch
from ...models.resources.table import form_steps
from ...models.study import Bid
from ..answer import Answer


@dataclass(frozen=True, kw_only=True, eq=False)
class ForgoneProfit:
    """By unit: its best profit less its actual one. NaN where a price is missing."""

    opportunity_cost: Floats  # from energy alone
    uplift: Floats  # from energy and reserve together


@dataclass(frozen=True, kw_only=True, eq=False)
class _Seller:
    """One unit as a price taker."""

    bid: Bid
    energy_price: float
    lowest_mw: float
    highest_mw: float
    max_mw: float  # of output and award together
    least_award_mw: float
    step_margin: Floats  # the reserve price less the offer
    step_width_mw: Floats

    def energy_profit(self, output_mw: float) -> float:
        return self.energy_price * output_mw - unit_cost(self.bid, output_mw)

    def reserve_profit(self, award_mw: float) -> float:
        start_mw = np.cumsum(self.step_width_mw) - self.step_width_mw
        return float(self.step_margin @ np.clip(award_mw - start_mw, 0, self.step_width_mw))

    def best_energy_profit(self) -> float:
        output_mw = best_output_mw(self.bid, self.energy_price)
        return self.energy_profit(min(max(output_mw, self.lowest_mw), self.highest_mw))

    def best_profit(self) -> float:
        """It is concave in the output, so it peaks where an offer step ends or competes with the bid."""
        pays = self.step_margin > 0
        wanted_mw = max(self.step_width_mw[pays].sum(), self.least_award_mw)
        outputs_mw = [best_output_mw(self.bid, self.energy_price - m) for m in (0, *self.step_margin[pays])]
        outputs_mw += [0.0, *(self.max_mw - np.cumsum(self.step_width_mw[pays]))]
        highest_mw = max(min(self.highest_mw, self.max_mw - self.least_award_mw), self.lowest_mw)
        return max(
            self.energy_profit(mw) + self.reserve_profit(min(wanted_mw, self.max_mw - max(mw, 0)))
            for mw in set(np.clip(outputs_mw, self.lowest_mw, highest_mw).tolist())
        )


def forgone_profit(market: Market, answer: Answer) -> ForgoneProfit:
    """A unit whose dispatch is fixed gives up nothing: its reserve price alone supports its award."""
    forgone = np.zeros((2, len(market.units)))
    for g, seller in _movable_sellers(market, answer.reserve_price).items():
        if np.isnan([seller.energy_price, answer.reserve_price[g]]).any():
            forgone[:, g] = np.nan
            continue
        energy = seller.energy_profit(float(market.units.dispatch_mw[g]))
        both = energy + seller.reserve_profit(float(answer.awards_mw[g]))
        forgone[:, g] = seller.best_energy_profit() - energy, seller.best_profit() - both
    opportunity_cost, uplift = np.where(forgone < market.absolute_gap, 0.0, forgone)
    return ForgoneProfit(opportunity_cost=opportunity_cost, uplift=uplift)


def _movable_sellers(market: Market, reserve_price: Floats) -> dict[int, _Seller]:
    """By position, each with the range that the market could choose from."""
    if market.point is market.energy_only:
        return {}
    study, reference = market.study, market.energy_only
    units = with_free_dispatch(form_resources(study, study.bids, reference.dispatch_mw, None))
    steps = form_steps(units)[0]
    return {
        g: _Seller(
            bid=units.bid[g],
            energy_price=float(market.point.energy_price[units.bus[g]]),
            lowest_mw=float(units.lowest_dispatch_mw[g]),
            highest_mw=float(units.highest_dispatch_mw[g]),
            max_mw=max(float(units.max_mw[g]), 0.0),
            least_award_mw=float(steps.min_mw[steps.unit == g].sum()),
            step_margin=reserve_price[g] - steps.price[steps.unit == g],
            step_width_mw=steps.width_mw[steps.unit == g],
        )
        for g in np.flatnonzero(units.highest_dispatch_mw > units.lowest_dispatch_mw).tolist()
    }
