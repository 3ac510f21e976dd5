"""What a run over many hours returns. docs/horizon.md and docs/commitment.md explain the columns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...clearing.all_states.estimate import Z_95
from ...clearing.parties import summed_by
from ...clearing.result import is_within
from ...common.display import Shown

_WORST_HOURS = 10


@dataclass(frozen=True, eq=False)
class HourlyRisk:
    """One method's LOLP over all states, in the hours that have an answer."""

    # by hour: lolp, its standard error, and its interval from low to high.
    # Where no unlisted state was solved, as in a run stored by 0.1.0, only the interval is known.
    hours: pd.DataFrame
    above_cap: int  # how many hours have their whole interval above it
    maybe_above_cap: int  # how many have it within their interval

    @property
    def may_break_cap(self) -> bool:
        return self.above_cap + self.maybe_above_cap > 0

    @property
    def lole_hours(self) -> dict[Any, float]:
        """Each column's sum. The hours may share their samples, so errors add as if they moved together."""
        return self.hours.sum(skipna=False).to_dict()

    @property
    def mean_lolp(self) -> dict[Any, float]:
        return {name: total / len(self.hours) for name, total in self.lole_hours.items()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Horizon(Shown):
    """Hours count from 1. A table that does not apply to a run is empty."""

    study: str
    planned_hours: int
    resumed_hours: int  # taken from an earlier run
    stopped: str | None  # why some hours were not cleared
    lolp_cap: float | None
    totals: pd.DataFrame  # by method
    hours: pd.DataFrame  # by hour, a row for each method
    generators: pd.DataFrame  # by generator: method, reserve_mwh
    buses: pd.DataFrame  # by bus: method, lole_hours
    settings: dict[str, Any]
    notices: tuple[str, ...]
    assumptions: tuple[str, ...]
    has_default_offers: bool = False  # some offers were made up, since the study gives none
    commit: bool = False  # the run chose which units are on
    rule: str | None = None  # the fixed requirement that was held in place of the cap
    # method, hour, generator ("storage1", ... for a battery), name, on, dispatch_mw, reserve_mw, energy_mwh
    schedule: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, day, generator, name, starts, cost, revenue, make_whole
    make_whole: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, first_hour, hours, look_ahead_hours, state_carried, status, total_cost, bound, gap, seconds
    windows: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, hour, fuel, output_mw, available_mw
    fuel_output: pd.DataFrame = field(default_factory=pd.DataFrame)
    bus_prices: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, bus, energy_price
    branch_flows: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, branch, flow_mw
    dc_flows: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, dc_line, flow_mw
    constraints: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, name, dual
    # method, storage, name, capacity_mwh, initial_mwh, charged_mwh, discharged_mwh, reserve_mwh,
    # energy_revenue, reserve_revenue, cost
    storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, hour, kind, online, reserve_mw
    reserve_by_kind: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, hour, cause, lolp, expected_deficit_mw
    risk_by_cause: pd.DataFrame = field(default_factory=pd.DataFrame)
    demand_curve: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, reserve_mw, lolp, value
    # method, kind, id, name, bus, zone, owner, energy, after_outages, reserve, uplift, make_whole,
    # reserve_charge, net
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    reserve_charges: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, payer, charge
    replay: pd.DataFrame = field(default_factory=pd.DataFrame)  # by method and hour; see docs/replay.md
    replay_schedule: pd.DataFrame = field(default_factory=pd.DataFrame)  # as `schedule`, without reserve
    why_no_errors: str = ""  # if it is not empty, the LOLP is that of outages alone
    # generator, name, bus, fuel, max_mw, committable
    grid_generators: pd.DataFrame = field(default_factory=pd.DataFrame)
    # bus, name, mean_load_mw, and longitude and latitude where the grid has them
    grid_buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    # branch, from_bus, to_bus, rating_mw, name, reactance_pu
    grid_branches: pd.DataFrame = field(default_factory=pd.DataFrame)
    # For `explain`, by method and hour. docs/explain.md has the columns.
    hour_reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    seller_reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    branch_reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    risk_prices: pd.DataFrame = field(default_factory=pd.DataFrame)

    def hours_by(self, method: str) -> pd.DataFrame:
        return self.hours.loc[self.hours["method"] == method]

    def column(self, name: str) -> pd.Series:
        """Of `hours`. It is all NaN if the run was stored before there was such a column."""
        return self.hours.reindex(columns=[name]).loc[:, name]

    def has(self, name: str) -> bool:
        """Whether any hour has a value in this column."""
        return bool(self.column(name).notna().any())

    @property
    def is_estimated(self) -> bool:
        """Otherwise the LOLP over all states has only bounds."""
        return self.has("all_states_lolp")

    @property
    def load_mw(self) -> pd.Series:
        """By hour, once for all methods."""
        return self.hours.loc[~self.hours.index.duplicated(), "load_mw"]

    @property
    def unanswered_hours(self) -> list[int]:
        return self.hours.loc[self.hours["objective"].isna()].index.unique().tolist()

    def risk(self, method: str) -> HourlyRisk:
        rows = self.hours_by(method).dropna(subset="objective")
        stored = rows.reindex(columns=[f"all_states_lolp{end}" for end in ("", "_error", "_low", "_high")])
        lolp, error, low, high = (values for _, values in stored.astype(float).items())
        error = error.fillna(0)
        low = low.fillna(lolp - Z_95 * error).fillna(rows["lolp"])
        high = high.fillna(lolp + Z_95 * error).fillna(rows["lolp"] + rows["unlisted_probability"])
        hours = pd.DataFrame({"lolp": lolp, "error": error, "low": low, "high": high})
        if self.lolp_cap is None:
            return HourlyRisk(hours, above_cap=0, maybe_above_cap=0)
        verdicts = [is_within(self.lolp_cap, *ends) for ends in hours[["low", "high"]].dropna().to_numpy()]
        return HourlyRisk(hours, above_cap=verdicts.count(False), maybe_above_cap=verdicts.count(None))

    @property
    def worst_hours(self) -> pd.DataFrame:
        """Rows with no answer first, then those above the cap, and within each by expected deficit."""
        hours, cap = self.hours, self.lolp_cap
        low = hours.filter(["all_states_lolp_low", "lolp"]).max(axis=1)
        keys = {
            "unanswered": hours["objective"].isna(),
            "is_above": np.array([is_within(cap, each, each) is False for each in low.fillna(0)], dtype=bool),
            "deficit_mw": hours.filter(["all_states_deficit_mw", "expected_deficit_mw"]).max(axis=1),
        }
        ranked = hours.assign(**keys).sort_values([*keys, "objective"], ascending=False, na_position="first")
        return ranked.drop(columns=[*keys]).head(_WORST_HOURS)

    def positions_by(self, by: str) -> pd.DataFrame:
        """Summed by method, and by kind, bus, zone or owner."""
        if self.positions.empty:
            return pd.DataFrame()
        groups = self.positions.set_index("method").groupby("method", sort=False)
        return pd.concat(
            {m: summed_by(own.reset_index(drop=True), by) for m, own in groups}, names=["method"]
        ).reset_index()

    @property
    def replay_settlements(self) -> pd.DataFrame:
        """The replay's payments for energy, by the method of the plan and the way of settling."""
        records = []
        for method, rows in self.replay.groupby("method", sort=False) if len(self.replay) else ():
            total = rows.sum(numeric_only=True)
            for name in ("ex_post", "ex_ante"):
                paid = total[f"{name}_load_pays"], total[f"{name}_generator_loss"], 0.0
                records.append((method, name.replace("_", "-"), *paid))
            paid = (
                total["two_settlement_load_pays"],
                total["ex_post_generator_loss"],
                total["deviation_charges"],
            )
            records.append((method, "two-settlement", *paid))
        columns = ["method", "settlement", "load_pays", "generator_loss", "deviation_charges"]
        return pd.DataFrame(records, columns=columns)

    @property
    def lolp_name(self) -> str:
        return "LOLP of outages alone" if self.why_no_errors else "LOLP over all states"
