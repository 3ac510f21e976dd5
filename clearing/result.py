"""What a clearing returns. Money is in the input's currency per hour; a missing number is None or NaN."""

from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from ..common.display import Shown
from ..models.study import Method
from ..models.tolerances import CAP_SLACK
from .stopping import StopReason

Status = Literal["optimal", "time_limit", "infeasible"]
Basis = Literal["exact", "sampled", "bounded"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Dispatch(Shown):
    """The energy market alone. Tables are indexed by id."""

    study: str
    cost: float
    generators: pd.DataFrame  # name, bus, dispatch_mw, max_mw
    buses: pd.DataFrame  # name, load_mw, energy_price
    branches: pd.DataFrame  # from_bus, to_bus, flow_mw, rating_mw (NaN for no limit), name
    notices: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    dc_lines: pd.DataFrame = field(default_factory=pd.DataFrame)  # from_bus, to_bus, flow_mw, min_mw, max_mw


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What made a result."""

    algorithm: str
    solver: str
    gap: float
    time_limit_s: float | None
    workers: int
    weighting: str
    versions: dict[str, str]
    co_optimize: bool = False
    all_states: bool = False


def is_within(cap: float | None, low: float, high: float) -> bool | None:
    """None with no cap, or where the interval holds the cap."""
    if cap is None or low <= cap * (1 + CAP_SLACK) < high:
        return None
    return bool(high <= cap * (1 + CAP_SLACK))


@dataclass(frozen=True, kw_only=True)
class CapRisk:
    """The probability of what a bus cap or the shortfall cap counts, over all states. See AllStates."""

    bus: int | None  # None for the shortfall cap
    cap: float
    probability: float | None
    error: float | None
    low: float
    high: float
    within_cap: bool | None
    listed_within_cap: bool  # whether the listed scenarios alone keep it


@dataclass(frozen=True, kw_only=True)
class AllStates:
    """The risk over all states. An `error` is a standard error, and low to high is a 95% interval.

    If `basis` is "bounded", no unlisted state was solved and low to high is certain. The other figures are
    then None, unless the unlisted states are too rare to matter.
    """

    lolp: float | None
    lolp_error: float | None
    lolp_low: float
    lolp_high: float
    within_cap: bool | None  # None with no cap, or where the interval holds the cap
    expected_deficit_mw: float | None
    expected_deficit_error_mw: float | None
    samples: int  # how many unlisted states were solved or screened
    seed: int
    basis: Basis = "sampled"
    other_caps: tuple[CapRisk, ...] = ()
    headroom_lolp: float | None = None  # if every resource gave all that it can in the response time

    @classmethod
    def between(cls, low: float, high: float, cap: float | None) -> "AllStates":
        """With nothing known but these bounds."""
        return cls(
            lolp=None,
            lolp_error=None,
            lolp_low=low,
            lolp_high=high,
            within_cap=is_within(cap, low, high),
            expected_deficit_mw=None,
            expected_deficit_error_mw=None,
            samples=0,
            seed=0,
            basis="bounded",
        )


@dataclass(frozen=True, kw_only=True)
class ValueAtRisk:
    """The cost of lost load in the tail: of all states, unless `basis` is "listed"."""

    risk_level: float
    var: float
    cvar: float
    var_without_reserve: float | None  # takes a pass over all scenarios, so a large study has to ask
    reserve_value_at_risk: float | None
    basis: Literal["listed", "exact", "sampled"] = "listed"


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """How likely a shortfall above `above_mw` is, in the states that the caps count."""

    above_mw: float
    probability: float
    cap: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settlement(Shown):
    """Who pays whom, per hour. See docs/settlement.md for the columns."""

    totals: pd.DataFrame  # by item: intact, expected, worst, worst_scenario
    generators: pd.DataFrame
    interruptible: pd.DataFrame
    buses: pd.DataFrame
    scenarios: pd.DataFrame
    storage: pd.DataFrame = field(default_factory=pd.DataFrame)  # with the columns of `generators`


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Shown):
    """One cleared hour. Without an answer, `objective` is None and the awards are NaN.

    An infeasible result describes the risk that is left with every offer accepted, and says why in `cause`.
    """

    study: str
    status: Status
    method: Method
    cause: str | None  # why there is no answer, or why the search stopped early
    objective: float | None
    bound: float | None
    gap: float | None
    reserve_cost: float | None
    total_reserve_mw: float | None
    lolp: float | None
    lolp_cap: float | None
    least_lolp: float | None
    unlisted_probability: float
    expected_deficit_mw: float | None
    value_at_risk: ValueAtRisk | None
    # by id: name, bus, dispatch_mw, max_mw, reserve_mw, reserve_price, reserve_cost,
    # energy_only_dispatch_mw, opportunity_cost (the energy profit that the unit gives up)
    generators: pd.DataFrame
    # by id: bus, reserve_mw, reserve_price, reserve_cost
    interruptible: pd.DataFrame
    # by id: name, load_mw, energy_price, lolp, lolp_cap, least_lolp, expected_deficit_mw; over all states
    # also all_states_lolp, all_states_lolp_error, all_states_deficit_mw, all_states_deficit_error_mw
    buses: pd.DataFrame
    # by id: from_bus, to_bus, flow_mw, rating_mw, outage_lolp (of the scenarios that shed with it out)
    branches: pd.DataFrame
    # by name: kind (outage or unsolvable), probability, deficit_mw, cost, resource_cost,
    # lost_load_cost and lost_load_cost_without_reserve (which give the value at risk),
    # lowest_price, highest_price, generator and branch (the id of what is out alone), label
    scenarios: pd.DataFrame
    # a row for each bus that sheds in each scenario: scenario, bus, deficit_mw
    deficits: pd.DataFrame
    # scenario, bus, energy_price after the outage; on a large grid, for the costliest scenarios only
    outage_prices: pd.DataFrame
    settlement: Settlement | None
    settings: Settings
    seconds: float
    shortfall: Shortfall | None = None  # where the study caps it
    notices: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    stop_reason: StopReason | None = None  # why the search ended before it had closed the gap
    all_states: AllStates | None = None  # `lolp` above is that of the listed scenarios alone
    energy_cost: float | None = None  # of the cleared dispatch
    extra_energy_cost: float | None = None  # above that of the energy market alone
    resource_cost: float | None = None  # `objective` with every redispatch at the true bids
    zones: pd.DataFrame = field(default_factory=pd.DataFrame)  # by name: min_mw, reserve_mw, price
    # by name: outages, probability, deficit_mw; the likeliest unlisted states that shed
    multiple_outages: pd.DataFrame = field(default_factory=pd.DataFrame)
    dc_lines: pd.DataFrame = field(default_factory=pd.DataFrame)  # as in Dispatch
    never_failing_mw: float | None = None  # the capacity of the generators that no outage touches
    # by id: name, bus, dispatch_mw, energy_mwh (at the end of the hour), reserve_mw, reserve_price,
    # reserve_cost
    storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    offline_reserve_mw: float | None = None  # the part of the total that units hold while they are off
    uncovered_mw: float | None = None  # by how much the others' reserve falls short of the largest unit
    has_default_offers: bool = False  # some offers were made up, since the study gives none
    reserve_set_by: str = ""  # a phrase, such as "the loss of generator 3"
    # by payer: kind, id, share (of the awards at their prices), charge
    reserve_charges: pd.DataFrame = field(default_factory=pd.DataFrame)
    cap_costs: pd.DataFrame = field(default_factory=pd.DataFrame)  # by bus: cost_alone, share (in money)
    constraints: pd.DataFrame = field(default_factory=pd.DataFrame)  # the user's own, by name: dual
    error_rows: int = 0  # how many rows of forecast errors `all_states` and `objective` count
    why_no_errors: str = ""  # where a study has wind or sun: why its figures are those of outages alone
    risk_by_cause: pd.DataFrame = field(default_factory=pd.DataFrame)  # by cause: lolp, expected_deficit_mw
    demand_curve: pd.DataFrame = field(default_factory=pd.DataFrame)  # reserve_mw, lolp, value (per MW)
    shortage_cost: float | None = None  # of what is not bought under the study's own curve; in `objective`

    def with_notices(self, *notices: str) -> "Result":
        return replace(self, notices=(*self.notices, *notices))

    @property
    def known_risk(self) -> AllStates:
        """`all_states`, or from 0 to 1 for a result without awards."""
        return self.all_states or AllStates.between(0.0, 1.0, None)

    @property
    def may_break_cap(self) -> bool:
        """Whether the LOLP over all states is above the system cap, or not proved within it."""
        return self.lolp_cap is not None and not self.known_risk.within_cap

    def keeps(self, cap: CapRisk) -> bool | None:
        """Whether a cap holds in the states that the market counted. None if that is not proved."""
        return cap.within_cap if self.settings.all_states else cap.listed_within_cap

    @property
    def sellers(self) -> pd.DataFrame:
        """The generators and the batteries in one table, by an id such as "3" or "storage1"."""
        storage = self.storage.rename(index=lambda k: f"storage{k}")
        return pd.concat([self.generators.rename(index=str), *[storage] * bool(len(storage))])

    @property
    def own_caps(self) -> pd.DataFrame:
        """The buses that asked for a cap."""
        capped = self.buses.dropna(subset="lolp_cap")
        return capped.query("not is_protected") if "is_protected" in capped else capped

    @property
    def has_bus_estimates(self) -> bool:
        return "all_states_lolp" in self.buses and bool(self.buses["all_states_lolp"].notna().any())

    @property
    def bus_lolp(self) -> pd.Series:
        """Over all states where that is known, and else over the listed ones."""
        return self.buses.loc[:, "all_states_lolp" if self.has_bus_estimates else "lolp"]

    @property
    def counted_lolp(self) -> pd.Series:
        """By bus, over the states that the caps count."""
        return self.bus_lolp if self.settings.all_states else self.buses.loc[:, "lolp"]
