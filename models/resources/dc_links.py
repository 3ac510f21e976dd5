"""DC lines. After an outage one moves for free: within its limits, or toward 0 if it is scheduled.

Its output is its flow. The losses make each direction a row of its own.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ..algebra import one_way, pyo
from ..study import Bid, OperatingPoint, Study
from .table import Key, Resource, Resources


@dataclass(frozen=True, kw_only=True)
class DcLink(Resource):
    kind = "dc_line"
    is_dispatched = True
    supplies = False

    from_bus: int
    arriving: float  # at `bus`, per MW of flow
    allowed_mw: tuple[float, float]  # in the intact grid

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        for k, (line, mw) in enumerate(zip(study.network.dc_lines, point.dc_flow_mw.tolist(), strict=True)):
            limits_mw = (line.min_mw, line.max_mw) if study.dc_lines == "dispatched" else (mw, mw)
            low_mw, high_mw = (_finite_mw(study, limit_mw) for limit_mw in limits_mw)
            is_split = line.loss_per_mw and low_mw < 0 < high_mw
            for low, high in pairwise((low_mw, 0.0, high_mw) if is_split else (low_mw, high_mw)):
                yield cls(
                    key=f"dc{line.id}{'back' if is_split and low else ''}",
                    record=(cls.kind, k),
                    from_bus=line.from_bus,
                    bus=line.to_bus,
                    arriving=1 - line.loss_per_mw if high > 0 else 1 + line.loss_per_mw,
                    bid=Bid(edges_mw=(min(low, 0.0), max(high, 0.0)), prices=(0.0,)),
                    dispatch_mw=min(max(mw, low), high),
                    allowed_mw=(low, high),
                    floor_mw=min(low, 0.0),
                    max_mw=max(high, 0.0),
                )

    @property
    def shares(self) -> tuple[tuple[int, float], ...]:
        return (self.from_bus, -1.0), (self.bus, self.arriving)

    def free_ceiling_mw(self, dispatch_mw: float) -> float:
        return self.max_mw

    def with_free_dispatch(self, committed: Collection[int] | None) -> Self:
        return replace(self, dispatch_range_mw=self.allowed_mw)

    @classmethod
    def add_first_stage(cls, h: Any, units: Resources, is_on: Mapping[Key, Any]) -> None:
        """At a price of 0 or less, a line would run both ways to burn power."""
        rows = [units.rows[g] for g in units.of(cls)]
        pairs = [(back.key, forth.key) for back, forth in pairwise(rows) if back.record == forth.record]
        h.dc_line = pyo.Block([forth for _, forth in pairs])
        for back, forth in pairs:
            b = h.dc_line[forth]
            b.backward = pyo.Var(bounds=(0, -h.dispatch[back].lb))
            b.is_backward = pyo.Constraint(expr=b.backward == -h.dispatch[back])
            h.energy_cost.expr += one_way(b, b.backward, h.dispatch[forth])


def _finite_mw(study: Study, limit_mw: float) -> float:
    """A line with no limit can carry all that the grid has."""
    if np.isfinite(limit_mw):
        return limit_mw
    network = study.network
    sizes_mw = np.append(network.generators.max_mw, network.buses.load_mw)
    return float(np.sign(limit_mw) * abs(sizes_mw[np.isfinite(sizes_mw)]).sum())
