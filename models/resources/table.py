"""What every kind of resource has in common: its row, the table of all rows, and their offer steps."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite, isnan
from typing import Any, ClassVar, Self

import numpy as np

from ...common.lists import shortened
from ...common.types import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
from ..costs import Curve, redispatch_curve
from ..study import Bid, OperatingPoint, Study
from ..tolerances import DEFICIT_MW, ROUNDING_MW

Key = int | str  # a generator's id, or a name such as "demand1"


@dataclass(frozen=True, kw_only=True)
class Resource:
    """An injection at a bus. A kind is a subclass, and other code asks only for its capabilities."""

    kind: ClassVar[str]
    is_dispatched: ClassVar[bool] = False  # a co-optimised market chooses its output
    is_load: ClassVar[bool] = False  # it consumes, and a cut in it is lost load
    relieves_load: ClassVar[bool] = False  # what it gives comes off its bus's load, and cannot pass that

    key: Key
    bus: int
    bid: Bid
    ex_ante_price: float | None = None  # at which its redispatch is paid, in place of its bid
    dispatch_mw: float = 0.0  # the reference, from which redispatch is counted
    dispatch_range_mw: tuple[float, float] | None = None  # where the dispatch is still to be chosen
    may_be_off: bool = False  # so that its dispatch may be 0 too
    max_mw: float
    floor_mw: float = 0.0  # the least output after an outage
    floor_lift_mw: float = 0.0  # how far the first stage can raise that floor, to 0 at most
    offer: tuple[tuple[float, float], ...] = ()  # (price, width in MW) of each step, cheapest first
    min_offer_mw: float = 0.0
    ramp_mw: float = inf  # within the response time; NaN if it lacks a ramp rate that others have

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        """From the study's records, with the dispatch fixed at this point."""
        raise NotImplementedError

    def with_free_dispatch(self, may_be_off: bool) -> Self:
        """As a co-optimised market sees it."""
        return self

    @classmethod
    def add_first_stage(cls, h: Any, units: "Resources", is_on: Mapping[Key, Any]) -> None:
        """Its own variables and rows in a co-optimised first stage `h`, which has `h.dispatch`.

        They may add to `h.energy_cost` and `h.move_cost`, and set its `h.free_ceiling` and `h.floor`.
        """


class Resources:
    """The rows as arrays. `bids` may be finer than their own, for choosing a dispatch."""

    def __init__(self, rows: Sequence[Resource], bids: Sequence[Bid] | None = None) -> None:
        def column(name: str, dtype: type) -> Any:
            return np.array([getattr(row, name) for row in rows], dtype=dtype)

        self.rows, self.key = tuple(rows), tuple(row.key for row in rows)
        self.bid = tuple(bids or (row.bid for row in rows))
        self.kind = column("kind", str)
        self.is_dispatched: Flags = column("is_dispatched", bool)
        self.is_load: Flags = column("is_load", bool)
        self.relieves_load: Flags = column("relieves_load", bool)
        self.bus: Ints = column("bus", int)
        self.dispatch_mw: Floats = column("dispatch_mw", float)
        self.may_be_off: Flags = column("may_be_off", bool)
        self.max_mw: Floats = column("max_mw", float)
        self.floor_mw: Floats = column("floor_mw", float)
        self.floor_lift_mw: Floats = column("floor_lift_mw", float)
        ranges_mw = np.array([row.dispatch_range_mw or (row.dispatch_mw,) * 2 for row in rows], dtype=float)
        self.lowest_dispatch_mw, self.highest_dispatch_mw = ranges_mw.reshape(-1, 2).T
        self.is_consumer: Flags = self.lowest_dispatch_mw < 0
        # How high it may run with no award. One that consumes may always stop.
        self.free_ceiling_mw: Floats = np.maximum(self.dispatch_mw, 0)
        self.moving_floors: Ints = np.flatnonzero(self.floor_lift_mw)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def curve(self) -> tuple[Curve, ...]:
        """The cost of redispatch."""
        return tuple(redispatch_curve(row.bid, row.ex_ante_price) for row in self.rows)

    def with_free_dispatch(self, committed: Collection[int] = ()) -> "Resources":
        """`committed` holds the positions of those that may also be switched off."""
        return Resources([row.with_free_dispatch(g in committed) for g, row in enumerate(self.rows)])

    def of(self, kind: type[Resource]) -> list[int]:
        return [g for g, row in enumerate(self.rows) if type(row) is kind]

    def load_mw(self, bus_count: int) -> Floats:
        """By bus: what the resources that are load take in the intact grid."""
        return np.bincount(self.bus, -self.dispatch_mw * self.is_load, bus_count).astype(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps:
    """The offer steps that fit into the resources' headroom, by resource and then by price."""

    unit: Ints
    price: Floats
    start_mw: Floats
    min_mw: Floats
    width_mw: Floats

    def __len__(self) -> int:
        return len(self.unit)

    def taken_mw(self, awards_mw: Floats) -> Floats:
        return np.clip(awards_mw[self.unit] - self.start_mw, 0, self.width_mw)


def form_steps(units: Resources) -> tuple[Steps, list[str]]:
    """Eq. 22: an award lies between the offer's minimum and the least of its maximum, headroom and ramp."""
    ramp_mw = [row.ramp_mw for row in units.rows]
    room_mw, sure_mw = (
        np.fmin(np.maximum(units.max_mw - np.maximum(dispatch_mw, 0), 0), ramp_mw)
        for dispatch_mw in (units.lowest_dispatch_mw, units.dispatch_mw)
    )
    # A minimum never forces a running unit off its energy-only dispatch.
    sure_mw = np.where(units.may_be_off, room_mw, sure_mw)
    steps, clipped, notices = [], [], []
    for unit, row in enumerate(units.rows):
        if row.min_offer_mw > sure_mw[unit] + DEFICIT_MW:
            clipped.append(str(row.key))
        start, min_mw = 0.0, min(row.min_offer_mw, sure_mw[unit])
        for price, width in row.offer:
            if (width := min(width, room_mw[unit] - start)) > ROUNDING_MW:
                steps.append((unit, price, start, min(max(min_mw - start, 0.0), width), width))
                start += width
    if unknown := [str(row.key) for row in units.rows if row.offer and isnan(row.ramp_mw)]:
        names = shortened(unknown)
        notices.append(f"The response time does not limit generator {names}: no ramp rate is given.")
    if clipped:
        limit = "the headroom above its dispatch" + ", or to its ramp" * any(map(isfinite, ramp_mw))
        notices.append(f"The minimum offer of generator {', '.join(clipped)} was cut to {limit}.")
    unit, price, start, least, width = np.array(steps, dtype=float).reshape(-1, 5).T
    return Steps(unit=unit.astype(int), price=price, start_mw=start, min_mw=least, width_mw=width), notices


def lost_output_mw(states: Iterable[Scenario], output_mw: Floats) -> Floats:
    """By state: what it takes from these outputs, and adds to the load. A consumer that fails is a gain."""
    output = output_mw.tolist()

    def lost_mw(state: Scenario) -> float:
        added_mw = 0.0 if state.load_change is None else state.load_change.change_mw.sum()
        return sum(max(output[g] - mw, 0) if mw else output[g] for g, mw in state.ceilings_mw) + added_mw

    return np.array([lost_mw(state) for state in states], dtype=float)
