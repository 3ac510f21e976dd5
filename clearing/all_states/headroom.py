"""The LOLP if every running unit, battery and quick-start unit gave all that it can in the response time.

It is found on the sample of the awards' own LOLP. A state that sheds nothing with the awards needs no LP.
"""

from contextlib import closing
from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market
from ...models.resources import form_resources
from ...models.resources.table import form_steps
from ...models.study import Offer
from ...scenarios.scenario import Scenario
from ..second_stage import SecondStage
from ..stopping import Deadline
from .control_variates import control_variates
from .deficits import Deficits
from .estimate import Estimate


def headroom_lolp(estimate: Estimate, workers: int, deadline: Deadline) -> float:
    market, rise_mw = _with_all_headroom(estimate.market, estimate.awards_mw)

    def solved(old: Deficits, again: Flags, states: list[Scenario]) -> Deficits:
        """Only whether each state sheds is right, and not how much."""
        if not states:
            return old
        with closing(SecondStage(replace(market, scenarios=tuple(states)), workers, lambda _: None)) as stage:
            is_short = stage.residual_risk.forced[:, SYSTEM]  # so far, those that strand a load
            left = np.flatnonzero(~is_short)
            every_cap = stage.market.every_cap[left]
            is_short[left] = stage.subproblems.is_short(left, rise_mw, every_cap, deadline)
        stays = ~again
        stays[again] = is_short
        return Deficits(sparse.csr_array(old.by_bus_mw * stays[:, None]), old.is_solved | ~stays)

    scenarios, again = market.study.scenarios.listed, estimate.listed.is_short
    listed = solved(estimate.listed, again, [scenarios[j] for j in np.flatnonzero(again)])
    if (risk := estimate.unlisted) is not None:
        controls, sample = control_variates(market, risk.unlisted, rise_mw, listed), risk.sample
        # A sampled state that is predicted to shed with the headroom too is taken at its word.
        is_predicted = (controls[SYSTEM].predict(sample.states).fails > 0) & bool(sample.draws)
        rows = np.flatnonzero(again := risk.deficits.is_short & ~is_predicted)
        states = risk.unlisted.as_scenarios(sample.states[rows], sample.weight[rows])
        deficits = solved(risk.deficits, again, states)
        risk = replace(risk, market=market, controls=controls, deficits=deficits)
    found = replace(estimate, market=market, listed=listed, unlisted=risk)
    return float(min(found.risks.value[SYSTEM], estimate.risks.value[SYSTEM]))


def _with_all_headroom(market: Market, awards_mw: Floats) -> tuple[Market, Floats]:
    """With every unit on offer, and those awards. Demand is interrupted only as far as it was bought."""
    study, ramps = market.study, {offer.generator: offer.ramp_mw_per_min for offer in market.study.offers}
    offers = tuple(
        Offer(generator=g, prices=(0.0,), widths_mw=(inf,), ramp_mw_per_min=ramps.get(g))
        for g in range(len(study.bids))
    )
    storage = (replace(b, reserve_price=0.0, energy_price=b.energy_price or 0.0) for b in study.storage)
    study = replace(
        study,
        offers=offers if ramps or study.response_minutes is None else (),
        storage=tuple(storage),
        thermal_units=tuple(replace(unit, offline_price=0.0) for unit in study.thermal_units),
    )
    units = form_resources(study, market.point, "ex-post")
    free = replace(market, study=study, units=units, steps=form_steps(units)[0], caps=market.caps[:1])
    by_key = dict(zip(market.units.key, awards_mw.tolist(), strict=True))
    bought_mw = np.array([by_key.get(key, 0.0) for key in units.key])
    return free, np.where(units.relieves_load, bought_mw, free.max_rise_mw)
