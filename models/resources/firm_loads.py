"""A row of the case that consumes. It keeps its dispatch, and a cut in it is a deficit at its own bid."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from ..costs import block_cost
from ..study import OperatingPoint, Study
from .table import Key, Resource, Resources


class FirmLoad(Resource):
    kind = "firm_load"
    is_load = True

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        case = study.network.generators
        is_firm = case.is_dispatchable_load & study.running & (study.dispatchable_loads == "firm")
        for g in np.flatnonzero(is_firm):
            key, bus, mw = int(case.id[g]), int(case.bus[g]), float(point.dispatch_mw[g])
            record, bid = ("generator", int(g)), point.bids[g]
            yield cls(key=key, record=record, bus=bus, bid=bid, dispatch_mw=mw, floor_mw=mw, max_mw=0.0)

    @classmethod
    def add_first_stage(cls, h: Any, units: Resources, is_on: Mapping[Key, Any]) -> None:
        h.energy_cost.expr += sum(block_cost(units.bid[g], units.rows[g].dispatch_mw) for g in units.of(cls))
