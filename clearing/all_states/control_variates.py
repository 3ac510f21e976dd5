"""Control variates: predictions of each state's outcome that need no LP, and whose mean is exact.

A state is predicted to break a cap if it holds an outage that does so alone, or if the ceilings of its
surviving units do not cover the load. The sample then only has to measure where the prediction is wrong.
Losses are rounded in the same way for a state and for the COPT, so rounding costs precision but adds no bias.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW
from ...networks.flows import power_flow
from ...risk.convolution import Term, dense_sum, round_step
from ...scenarios.unlisted import UnlistedStates
from .deficits import Deficits
from .losses import losses_of, supply_mw

_COPT_STEPS = 4000
_TIE_STEPS = 1  # awards often cover a loss exactly, and rounding must not make that a shortage


@dataclass(frozen=True, eq=False)
class Prediction:
    """Values by state, or their sum over states weighted by probability."""

    fails_alone: Floats  # it holds an outage that breaks the cap alone
    lacks_capacity: Floats
    fails: Floats  # either
    shortage_mw: Floats  # of capacity, with no network


def lost_mw(market: Market, unlisted: UnlistedStates, output_mw: Floats) -> Floats:
    """By part: what it takes from these outputs, adds to the load, and strands in an island."""
    topology, surplus_mw = power_flow(market.study.network).topology, market.surplus_mw(output_mw)
    total_mw = surplus_mw.sum()

    def stranded_mw(buses: Ints) -> float:
        """The island is the smaller side."""
        mw = surplus_mw[buses].sum()
        return max(mw if 2 * len(buses) <= len(surplus_mw) else total_mw - mw, 0.0)

    outs = (part.branches_out for part in unlisted.parts)
    stranded = [sum(map(stranded_mw, topology.cut_off(out))) if out else 0.0 for out in outs]
    return losses_of(market, unlisted).by_part(output_mw * market.units.supplies) + stranded


def control_variates(
    market: Market, unlisted: UnlistedStates, awards_mw: Floats, listed: Deficits
) -> list["ControlVariate"]:
    """By cap."""
    units, (ceiling_mw, margin_mw) = market.units, supply_mw(market, awards_mw)
    margin_mw = max(margin_mw, 0.0) + DEFICIT_MW
    loss_mw = lost_mw(market, unlisted, np.where(units.supplies, ceiling_mw, units.dispatch_mw))
    fails_alone = unlisted.listed_share @ listed.breaks(market.caps) > 0.5
    return [
        ControlVariate(unlisted, loss_mw, margin_mw + cap.above_mw, fails_alone[:, c])
        for c, cap in enumerate(market.caps)
    ]


class ControlVariate:
    """`loss_mw` and `fails_alone` are by part. `mean` is the prediction's sum over the unlisted states."""

    def __init__(
        self, unlisted: UnlistedStates, loss_mw: Floats, margin_mw: float, fails_alone: Flags
    ) -> None:
        self._unlisted, self.fails_alone = unlisted, fails_alone
        self._step_mw = round_step((margin_mw - loss_mw[loss_mw < 0].sum()) / _COPT_STEPS)
        self._loss, self._margin = np.rint(loss_mw / self._step_mw), margin_mw / self._step_mw

        chance = unlisted.part_probability
        lacking, shortage = self._copt(chance)
        spared = np.where(fails_alone, 0.0, chance)
        holding, lacking_otherwise = 0.0, lacking
        if fails_alone.any():
            by_element = np.bincount(unlisted.element, chance - spared)
            with np.errstate(divide="ignore"):
                holding = -np.expm1(np.log1p(-np.minimum(by_element, 1)).sum())
            lacking_otherwise = (1 - holding) * self._copt(spared)[0] if holding < 1 else 0.0
        known, probability = self.predict(unlisted.listed), unlisted.listed_probability
        self.mean = Prediction(  # the intact state never fails
            fails_alone=np.maximum(holding - probability @ known.fails_alone, 0),
            lacks_capacity=np.maximum(lacking - probability @ known.lacks_capacity, 0),
            fails=np.maximum(holding + lacking_otherwise - probability @ known.fails, 0),
            shortage_mw=np.maximum(shortage - probability @ known.shortage_mw, 0),
        )

    def predict(self, states: sparse.csr_array) -> Prediction:
        loss = states @ self._loss
        fails_alone, lacks_capacity = states @ self.fails_alone > 0, loss > self._margin + _TIE_STEPS
        return Prediction(
            fails_alone=fails_alone.astype(float),
            lacks_capacity=lacks_capacity.astype(float),
            fails=(fails_alone | lacks_capacity).astype(float),
            shortage_mw=np.maximum(loss - self._margin, 0) * self._step_mw,
        )

    def local_mw(self, listed: Deficits) -> sparse.csr_array:
        """Part by bus: what the network makes it shed, beyond any shortage of capacity."""
        shortage_mw = self.predict(self._unlisted.listed).shortage_mw
        local = 1 - np.minimum(shortage_mw / np.maximum(listed.total_mw, DEFICIT_MW), 1)
        share = sparse.diags_array(self.fails_alone * 1.0) @ self._unlisted.listed_share
        return sparse.csr_array(share @ sparse.diags_array(local) @ listed.by_bus_mw)

    def _copt(self, chance: Floats) -> tuple[float, float]:
        """The probability of lacking capacity and the expected shortage, given no part of `chance` 0."""
        unlisted, outcomes = self._unlisted, []
        for element in np.unique(unlisted.element[(self._loss != 0) & (chance > 0)]).tolist():
            parts = slice(*unlisted.first_part[element : element + 2])
            chances = [float(unlisted.normal_probability[element]), *chance[parts].tolist()]
            total = sum(chances)
            outcomes.append(([0, *map(int, self._loss[parts].tolist())], [p / total for p in chances]))
        lowest = sum(min(losses) for losses, _ in outcomes)
        top = int(self._margin + _TIE_STEPS) + 1 - lowest
        terms = [
            Term(np.minimum(np.subtract(losses, min(losses)), top).tolist(), p) for losses, p in outcomes
        ]
        sums, (probability,) = dense_sum(terms, top)
        mean = sum(loss * p for losses, chances in outcomes for loss, p in zip(losses, chances, strict=True))
        # The table ends at the margin, so the mean of what lies above comes from the mean of what lies below.
        shortage = mean - self._margin + probability @ np.maximum(self._margin - (sums + lowest), 0)
        lacking = float(probability[sums >= top].sum())
        return lacking, max(float(shortage), 0.0) * self._step_mw
