"""What is kept of a cleared hour. The journal stores these records, so a new field needs a default."""

from dataclasses import dataclass, field

Party = tuple[str, int | None, str, int | None, str, str]  # kind, id, name, bus, zone, owner
SELLER_REASONS = [
    *("dispatch_mw", "min_mw", "max_mw", "bid_price", "reserve_mw"),
    *("reserve_price", "offer_price", "reason", "needed_by"),
]
BRANCH_REASONS = ["shadow_price", "outage_shadow_price", "bound_by"]


@dataclass(frozen=True, kw_only=True)
class Reasons:
    """So that `explain` can say why."""

    reserve_set_by: str
    sellers: dict[str, list[float | str]]  # by id, with the columns above
    branches: dict[str, list[float | str]]  # likewise; only those whose limit binds
    risk_prices: list[float]  # by bus


@dataclass(frozen=True, kw_only=True)
class UnitHours:
    """A committed hour, by generator."""

    is_on: list[bool]
    dispatch_mw: list[float]
    reserve_mw: list[float]
    starts: list[bool]
    start_cost: list[float]
    running_cost: list[float]  # of energy and reserve, as bid
    revenue: list[float]  # for both, at the cleared prices
    stop_cost: list[float] | None = None  # None in the hours of 0.2.0
    interruptible_mw: list[float] = field(default_factory=list)  # the awards, by interruptible demand


@dataclass(frozen=True, kw_only=True)
class BatteryHour:
    initial_mwh: float
    energy_mwh: float  # at the end of the hour
    dispatch_mw: float  # discharge less charge
    reserve_mw: float
    energy_revenue: float  # less what it pays for charging
    reserve_revenue: float
    cost: float  # of discharge and reserve, as bid


@dataclass(frozen=True, kw_only=True)
class ReplayFigures:
    """docs/replay.md explains them."""

    error_mw: float
    lolp_given_error: float
    shed_mw: float
    spilled_mw: float
    interrupted_mw: float
    cost: float
    start_cost: float
    quick_starts: int
    forced_stops: int
    stored_mwh: float
    energy_price: float | None
    ex_post_load_pays: float
    ex_post_generator_loss: float
    ex_ante_load_pays: float
    ex_ante_generator_loss: float
    two_settlement_load_pays: float
    deviation_charges: float
    cause: str | None


@dataclass(frozen=True, kw_only=True)
class ReplayedHour:
    figures: ReplayFigures
    is_on: list[bool]  # by generator
    dispatch_mw: list[float]
    storage_mw: list[float]  # by battery
    energy_mwh: list[float]


@dataclass(frozen=True, kw_only=True)
class Window:
    """One commitment problem. The cost and its bound are those of the hours that were kept."""

    hours: int
    look_ahead_hours: int
    state_carried: bool  # from the hour before, or the study's own before the first hour
    status: str
    total_cost: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float
    model_gap: float | None = None  # of the model that chose the units, where that gives no true bound
    units_from: str | None = None  # the design whose search found the units
    from_replay: bool = False  # that state is the one that the replay left


@dataclass(frozen=True, kw_only=True)
class Row:
    """One hour by one method."""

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
    extra_energy_cost: float = 0.0  # the part of `objective` that is in `energy_cost` too
    resource_cost: float | None = None  # `objective` with every redispatch at the true bids
    reserve_payment: float | None = None  # the awards at their prices
    shed_mw: float = 0.0  # with nothing out
    shed_cost: float = 0.0  # of that; a part of `objective`
    start_cost: float = 0.0
    stop_cost: float = 0.0
    energy_price: float | None = None
    reserve_price: float | None = None
    required_mw: float | None = None
    all_states_lolp: float | None = None
    all_states_lolp_error: float | None = None
    all_states_lolp_low: float | None = None
    all_states_lolp_high: float | None = None
    all_states_deficit_mw: float | None = None
    units_on: int | None = None
    misses_cap: bool = False  # although it has an answer
    bus_prices: list[float] = field(default_factory=list)  # by bus; NaN where there is none
    branch_flows_mw: list[float] = field(default_factory=list)
    fuels: dict[str, tuple[float, float]] = field(default_factory=dict)  # output and available MW
    units: UnitHours | None = None
    window: Window | None = None  # that starts in this hour
    headroom_lolp: float | None = None
    dc_flows_mw: list[float] = field(default_factory=list)
    storage: list[BatteryHour] = field(default_factory=list)
    holders: list[tuple[str, bool, float]] = field(default_factory=list)  # of reserve: kind, is online, MW
    why_no_errors: str = ""  # if it is not empty, the LOLP is that of outages alone
    replay: ReplayedHour | None = None
    risk_by_cause: list[tuple[str, float, float]] = field(default_factory=list)  # with its LOLP and deficit
    demand_curve: list[tuple[float, float, float]] = field(default_factory=list)  # reserve, LOLP and value
    uplift: float | None = None
    load_pays: float | None = None  # expected, for energy and reserve, but for make-whole payments
    load_exposure: float | None = None
    generator_exposure: float | None = None
    charges: dict[str, float] = field(default_factory=dict)  # for the reserve, by payer
    positions: list[tuple[Party, list[float]]] = field(default_factory=list)  # as in clearing.parties
    reasons: Reasons | None = None
    constraint_duals: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Hour:
    number: int  # from 1
    rows: tuple[Row, ...]


Rows = list[tuple[int, Row]]  # with their hours' numbers, in order
