"""What every kind of resource has in common: its row, the table of all rows, and their offer steps."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from math import inf, isfinite, isnan
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from ...common.lists import shortened
from ...common.types import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
from ..costs import Curve, redispatch_curve
from ..study import Bid, OperatingPoint, Study
from ..tolerances import DEFICIT_MW, ROUNDING_MW

Key = int | str  # a generator's id, or a name such as "demand1"
Record = tuple[str, int]  # such as ("generator", its position)
Ceilings = tuple[tuple[int, float], ...]  # (row, MW); 0 is failed


@dataclass(frozen=True, kw_only=True)
class Resource(ABC):
    """An injection at a bus. A kind is a subclass, and other code asks only for its capabilities."""

    kind: ClassVar[str]
    is_dispatched: ClassVar[bool] = False  # a co-optimised market chooses its output
    is_load: ClassVar[bool] = False  # it consumes, and a cut in it is lost load
    relieves_load: ClassVar[bool] = False  # what it gives comes off its bus's load, and cannot pass that
    is_online: ClassVar[bool] = True  # its reserve is spinning
    supplies: ClassVar[bool] = True  # else it only moves power from one bus to another

    key: Key
    record: Record  # of the study. Its rows fail together, and a result adds them up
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
    @abstractmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        """From the study's records, with the dispatch fixed at this point."""

    @property
    def shares(self) -> tuple[tuple[int, float], ...]:
        """(bus, injection) for one MW of its output."""
        return ((self.bus, 1.0),)

    def free_ceiling_mw(self, dispatch_mw: float) -> float:
        """How high it may run after an outage with no award. One that consumes may always stop."""
        return max(dispatch_mw, 0.0)

    def with_free_dispatch(self, committed: Collection[int] | None) -> Self:
        """As a co-optimised market sees it. A window has the generators that it may switch off, if any."""
        return self

    @classmethod  # noqa: B027, since only a kind that is dispatched needs it
    def add_first_stage(cls, h: Any, units: "Resources", is_on: Mapping[Key, Any]) -> None:
        """Its own variables and rows in a co-optimised first stage `h`, which has `h.dispatch`.

        They may add to `h.energy_cost` and `h.move_cost`, and set its `h.free_ceiling` and `h.floor`.
        """


class Resources:
    """The rows as arrays. `bids` may be finer than their own, for choosing a dispatch."""

    def __init__(self, rows: Sequence[Resource], bus_count: int, bids: Sequence[Bid] | None = None) -> None:
        def column(name: str, dtype: type) -> Any:
            return np.array([getattr(row, name) for row in rows], dtype=dtype)

        self.rows, self.key = tuple(rows), tuple(row.key for row in rows)
        self.bid = tuple(bids or (row.bid for row in rows))
        self.kind = column("kind", str)
        self.is_dispatched: Flags = column("is_dispatched", bool)
        self.is_load: Flags = column("is_load", bool)
        self.relieves_load: Flags = column("relieves_load", bool)
        self.is_online: Flags = column("is_online", bool)
        self.supplies: Flags = column("supplies", bool)
        self.bus_count = bus_count
        self.bus: Ints = column("bus", int)
        self.dispatch_mw: Floats = column("dispatch_mw", float)
        self.may_be_off: Flags = column("may_be_off", bool)
        self.max_mw: Floats = column("max_mw", float)
        self.floor_mw: Floats = column("floor_mw", float)
        self.floor_lift_mw: Floats = column("floor_lift_mw", float)
        ranges_mw = np.array([row.dispatch_range_mw or (row.dispatch_mw,) * 2 for row in rows], dtype=float)
        self.lowest_dispatch_mw, self.highest_dispatch_mw = ranges_mw.reshape(-1, 2).T
        self.is_consumer: Flags = self.lowest_dispatch_mw < 0
        self.free_ceiling_mw: Floats = self.free_ceiling_at(self.dispatch_mw)
        self.moving_floors: Ints = np.flatnonzero(self.floor_lift_mw)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def curve(self) -> tuple[Curve, ...]:
        """The cost of redispatch."""
        return tuple(redispatch_curve(row.bid, row.ex_ante_price) for row in self.rows)

    @cached_property
    def injection(self) -> sparse.csr_array:
        """Row by bus: what one MW of output injects."""
        entries = [(g, bus, share) for g, row in enumerate(self.rows) for bus, share in row.shares]
        g, bus, share = np.array(entries, dtype=float).reshape(-1, 3).T
        return sparse.csr_array((share, (g.astype(int), bus.astype(int))), (len(self), self.bus_count))

    @cached_property
    def _rows_of(self) -> Mapping[Record, list[int]]:
        rows = defaultdict(list)
        for g, row in enumerate(self.rows):
            rows[row.record].append(g)
        return dict(rows)

    @cached_property
    def _twins(self) -> Mapping[int, list[int]]:
        return {
            at: rows[1:] for (kind, at), rows in self._rows_of.items() if kind == "generator" and rows[1:]
        }

    def ceilings_mw(self, state: Scenario) -> Ceilings:
        """What a state does to the rows. One that it fails gives and takes nothing."""
        if not (self._twins or state.others_out):
            return state.ceilings_mw
        twins = ((twin, mw) for g, mw in state.ceilings_mw for twin in self._twins.get(g, ()))
        others = ((g, 0.0) for record in state.others_out for g in self._rows_of[record])
        return (*state.ceilings_mw, *twins, *others)

    def ceiling_entries(self, states: Iterable[Scenario]) -> tuple[Ints, Ints, Floats]:
        """The same for many states, as three columns: the state, the row and its ceiling."""
        ceilings = list(map(self.ceilings_mw, states))
        flat = np.fromiter(chain.from_iterable(chain.from_iterable(ceilings)), dtype=float)
        state = np.repeat(np.arange(len(ceilings)), np.array(list(map(len, ceilings)), dtype=int))
        return state, flat[::2].astype(int), flat[1::2]

    def redispatch_cost(self, rows: Ints, from_mw: Floats, to_mw: Floats) -> Floats:
        """Of moving each of these rows."""
        low_mw, high_mw, slope = self._blocks[:, rows]
        moved_mw = to_mw[:, None].clip(low_mw, high_mw) - from_mw[:, None].clip(low_mw, high_mw)
        return (slope * moved_mw).sum(axis=1)

    @cached_property
    def _blocks(self) -> Floats:
        """Each row's curve, padded with empty blocks: where they start and end, and their slopes."""
        blocks = np.zeros((3, len(self), max((len(curve.slopes) for curve in self.curve), default=0)))
        for g, curve in enumerate(self.curve):
            inner_mw = curve.edges_mw[1:-1]
            blocks[:, g, : len(curve.slopes)] = (-inf, *inner_mw), (*inner_mw, inf), curve.slopes
        return blocks

    def by_record(self, kind: str, values: Floats) -> Floats:
        """The sum of each record's rows. `values` may have a column for each of several figures."""
        own = [(row.record[1], g) for g, row in enumerate(self.rows) if row.record[0] == kind]
        at, rows = np.array(own, dtype=int).reshape(-1, 2).T
        total = np.zeros((at.max(initial=-1) + 1, *values.shape[1:]))
        np.add.at(total, at, values[rows])
        return total

    def free_ceiling_at(self, dispatch_mw: Floats) -> Floats:
        pairs = zip(self.rows, dispatch_mw.tolist(), strict=True)
        return np.array([row.free_ceiling_mw(mw) for row, mw in pairs], dtype=float)

    def with_free_dispatch(self, committed: Collection[int] | None = None) -> "Resources":
        return Resources([row.with_free_dispatch(committed) for row in self.rows], self.bus_count)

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
        np.fmin(np.maximum(units.max_mw - units.free_ceiling_at(dispatch_mw), 0), ramp_mw)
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


def lost_output_mw(
    states: Iterable[Scenario], output_mw: Floats, ceilings_mw: Callable[[Scenario], Ceilings]
) -> Floats:
    """By state: what it takes from these outputs, and adds to the load. A consumer that fails is a gain."""
    output = output_mw.tolist()

    def lost_mw(state: Scenario) -> float:
        added_mw = 0.0 if state.load_change is None else state.load_change.change_mw.sum()
        return sum(max(output[g] - mw, 0) if mw else output[g] for g, mw in ceilings_mw(state)) + added_mw

    return np.array([lost_mw(state) for state in states], dtype=float)
