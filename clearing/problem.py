"""What is to be cleared: one period, or a window of them with the units that tie them together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.types import Flags, Floats
from ..errors import InputError
from ..models.blocks import redispatch_bids
from ..models.commitment import Commitment, build_commitment
from ..models.first_stage import build_first_stage
from ..models.forecast_errors import with_errors
from ..models.hourly_study import with_commitment, with_limits
from ..models.in_service import in_service
from ..models.market import Market, OperatingPoint, form_market
from ..models.study import Method, Study
from ..scenarios.error_states import outages_alone
from ..scenarios.unlisted import FEW_STATES, UnlistedStates
from .answer import FirstStageSolution
from .commitment.schedule import Schedule, after_hour, after_schedule, ramp_range
from .energy import operating_point
from .options import Options
from .stopping import NO_LIMIT, Deadline, answered_in_time


@dataclass(frozen=True, eq=False)
class Problem:
    """Each period has its own load, limits, scenarios and caps."""

    periods: Sequence[Market]
    commitment: Commitment | None = None
    look_ahead: int = 0  # so many last periods only shape the others, and get no answer
    guesses: Sequence[Flags] = ()  # commitments that the search has to try, each hour by generator

    @property
    def answered(self) -> Sequence[Market]:
        return self.periods[: len(self.periods) - self.look_ahead]

    @property
    def hours(self) -> list[Study]:
        return [period.study for period in self.periods]

    def with_periods(self, periods: Sequence[Market]) -> "Problem":
        """The look-ahead keeps its own, if they are not given."""
        return replace(self, periods=(*periods, *self.periods[len(periods) :]))

    def first_stage(self) -> Any:
        if self.commitment is None:
            return build_first_stage(*self.periods)
        return build_commitment(self.commitment, self.periods)

    def guessed_binaries(self, model: Any) -> list[list[tuple[Any, bool]]]:
        """Of the first stage's model."""
        at = {key: g for g, key in enumerate(self.hours[0].network.generators.id.tolist())}
        return [
            [(on, bool(is_on[t, at[key]])) for (key, t), on in model.on.items()] for is_on in self.guesses
        ]

    def around(self, solutions: Sequence[FirstStageSolution]) -> "Problem":
        """With cost blocks that are narrow near this dispatch."""
        pairs = zip(self.periods, solutions, strict=True)
        return self.with_periods(
            [period.around(_chosen_point(period, period.study, at)) for period, at in pairs]
        )

    def with_units(
        self, hours: Sequence[Study], is_on: Flags, near: Sequence[FirstStageSolution]
    ) -> "Problem":
        """With the commitment fixed. `hours` have the true costs, which are cut finely near that dispatch."""
        assert self.commitment is not None
        periods = []
        units = self.commitment.study.thermal_units
        for period, hour, on, at in zip(self.periods, hours, is_on, near, strict=True):
            hour = replace(with_commitment(hour, on), thermal_units=units)
            units = tuple(after_hour(unit, bool(on[unit.generator]), 0.0, 0.0) for unit in units)
            at = replace(at, dispatch_mw=np.clip(at.dispatch_mw, *hour.limits_mw))
            point = replace(_chosen_point(period, hour, at), energy_price=period.point.energy_price)
            fixed = form_market(hour, point, period.method, co_optimize=True, committed=())
            # No sample will validate the look-ahead, so it keeps the states and limits that it had.
            is_answered = len(periods) < len(self.answered)
            periods.append(fixed if is_answered else replace(fixed.with_states_of(period), caps=period.caps))
        return Problem(periods, replace(self.commitment, is_on=is_on), self.look_ahead)

    def at(self, solutions: Sequence[FirstStageSolution]) -> Iterator[Market]:
        """Each answered period with its dispatch fixed, as a sequential market would have it."""
        for t, (period, solution) in enumerate(zip(self.answered, solutions, strict=False)):
            if self.commitment is not None:
                hour = self._within_ramps(t, solutions)
                period = replace(period, study=hour, energy_only=operating_point(hour, NO_LIMIT))
            is_free = period.is_co_optimized
            yield period.at(_chosen_point(period, period.study, solution)) if is_free else period

    def _within_ramps(self, t: int, solutions: Sequence[FirstStageSolution]) -> Study:
        """Within these limits, hour `t` may change alone and still fit the hours before and after it."""
        commitment, hour = self.commitment, self.periods[t].study
        assert commitment is not None and commitment.is_on is not None
        dispatch_mw = np.array([solution.dispatch_mw for solution in solutions])
        reserve_mw = np.array([solution.awards_mw[: dispatch_mw.shape[1]] for solution in solutions])
        schedule = Schedule(is_on=commitment.is_on, dispatch_mw=dispatch_mw, reserve_mw=reserve_mw)
        study = after_schedule(commitment.study, schedule, t)
        next_max_mw = commitment.limits_mw[t + 1][1] if t + 1 < len(solutions) else None
        least_mw, most_mw, ceiling_mw = ramp_range(study, schedule, t, next_max_mw)
        # The schedule itself stays within them, whatever the solver's rounding.
        own_mw, generators = dispatch_mw[t], hour.network.generators
        ceiling_mw = np.clip(
            np.maximum(ceiling_mw, own_mw + reserve_mw[t]), generators.min_mw, generators.max_mw
        )
        # Water and stored energy that this hour took would be missing in another.
        most_mw[[unit.generator for unit in study.thermal_units if unit.daily_mwh < np.inf]] = -np.inf
        states = zip(
            hour.storage, solutions[t].storage_mw.tolist(), solutions[t].stored_mwh.tolist(), strict=True
        )
        storage = tuple(replace(b, dispatch_mw=mw, initial_mwh=mwh) for b, mw, mwh in states)
        range_mw: tuple[Floats, Floats] = np.minimum(least_mw, own_mw), np.maximum(most_mw, own_mw)
        hour = with_limits(hour, generators.min_mw, ceiling_mw)
        return replace(hour, dispatch_range_mw=range_mw, storage=storage)


def _chosen_point(period: Market, hour: Study, solution: FirstStageSolution) -> OperatingPoint:
    """The dispatch and the energy prices of a co-optimised market."""
    return replace(
        period.point,
        dispatch_mw=solution.dispatch_mw,
        storage_mw=solution.storage_mw,
        dc_flow_mw=solution.dc_flow_mw,
        flow_mw=solution.flow_mw,
        energy_price=solution.energy_price,
        risk_price=solution.risk_price,
        shadow_price=solution.shadow_price,
        bids=redispatch_bids(hour, solution.dispatch_mw, solution.flow_mw),
    )


def open_market(study: Study, method: Method, options: Options, deadline: Deadline) -> Market:
    """Clear the energy market. The market's study has the options that override it."""
    study = in_service(replace(study, scenarios=outages_alone(study.scenarios)).under(method))
    co_optimize = study.co_optimize if options.co_optimize is None else options.co_optimize
    all_states = holds_all_states(study, options)
    study = with_errors(study, all_states=all_states)
    if study.errors and not all_states:
        raise InputError("forecast errors count only in a cap over all states, and that has been turned off")
    study = replace(
        study, co_optimize=co_optimize, reliability=replace(study.reliability, all_states=all_states)
    )
    if all_states and study.weighting == "equal":
        notice = "With equal weights, the cost counts the listed outages only."
        study = replace(study, notices=(*study.notices, notice))
    if co_optimize:
        study = replace(study, dispatch_mw=None, notices=(*study.notices, *_co_optimizing_notices(study)))
    cause = "the time ran out in the energy market"
    with answered_in_time(cause, notices=study.notices, assumptions=study.assumptions):
        point = operating_point(study, deadline)
    return form_market(study, point, method, co_optimize=co_optimize)


def holds_all_states(study: Study, options: Options) -> bool:
    """It does unless the run or the study says otherwise, or it would take a sample and none is allowed."""
    for choice in (options.all_states, bool(study.copt_bands) or study.reliability.all_states):
        if choice is not None:
            return choice
    return options.max_samples != 0 or UnlistedStates(study.scenarios).count <= FEW_STATES


def _co_optimizing_notices(study: Study) -> list[str]:
    has_firm_loads = (
        study.dispatchable_loads == "firm" and study.network.generators.is_dispatchable_load.any()
    )
    facts = {
        "Co-optimising chooses the dispatch, so the study's own is set aside.": study.dispatch_mw is not None,
        "Co-optimising keeps firm dispatchable loads as the energy market alone serves them.": has_firm_loads,
    }
    return [notice for notice, holds in facts.items() if holds]
