"""Demand that sells reserve. It stands at 0 and never fails, and using it is no deficit."""

from collections.abc import Iterator
from typing import Self

from ..study import Bid, OperatingPoint, Study
from .table import Resource


class InterruptibleDemand(Resource):
    kind = "interruptible"
    relieves_load = True

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        for number, demand in enumerate(study.interruptible, 1):
            yield cls(
                key=f"demand{number}",
                record=(cls.kind, number - 1),
                bus=demand.bus,
                bid=Bid(edges_mw=(0.0, demand.max_mw), prices=(demand.energy_price,)),
                max_mw=demand.max_mw,
                offer=((demand.price, demand.max_mw),),
            )
