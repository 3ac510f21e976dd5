"""One hour of a horizon: scale the load, clear the energy market, then the reserve market by each method."""

import gc
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import clearing
from ...clearing.result import Dispatch, Result
from ...errors import CheckError, NoAnswerError
from ...models.study import Bid, Method, Study
from ..running import FAILED, interrupted, status_of

LOW_LOAD = ("relax", "infeasible")
_LEAST_AWARD_MW = 1e-6


@dataclass(frozen=True, kw_only=True)
class Row:
    """One hour by one method. Where the cap cannot be met, the risk is that with every offer accepted."""

    method: str
    status: str
    minimums_relaxed: bool = False
    energy_cost: float | None = None
    reserve_cost: float | None = None
    objective: float | None = None
    gap: float | None = None
    total_reserve_mw: float | None = None
    lolp: float | None = None
    unlisted_probability: float | None = None
    expected_deficit_mw: float | None = None
    cause: str | None = None
    # By id, and only those above 0. The ids are text, as in JSON.
    awards_mw: dict[str, float] = field(default_factory=dict)
    bus_lolp: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hour:
    number: int  # from 1
    rows: tuple[Row, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """All that the hours share. A worker gets it once, and so factors the grid once."""

    study: Study
    methods: tuple[Method, ...]
    low_load: str
    options: dict[str, Any]  # of `clear`

    def clear_hour(self, number: int, load_factor: float) -> Hour:
        gc.collect(1)  # the last hour's Pyomo models lie in cycles, and hold their solvers' memory
        try:
            study, energy, relaxed = self._energy_market(load_factor)
        except NoAnswerError as error:
            return self.unanswered(number, "infeasible", str(error))
        except CheckError as error:
            return self.unanswered(number, FAILED, str(error))
        study = replace(
            study,
            dispatch_mw=energy.generators["dispatch_mw"].to_numpy(),
            energy_price=energy.buses["energy_price"].to_numpy(),
        )
        rows = (self._reserve_market(study, method) for method in self.methods)
        return Hour(
            number, tuple(replace(r, energy_cost=energy.cost, minimums_relaxed=relaxed) for r in rows)
        )

    def unanswered(self, number: int, status: str, cause: str) -> Hour:
        return Hour(number, tuple(Row(method=method, status=status, cause=cause) for method in self.methods))

    def _energy_market(self, load_factor: float) -> tuple[Study, Dispatch, bool]:
        network = self.study.network
        buses = replace(network.buses, load_mw=network.buses.load_mw * load_factor)
        study = replace(
            self.study, network=replace(network, buses=buses), dispatch_mw=None, energy_price=None, notices=()
        )
        try:
            return study, clearing.dispatch(study), False
        except NoAnswerError:
            if self.low_load != "relax" or not (network.generators.min_mw > 0).any():
                raise
        study = _without_minimums(study)
        return study, clearing.dispatch(study), True

    def _reserve_market(self, study: Study, method: Method) -> Row:
        try:
            result = clearing.clear(study, method, workers=1, **self.options)
        except NoAnswerError as error:
            return Row(method=method, status=status_of(error), cause=str(error))
        except CheckError as error:
            return Row(method=method, status=FAILED, cause=str(error))
        if interrupted(result):
            raise KeyboardInterrupt  # `clear` caught it, but it is meant for the whole run
        return _row(result)


def _without_minimums(study: Study) -> Study:
    """Each unit may run down to 0 at the price of its first block."""

    def extended(bid: Bid) -> Bid:
        if bid.edges_mw[0] <= 0:
            return bid
        at_zero = bid.cost_at_min - bid.prices[0] * bid.edges_mw[0]
        return replace(bid, edges_mw=(0.0, *bid.edges_mw[1:]), cost_at_min=at_zero)

    generators = replace(study.network.generators, min_mw=np.minimum(study.network.generators.min_mw, 0))
    return replace(
        study, network=replace(study.network, generators=generators), bids=tuple(map(extended, study.bids))
    )


def _above(table: pd.DataFrame, column: str, least: float) -> dict[str, float]:
    values = zip(table.index, table[column].tolist(), strict=True)
    return {str(key): value for key, value in values if value > least}


def _row(result: Result) -> Row:
    return Row(
        method=result.method,
        status=result.status,
        reserve_cost=result.reserve_cost,
        objective=result.objective,
        gap=result.gap,
        total_reserve_mw=result.total_reserve_mw,
        lolp=result.lolp,
        unlisted_probability=result.unlisted_probability,
        expected_deficit_mw=result.expected_deficit_mw,
        cause=result.cause,
        awards_mw=_above(result.generators, "reserve_mw", _LEAST_AWARD_MW),
        bus_lolp=_above(result.buses, "lolp", 0),
        notices=result.notices,
    )
