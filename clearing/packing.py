"""A start for the Benders loop under many bus caps. To share the shedding among them is bin packing.

That swamps the master with binaries, although most ways to share it cost nearly the same. So the bound comes
from the problem without those caps, and the incumbent from its answer, packed greedily.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.types import Flags, Floats
from ..models.market import Market
from .benders.loop import BendersLoop, BendersResult
from .second_stage import SecondStage
from .stopping import Deadline, raise_interrupt
from .subproblems.result import SubproblemResult

_MANY_BUS_CAPS = 7
_RELAXED_SHARE = 0.5  # of the time that is left


def needs_packing(period: Market) -> bool:
    """A COPT's rows depend on the caps, so the loop would keep nothing from one run to the next."""
    return period.copt is None and int(_limits_a_bus(period).sum()) >= _MANY_BUS_CAPS


def run_from_packing(loop: BendersLoop, period: Market, deadline: Deadline) -> BendersResult:
    """The loop keeps the bound and the incumbent of the first two runs, so the last often ends at once."""
    without_bus_caps = period.with_limits(np.where(_limits_a_bus(period), np.inf, period.limits))
    relaxed = loop.run([without_bus_caps], deadline.share(_RELAXED_SHARE))
    raise_interrupt(relaxed.stop_reason)
    if (start := relaxed.incumbent) is not None:
        may_shed = _packed(loop.parts.hours[0].stage, period, start.point.hours[0].rise_mw, start.results[0])
        packed = loop.run([replace(period, may_shed=may_shed)], deadline)
        if packed.stop_reason == "interrupted":
            return replace(packed, lower_bound=relaxed.lower_bound)
    return loop.run([period], deadline)


def _limits_a_bus(period: Market) -> Flags:
    return np.array([cap.kind == "bus" and cap.limit < np.inf for cap in period.caps])


def _packed(
    stage: SecondStage, period: Market, rise_mw: Floats, results: Sequence[SubproblemResult]
) -> Flags:
    """Scenario by cap: may shed. The likeliest goes first, and sheds at least cost where room is left."""
    forced, probability = stage.residual_risk.forced, period.probability
    may_shed = np.array([result.breaks for result in results]).reshape(forced.shape) & ~forced
    room = period.budgets - probability @ forced
    for j in np.argsort(-probability, kind="stable").tolist():
        is_full = (room < probability[j]) & ~forced[j]
        if (may_shed[j] & is_full).any():
            (elsewhere,) = stage.subproblems.evaluate([j], rise_mw, is_full[None])
            may_shed[j] = elsewhere.breaks & ~is_full & ~forced[j]
        room -= probability[j] * may_shed[j]
    return may_shed | forced
