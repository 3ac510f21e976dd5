"""A study: the grid, what can go wrong, what is on offer and how reliable it has to be."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..common.types import Flags, Floats
from ..errors import InputError
from ..networks.network import Network
from ..scenarios.error_history import ErrorHistory
from ..scenarios.errors import Actuals, ErrorRows, ErrorTable, Hour
from ..scenarios.scenario import ScenarioSet
from .hourly import ONE_HOUR, Hourly, ThermalUnit

Method = Literal["ex-post", "ex-ante"]
METHODS: tuple[Method, ...] = ("ex-post", "ex-ante")


@dataclass(frozen=True, kw_only=True)
class Bid:
    """A unit's energy cost as blocks from Pmin to Pmax. Pmin = Pmax gives one block of no width.

    With a `polynomial`, that is the cost, and the blocks are its secants. Other blocks take its place.
    """

    edges_mw: tuple[float, ...]  # one more than there are prices
    prices: tuple[float, ...]  # per MWh, never falling
    cost_at_min: float = 0.0  # per hour
    polynomial: tuple[float, ...] = ()  # convex from Pmin to Pmax; the constant comes first


NO_BID = Bid(edges_mw=(0.0, 0.0), prices=(0.0,))  # counts for a unit while it is off


@dataclass(frozen=True, kw_only=True)
class Offer:
    """A unit's reserve offer as steps, cheapest first."""

    generator: int  # position; no unit has two offers
    prices: tuple[float, ...]  # per MW, never negative or falling
    widths_mw: tuple[float, ...]  # the last may be inf
    min_mw: float = 0.0
    ramp_mw_per_min: float | None = None  # in place of the case's


@dataclass(frozen=True, kw_only=True)
class Interruptible:
    """Demand that offers to be switched off. Its id is its 1-based place in the study."""

    bus: int  # position
    price: float  # per MW of reserve
    max_mw: float
    energy_price: float = 0.0  # per MWh interrupted


@dataclass(frozen=True, kw_only=True)
class Battery:
    """A store of energy, which may be pumped hydro. Its id is its 1-based place in the study."""

    name: str
    owner: str = ""
    bus: int  # position
    discharge_mw: float
    charge_mw: float
    energy_mwh: float
    initial_mwh: float  # before the first hour
    final_mwh: float  # the least at the end of a run
    shortfall_price: float = np.inf  # per MWh by which a window ends with less; inf forbids that
    is_cyclic: bool = False  # the run chooses its initial energy, and ends with as much
    min_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0  # the share of its energy that it loses in an hour
    discharge_cost: float = 0.0  # per MWh
    duration_hours: float = 1.0  # for which an award of more discharge has to last
    reserve_price: float | None = None  # None for no offer
    energy_price: float | None = None  # of a move after an outage; None for its bus's mean reference price
    dispatch_mw: float = 0.0  # discharge less charge, in an hour that a schedule has fixed

    def energy_after(self, dispatch_mw: float) -> float:
        """In MWh, after one hour from `initial_mwh`."""
        efficiency = self.charge_efficiency if dispatch_mw < 0 else 1 / self.discharge_efficiency
        return (1 - self.standing_loss) * self.initial_mwh - efficiency * dispatch_mw

    def idle(self) -> "Battery":
        """For a window of one hour, in which it is to stand at 0 and only offer reserve."""
        return replace(self, charge_mw=0.0, final_mwh=self.energy_after(0.0), is_cyclic=False)


@dataclass(frozen=True, kw_only=True)
class Zone:
    """The awards at these buses sum to at least `min_mw`."""

    name: str
    buses: tuple[int, ...]  # positions
    min_mw: float


@dataclass(frozen=True, kw_only=True)
class ShortfallCap:
    """A shortfall above `above_mw` has at most this probability."""

    above_mw: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class Reliability:
    """What the market must achieve. Buses are keyed by their own numbers."""

    voll: float
    lolp: float | None = None
    bus_lolp: Mapping[int, float] = field(default_factory=dict)
    bus_voll: Mapping[int, float] = field(default_factory=dict)
    shortfall_cap: ShortfallCap | None = None
    min_reserve_mw: float = 0.0  # on the total of all awards
    risk_level: float | None = None  # of VaR, CVaR and RV@R; 0.001 if None
    all_states: bool | None = None  # False caps the listed outages alone; None is the default, all states
    cover_largest_unit: bool = False  # the others' reserve covers any one unit's loss, whatever the caps
    protect_other_buses: bool = False  # the bus caps may raise no other bus's LOLP
    uncovered_mw: float = 0.0  # but for so many MW, where a horizon has had to give way


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """A user's own, from `add_constraints`. The terms are pairs of a unit's id or key and its coefficient."""

    name: str
    award: tuple[tuple[int | str, float], ...] = ()
    dispatch: tuple[tuple[int | str, float], ...] = ()
    on: tuple[tuple[int | str, float], ...] = ()
    at_least: float  # the sum of all terms
    is_equality: bool = False

    @property
    def scale(self) -> float:
        return max(abs(weight) for _, weight in self.award + self.dispatch or self.on)


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    name: str
    network: Network
    bids: tuple[Bid, ...]  # by generator
    offers: tuple[Offer, ...]
    scenarios: ScenarioSet
    reliability: Reliability
    interruptible: tuple[Interruptible, ...] = ()
    copt_bands: int = 0  # of a stored study, which is cleared over all states: that is what bands stood for
    weighting: Literal["probability", "equal"] = "probability"
    dispatch_mw: Floats | None = None  # the user's own, by generator
    energy_price: Floats | None = None  # the user's own, by bus
    # By generator: the least and the most dispatch that the ramps from the neighbouring hours allow.
    dispatch_range_mw: tuple[Floats, Floats] | None = None
    dispatch_source: str = "the given dispatch"  # named in messages about it
    notices: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    dispatchable_loads: Literal["firm", "flexible"] = "flexible"  # cutting a firm one is a deficit
    dc_lines: Literal["scheduled", "dispatched"] = "scheduled"
    response_minutes: float | None = None  # an award has to arrive within this time; None for the lead time
    zones: tuple[Zone, ...] = ()
    co_optimize: bool = False
    hourly: Hourly | None = None
    thermal_units: tuple[ThermalUnit, ...] = ()
    lead_time_hours: float = 0.25  # from the decision to delivery
    is_on: Flags | None = None  # by generator. One that is off keeps its data, but they do not count
    storage: tuple[Battery, ...] = ()
    owners: tuple[str, ...] = ()  # by generator; empty where the study names none
    ex_ante_offers: tuple[Offer, ...] | None = None  # in place of `offers`, under that method
    price_cap: float | None = None  # on the prices after an outage; None for VOLL
    charge: Literal["load", "causer"] = "load"  # who pays the reserve bill
    pricing: Literal["fixed", "relaxed"] = "fixed"  # a commitment's binaries, in the LP that gives its prices
    spinning_share: float = 0.0  # the least share of the reserve that has to be online
    demand_curve: tuple[tuple[float, float], ...] = ()  # (total reserve at the step's end, value per MW)
    errors: ErrorRows | None = None  # of this hour's forecasts
    error_source: ErrorHistory | ErrorTable | None = None  # gives any hour its `errors`
    why_no_errors: str = ""  # if it is not empty, the study's LOLP is that of outages alone
    actuals: Actuals | Callable[[], Actuals] | None = None  # or what reads them, once they are needed
    hour: Hour | None = None  # the one of the hourly data whose loads and limits the study has
    constraints: tuple[Constraint, ...] = ()

    @property
    def running(self) -> Flags:
        """By generator: it is on."""
        return np.ones(len(self.network.generators), dtype=bool) if self.is_on is None else self.is_on

    @property
    def limits_mw(self) -> tuple[Floats, Floats]:
        """By generator: Pmin and Pmax, or 0 while it is off."""
        generators = self.network.generators
        return np.where(self.running, generators.min_mw, 0.0), np.where(self.running, generators.max_mw, 0.0)

    @property
    def dispatch_limits_mw(self) -> tuple[Floats, Floats]:
        """Those limits, cut to the range of dispatch, and to a day's energy."""
        low_mw, high_mw = self.dispatch_range_mw or self.limits_mw
        daily_mwh = np.full(len(high_mw), np.inf)
        for unit in self.thermal_units:
            daily_mwh[unit.generator] = unit.daily_mwh
        high_mw = np.minimum(high_mw, daily_mwh)
        return np.clip(low_mw, *self.limits_mw), np.clip(high_mw, *self.limits_mw)

    @property
    def hourly_limits_mw(self) -> tuple[Floats, Floats]:
        """Hour by generator: Pmin and Pmax, also while it is off. With no hourly data, it has one row."""
        own, hourly = self.network.generators, self.hourly or Hourly(time=ONE_HOUR)
        min_mw = own.min_mw if hourly.min_mw is None else hourly.min_mw
        max_mw = own.max_mw if hourly.max_mw is None else hourly.max_mw
        shape = len(hourly.time), len(own)
        return np.broadcast_to(min_mw, shape), np.broadcast_to(max_mw, shape)

    @property
    def active_bids(self) -> tuple[Bid, ...]:
        return tuple(bid if on else NO_BID for bid, on in zip(self.bids, self.running, strict=True))

    @property
    def active_offers(self) -> tuple[Offer, ...]:
        return tuple(offer for offer in self.offers if self.is_on is None or self.is_on[offer.generator])

    def under(self, method: Method) -> "Study":
        """With the offers that hold under this method."""
        if self.ex_ante_offers is None:
            return self
        offers = self.ex_ante_offers if method == "ex-ante" else self.offers
        return replace(self, offers=offers, ex_ante_offers=None)

    @property
    def lowest_offer(self) -> float:
        """Per MW of reserve."""
        prices = [offer.prices[0] for offer in self.active_offers] + [d.price for d in self.interruptible]
        prices += [b.reserve_price for b in self.storage if b.reserve_price is not None]
        return min(prices, default=np.inf)

    @property
    def voll(self) -> Floats:
        """The value of lost load, by bus."""
        default, by_bus = self.reliability.voll, self.reliability.bus_voll
        return np.array([by_bus.get(bus, default) for bus in self.network.buses.id.tolist()], dtype=float)

    @property
    def delivery_minutes(self) -> float:
        """The time within which an award has to arrive."""
        return 60 * self.lead_time_hours if self.response_minutes is None else self.response_minutes


def require_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"a Study is needed, as from read_study, not a {type(study).__name__}")


def require_cap(lolp: float | None) -> None:
    if lolp is not None and not 0 <= lolp <= 1:
        raise InputError(f"a LOLP cap lies between 0 and 1, and {lolp:g} does not")


@dataclass(frozen=True, kw_only=True, eq=False)
class OperatingPoint:
    """The energy market's outcome, which reserve is bought on top of."""

    dispatch_mw: Floats  # by generator
    load_mw: Floats  # by bus, losses included
    energy_price: Floats  # by bus; NaN where there is none
    flow_mw: Floats
    dc_flow_mw: Floats  # by DC line
    dc_import_mw: Floats  # by bus: what DC lines bring at any flow. Their fixed losses make it negative
    storage_mw: Floats  # by battery: discharge less charge
    shadow_price: Floats  # by branch: the saving from one more MW of its limit in the intact grid
    risk_price: Floats  # by bus: the part of its energy price that the outages and the caps add
    bids: tuple[Bid, ...]  # by generator, with each polynomial as blocks that are narrow near the dispatch
    notices: tuple[str, ...] = ()
