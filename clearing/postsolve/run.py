"""From awards and their redispatch to a checked, settled Result."""

from dataclasses import replace
from math import isfinite

import numpy as np

from ...common.types import Floats
from ...models.market import Market, has_many_error_states
from ...models.study import Reliability, Study
from ..answer import Answer, total_cost
from ..redispatch import Redispatch, cost_at_bids
from ..result import Result
from ..rota import Rota, redispatch_all
from ..second_stage import SecondStage
from ..stopping import Deadline, OutOfTime
from ..subproblems.decode import decode_redispatch
from . import tables
from .bill import with_bill
from .check import Solution, check
from .risk import lost_load_cost, lost_load_cost_without_reserve, value_at_risk
from .settlement import Accounts

_RISK_LEVEL = 0.001
_CHEAP_SCENARIOS = 250  # up to here, RV@R's extra pass is made unasked
_LEAST_LOLP_S = 5.0  # what the search for the least LOLP gets, even if the time is up
_PRICING_S = 15.0  # likewise the pricing run
LEAST_LOLP_UNKNOWN = "The time ran out before the least LOLP was known in full, so it may be higher still."
_ROUGH_PRICES = (
    "The time ran out before the pricing run had ended. Where several prices clear an outage, any of them "
    "may be given. So the expected energy payments and the exposures are rough."
)
_PROVISIONAL = (
    "This answer is provisional. The redispatch after each outage is possible with these awards, but it was "
    "found for other awards and may not be the cheapest. So the cost and the LOLP of the listed outages may "
    "be too high, and the prices are rough. More time gives a better answer."
)


class Postsolve:
    """Fills in a blank result. `stage` is that of the answer's market, and `end` that of the time limit."""

    def __init__(self, stage: SecondStage, end: Deadline) -> None:
        self._stage, self._subproblems, self._residual_risk = stage, stage.subproblems, stage.residual_risk
        self._everyone, self._end = range(len(stage.market.scenarios)), end

    def finish(self, result: Result, answer: Answer, redispatch: Redispatch, deadline: Deadline) -> Result:
        """For an answer, which has to pass the check under its market's caps."""
        if answer.is_provisional:
            result = result.with_notices(_PROVISIONAL)
        try:
            self._residual_risk.learn(self._everyone, answer.results, deadline.at_least(_LEAST_LOLP_S))
        except OutOfTime:
            result = result.with_notices(LEAST_LOLP_UNKNOWN)
        result = self._checked(result, _with_limits_of(answer.market), answer, redispatch)
        return self._settled(result, answer, redispatch)

    def assess(self, result: Result, awards_mw: Floats, *, settle: bool, deadline: Deadline) -> Result:
        """For awards that were not chosen to meet the caps or the minimums."""
        market, label = self._stage.market, "assessing the awards"
        results = redispatch_all(self._subproblems, awards_mw, Rota.by_limit(market), deadline, label)
        self._residual_risk.learn(self._everyone, results, deadline)
        answer = Answer.of(market, awards_mw, results)
        redispatch = decode_redispatch(self._subproblems.moves, results)
        result = self._checked(result, _lenient(market.study), answer, redispatch, awards_are_given=True)
        if count := np.count_nonzero(~redispatch.is_solved & ~self._residual_risk.unsolvable):
            result = result.with_notices(
                f"More reserve would make {count:,} of the unsolvable outages solvable, "
                "so the total cost and the expected deficit of these awards are too low."
            )
        return self._settled(result, answer, redispatch) if settle else result

    def _checked(
        self,
        result: Result,
        study: Study,
        answer: Answer,
        redispatch: Redispatch,
        awards_are_given: bool = False,
    ) -> Result:
        """`study` has the caps and the minimums that the answer has to keep."""
        self._subproblems.progress("checking the answer")
        market = answer.market
        lolp, at_bids = float(market.probability[redispatch.is_short].sum()), cost_at_bids(market, redispatch)
        stated = Solution(
            study=study,
            method=market.method,
            point=market.point,
            energy_only=market.energy_only,
            awards_mw=answer.awards_mw,
            awards_are_given=awards_are_given,
            redispatch=redispatch,
            extra_energy_cost=market.extra_energy_cost,
            objective=answer.objective,
            resource_cost=total_cost(market, answer.awards_mw, at_bids),
            lolp=lolp,
        )
        check(stated, self._subproblems.map)
        least = self._residual_risk.least_probability()
        return tables.with_risk(result, market, redispatch, at_bids, lolp, least)

    def _settled(self, result: Result, answer: Answer, redispatch: Redispatch) -> Result:
        market, study = answer.market, answer.market.study
        lost, bare = lost_load_cost(self._stage, redispatch), None
        is_cheap = len(self._everyone) <= _CHEAP_SCENARIOS and not has_many_error_states(study)
        if study.reliability.risk_level or is_cheap:
            bare = lost_load_cost_without_reserve(self._stage)
        value = value_at_risk(market.probability, lost, bare, study.reliability.risk_level or _RISK_LEVEL)
        if study.reliability.all_states and not study.scenarios.unlisted_probability:
            value = replace(value, basis="exact")
        self._subproblems.progress("settling")
        accounts = Accounts(self._subproblems, answer, redispatch, self._end.at_least(_PRICING_S))
        if accounts.prices.is_rough:
            result = result.with_notices(_ROUGH_PRICES)
        result = tables.with_awards(result, answer, redispatch, accounts)
        costs = {"lost_load_cost": lost, "lost_load_cost_without_reserve": np.nan if bare is None else bare}
        result = replace(result, value_at_risk=value, scenarios=result.scenarios.assign(**costs))
        return with_bill(result, market, market.scenarios, market.probability)


def _lenient(study: Study) -> Study:
    """With no cap, minimum or constraint."""
    return replace(
        study,
        reliability=Reliability(voll=study.reliability.voll, bus_voll=study.reliability.bus_voll),
        offers=tuple(replace(offer, min_mw=0.0) for offer in study.offers),
        zones=(),
        constraints=(),
        spinning_share=0.0,
    )


def _with_limits_of(market: Market) -> Study:
    """Its study, with the limits that its caps now have. They hold for no outage that lacks its errors."""
    if has_many_error_states(market.study):
        market = market.with_limits(np.ones(len(market.caps)))
    study, (lolp, *others) = market.study, market.limits.tolist()
    shortfall = study.reliability.shortfall_cap
    reliability = replace(
        study.reliability,
        lolp=lolp if isfinite(lolp) else None,
        bus_lolp={int(study.network.buses.id[c.bus]): c.limit for c in market.caps if c.bus is not None},
        shortfall_cap=shortfall and replace(shortfall, probability=others[-1]),
    )
    return replace(study, reliability=reliability)
