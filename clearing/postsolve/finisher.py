"""From awards and their redispatch to a checked, settled Result."""

from dataclasses import replace
from math import isfinite

import numpy as np

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market
from ...models.study import Reliability
from ..answer import Answer, make_answer, total_cost
from ..result import Result
from ..second_stage import SecondStage
from ..stopping import NO_LIMIT, Deadline, OutOfTime
from ..subproblems.decode import decode_redispatch
from . import tables
from .check import check
from .claim import Claim, Redispatch
from .prices import OutagePrices
from .risk import Risk, blackout_cost, measure_risk, value_at_risk
from .settlement import Accounts
from .true_bids import cost_at_bids

_RISK_LEVEL = 0.001
_CHEAP_SCENARIOS = 250  # up to here, RV@R's extra pass is made unasked
_LEAST_LOLP_S = 5.0  # what the search for the least LOLP gets, even if the time is up
LEAST_LOLP_UNKNOWN = "The time ran out before the least LOLP was known in full, so it may be higher still."
_PROVISIONAL = (
    "This answer is provisional. The redispatch after each outage is possible with these awards, but it was "
    "found for other awards and may not be the cheapest. So the cost and the LOLP of the listed outages may "
    "be too high, and the prices are rough. More time gives a better answer."
)


class Finisher:
    def __init__(self, stage: SecondStage) -> None:
        self._market, self._subproblems, self._unavoidable = (
            stage.market,
            stage.subproblems,
            stage.unavoidable,
        )
        self._everyone = range(len(stage.market.scenarios))
        self._risk_without_reserve: Risk | None = None

    def finish(
        self, result: Result, market: Market, answer: Answer, redispatch: Redispatch, deadline: Deadline
    ) -> Result:
        """Fill in a blank result, once the answer has passed the check under this market's caps."""
        if answer.is_provisional:
            result = replace(result, notices=(*result.notices, _PROVISIONAL))
        try:
            self._unavoidable.learn(self._everyone, answer.results, deadline.at_least(_LEAST_LOLP_S))
        except OutOfTime:
            result = replace(result, notices=(*result.notices, LEAST_LOLP_UNKNOWN))
        return self._settled(self._checked(result, market, answer, redispatch), answer, redispatch)

    def assess(
        self, result: Result, awards_mw: Floats, *, settle: bool, deadline: Deadline = NO_LIMIT
    ) -> Result:
        """Fill in a blank result for awards that were not chosen to meet the caps or the minimums."""
        answer, study = self._redispatch(awards_mw, deadline), self._market.study
        redispatch = decode_redispatch(self._subproblems.moves, answer.results)
        lenient = replace(
            study,
            reliability=Reliability(voll=study.reliability.voll, bus_voll=study.reliability.bus_voll),
            offers=tuple(replace(offer, min_mw=0.0) for offer in study.offers),
            zones=(),
        )
        result = self._checked(
            result,
            replace(self._market.with_lolp(None), study=lenient),
            answer,
            redispatch,
            awards_are_given=True,
        )
        if count := np.count_nonzero(self._lacks_reserve(redispatch)):
            notice = (
                f"More reserve would make {count:,} of the unsolvable outages solvable, "
                "so the total cost and the expected deficit of these awards are too low."
            )
            result = replace(result, notices=(*result.notices, notice))
        return self._settled(result, answer, redispatch) if settle else result

    def _lacks_reserve(self, redispatch: Redispatch) -> Flags:
        """By scenario: no feasible state at these awards, though there is one at others."""
        return ~redispatch.is_solved & ~self._unavoidable.unsolvable

    def _risk_to_value(self, redispatch: Redispatch) -> Risk:
        """An outage that lacks reserve loses all load. At no cost, less reserve would look safer."""
        market, risk = self._market, measure_risk(self._market, redispatch)
        cost = risk.deficit_cost.copy()
        for j in np.flatnonzero(self._lacks_reserve(redispatch)).tolist():
            cost[j] = blackout_cost(market, j)
        return replace(risk, deficit_cost=cost)

    def _redispatch(self, awards_mw: Floats, deadline: Deadline) -> Answer:
        """Each scenario sheds nothing if it can, and else keeps at least the other caps if it can."""
        market, everyone = self._market, self._everyone
        enforced = np.ones((len(everyone), len(market.caps)), dtype=bool)
        results = self._subproblems.evaluate(
            everyone, awards_mw, enforced, "assessing the awards", deadline=deadline
        )
        self._unavoidable.learn(everyone, results, deadline)
        enforced = ~self._unavoidable.forced
        enforced[:, SYSTEM] = False
        again = [
            j for j in everyone if results[j].feasibility_cut and (results[j].breaks & enforced[j]).any()
        ]
        for j, solved in zip(
            again,
            self._subproblems.evaluate(again, awards_mw, enforced[again], deadline=deadline),
            strict=True,
        ):
            results[j] = solved
        return make_answer(market, awards_mw, np.full(len(awards_mw), np.nan), results)

    def _checked(
        self,
        result: Result,
        market: Market,
        answer: Answer,
        redispatch: Redispatch,
        awards_are_given: bool = False,
    ) -> Result:
        study, point, limit = market.study, market.point, market.caps[SYSTEM].limit
        self._subproblems.progress("checking the answer")
        risk, at_bids = measure_risk(market, redispatch), cost_at_bids(market, redispatch)
        claim = Claim(
            study=replace(
                study, reliability=replace(study.reliability, lolp=limit if isfinite(limit) else None)
            ),
            method=market.method,
            point=point,
            energy_only=market.energy_only,
            awards_mw=answer.awards_mw,
            awards_are_given=awards_are_given,
            redispatch=redispatch,
            extra_energy_cost=answer.extra_energy_cost,
            objective=answer.objective,
            resource_cost=total_cost(market, answer.awards_mw, at_bids),
            lolp=risk.lolp,
        )
        check(claim, self._subproblems.map)
        least = self._unavoidable.least_probability()
        return tables.with_risk(result, market, redispatch, at_bids, risk, least)

    def _settled(self, result: Result, answer: Answer, redispatch: Redispatch) -> Result:
        market, subproblems, level = (
            self._market,
            self._subproblems,
            self._market.study.reliability.risk_level,
        )
        if self._risk_without_reserve is None and (level or len(market.scenarios) <= _CHEAP_SCENARIOS):
            nothing = np.zeros(len(market.units))
            no_caps = np.zeros((len(market.scenarios), len(market.caps)), dtype=bool)
            results = subproblems.evaluate(self._everyone, nothing, no_caps, "valuing the reserve")
            redispatch_without = decode_redispatch(subproblems.moves, results)
            self._risk_without_reserve = self._risk_to_value(redispatch_without)
        risk = self._risk_to_value(redispatch)
        value = value_at_risk(market, risk, self._risk_without_reserve, level or _RISK_LEVEL)
        subproblems.progress("settling")
        prices = OutagePrices(market, subproblems, answer, redispatch)
        accounts = Accounts(market, subproblems, answer, redispatch, prices)
        result = tables.with_awards(result, market, answer, redispatch, accounts, prices)
        return replace(result, value_at_risk=value)
