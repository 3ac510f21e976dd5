"""A window of hours on the Benders loop, with no driver around it."""

from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from gridreserve.clearing.benders.loop import BendersLoop
from gridreserve.clearing.energy import operating_point
from gridreserve.clearing.search import choose_search
from gridreserve.clearing.second_stage import SecondStage
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.tuning import TUNING
from gridreserve.models.commitment import Commitment, build_commitment
from gridreserve.models.hourly import calendar_days
from gridreserve.models.hourly_study import study_at
from gridreserve.models.market import form_market


def hour_markets(study, may_be_off=True):
    committed = [unit.generator for unit in study.thermal_units if may_be_off]
    hours = [replace(study_at(study, t), co_optimize=True) for t in range(len(study.hourly.time))]
    return [
        form_market(hour, operating_point(hour, NO_LIMIT), "ex-post", co_optimize=True, committed=committed)
        for hour in hours
    ]


def model_of(study, markets):
    limits_mw, day = [m.study.limits_mw for m in markets], calendar_days(study.hourly.time)
    return build_commitment(Commitment(study=study, limits_mw=limits_mw, day=day), markets)


@contextmanager
def loop_of(study, markets, tuning=TUNING, search=choose_search, model=None):
    with ExitStack() as stack:
        stages = [stack.enter_context(closing(SecondStage(m, 1, lambda _: None, tuning))) for m in markets]
        model = model_of(study, markets) if model is None else model
        yield BendersLoop(model, stages, "highs", 1e-6, tuning, search)
