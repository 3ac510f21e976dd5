"""Prices from the window's LP with the commitment relaxed, so that they hold start and no-load costs."""

from dataclasses import replace

from ...errors import CheckError
from ..answer import Found
from ..driver import Outcome
from ..options import GAP, Options
from ..problem import Problem
from ..second_stage import SecondStages
from ..solver import Solver
from ..stopping import NO_LIMIT, raise_interrupt
from ..tuning import Tuning


def reprice(
    outcome: Outcome, chosen: Problem, found: Found, options: Options, stages: SecondStages, tuning: Tuning
) -> None:
    """Give the outcome's answers those prices. `found` chose the units, and says who may shed."""
    assert chosen.commitment is not None
    pairs = zip(chosen.periods, found.solutions, strict=True)
    periods = [period if period.copt else replace(period, may_shed=~at.enforced) for period, at in pairs]
    problem = replace(chosen, periods=periods, commitment=replace(chosen.commitment, is_relaxed=True))
    stages.progress("pricing with the commitment relaxed")
    relaxed = Solver(problem, options, GAP, stages, tuning).search(periods, NO_LIMIT)
    raise_interrupt(relaxed.stop_reason)
    if not relaxed.solutions:
        raise CheckError("a window has a commitment, but none with its binaries relaxed")
    for period, at in zip(outcome.periods, relaxed.solutions, strict=False):
        assert period.trial is not None
        answer, prices = period.trial.answer, ("energy_price", "risk_price", "shadow_price")
        point = replace(answer.market.point, **{name: getattr(at, name) for name in prices})
        answer = replace(answer.priced_as(at), market=answer.market.at(point))
        period.trial = replace(period.trial, answer=answer)
