"""What the MILP sees of errors and outages together. A COPT carries every shortage of capacity.

Its scenarios add what that misses. *Network states* may shed although the margin covers their loss, and count
under the caps. *Levels* are mean states, from small losses to large, and carry the cost of the redispatch.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...common.types import Floats, Ints
from ...models.market import SYSTEM, Copt, Market
from ...networks.flows import power_flow
from ...scenarios.error_states import JointStates, error_state
from ...scenarios.sampling import evenly_spaced
from ...scenarios.scenario import LoadChange, Scenario, combine
from .approximation import Approximation
from .estimate import UnlistedRisk
from .losses import copt_at, lost_load_price

_EDGES = (0.85, 0.62, 0.4, 0.2, 0.07, 0.02)  # between the levels: how often the loss is larger
_MOST_WEIGHT = 0.99  # the rest is the dispatch's own, which keeps that in merit order where nothing else does
_NEW_STATES = 10  # network states, at most, from one sample
_CURED = 0.85  # of the risk that they stand for goes, if they are served
_GAP = 0.002


@dataclass(frozen=True, kw_only=True, eq=False)
class JointApproximation(Approximation):
    states: JointStates
    levels: tuple[Scenario, ...]
    network_states: tuple[Scenario, ...]

    @property
    def holds_every_state(self) -> bool:
        return False

    @property
    def least_gap(self) -> float:
        return _GAP

    @cached_property
    def scenarios(self) -> tuple[Scenario, ...]:
        return (*self.levels, *self.network_states)

    def applied_to(self, listed: Market) -> Market:
        chance = np.array([state.probability for state in self.network_states])
        share = np.array([level.probability for level in self.levels])
        weight = chance * min(_MOST_WEIGHT / 2 / (chance.sum() or 1), 1)
        return replace(
            listed,
            scenarios=self.scenarios,
            probability=np.append(0 * share, chance),
            weight=np.append(share * (_MOST_WEIGHT - weight.sum()), weight),
            copt=Copt(self.states, has_levels=bool(self.levels)),
        )

    def with_network_states(self, risk: UnlistedRisk) -> tuple["JointApproximation", Ints]:
        """With some of the sampled states that shed, although they are predicted not to. Also which."""
        sample, prediction = risk.sample, risk.controls[SYSTEM].predict(risk.sample.states)
        known = {state.name for state in self.network_states}
        found = np.flatnonzero(risk.deficits.is_short & (prediction.fails == 0))
        found = found[np.argsort(risk.deficits.total_mw[found], kind="stable")]
        chosen, weight = evenly_spaced(sample.weight[found], _NEW_STATES)
        new = self.states.as_scenarios(sample.states[found[chosen]], _CURED * weight)
        rows = [at for at, state in enumerate(new) if state.name not in known]
        wider = replace(self, network_states=(*self.network_states, *(new[at] for at in rows)))
        return wider if rows else self, found[chosen[rows]]


def first_joint_approximation(market: Market, states: JointStates) -> JointApproximation:
    """Its network states are the outages that split the grid, each with the probability that it holds.

    A dispatch that is still free has no levels. They would refund its whole cost, so that dear units would
    run on paper, only to leave the reserve to whoever offers it cheapest.
    """
    topology = power_flow(market.study.network).topology
    splitting = tuple(p for p in states.parts if p.branches_out and topology.cut_off(p.branches_out))
    levels = () if market.is_co_optimized else _levels(market, states)
    return JointApproximation(
        listed=market.study.scenarios, states=states, levels=levels, network_states=splitting
    )


def _levels(market: Market, states: JointStates) -> tuple[Scenario, ...]:
    """The mean of the rows in each band of loss. The mean of the outages is more load, shared by all buses.

    The bands end at a loss that the reserve will cover, so that no level pays VOLL for what the COPT counts.
    """
    rows, max_mw = states.rows, market.study.network.generators.max_mw
    table, _ = copt_at(market, states, np.zeros(len(market.units)))
    pays = market.steps.price.max(initial=0) / (lost_load_price(market) or np.inf)
    last = min(market.limits[SYSTEM], pays, _EDGES[1])
    lowest_mw = table.quantile_mw(1.0) - table.step_mw
    edges_mw = np.unique([lowest_mw, *(table.quantile_mw(max(lolp, last)) for lolp in (*_EDGES, 0.0))])

    def above(mw: float) -> tuple[Floats, float]:
        """Of the states with a larger loss: the probability of each row, and their expected loss."""
        by_row = (table.probability * table.lolp_given(mw))[states.is_row]
        return by_row, float(table.deficit_mw(mw) + mw * table.lolp(mw))

    values = np.hstack([np.minimum(rows.max_mw, max_mw[rows.generators]), rows.load_change_mw])
    values, loss_mw = values[rows.probability > 0], table.loss_mw[states.is_row]
    loads = np.flatnonzero(market.point.load_mw > 0)
    share = market.point.load_mw[loads] / market.point.load_mw[loads].sum()
    levels = []
    for (low, low_mw), (high, high_mw) in pairwise(map(above, edges_mw.tolist())):
        if (probability := float((chance := np.maximum(low - high, 0)).sum())) > 1e-9:
            errors = error_state("", 1.0, rows, chance @ values / probability, max_mw)
            more_mw = (low_mw - high_mw - chance @ loss_mw) / probability * share
            outages = Scenario(name="", probability=1.0, load_change=LoadChange(loads, more_mw))
            levels.append(replace(combine([errors, outages], probability), name=f"level {len(levels) + 1}"))
    total = sum(level.probability for level in levels)
    return tuple(replace(level, probability=level.probability / total) for level in levels)
