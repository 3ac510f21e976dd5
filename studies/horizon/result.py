"""What a run over many hours returns. docs/horizon.md and docs/commitment.md explain the columns."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...common.display import Shown

_WORST_HOURS = 10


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
    commit: bool = False  # the run chose which units are on
    rule: str | None = None  # the fixed requirement that was held in place of the cap
    # method, hour, generator, name, on, dispatch_mw, reserve_mw
    schedule: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, day, generator, name, starts, cost, revenue, make_whole
    make_whole: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, first_hour, hours, look_ahead_hours, state_carried, status, total_cost, bound, gap, seconds
    windows: pd.DataFrame = field(default_factory=pd.DataFrame)
    # method, hour, fuel, output_mw, available_mw
    fuel_output: pd.DataFrame = field(default_factory=pd.DataFrame)
    bus_prices: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, bus, energy_price
    branch_flows: pd.DataFrame = field(default_factory=pd.DataFrame)  # method, hour, branch, flow_mw
    # generator, name, bus, fuel, max_mw, committable
    grid_generators: pd.DataFrame = field(default_factory=pd.DataFrame)
    # bus, name, longitude, latitude, mean_load_mw; only where the grid has coordinates
    grid_buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    # branch, from_bus, to_bus, rating_mw; likewise
    grid_branches: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def worst_hours(self) -> pd.DataFrame:
        """Rows with no answer first, and then by expected deficit."""
        hours = self.hours
        deficit_mw = hours.filter(["all_states_deficit_mw", "expected_deficit_mw"]).max(axis=1)
        ranked = hours.assign(unanswered=hours["objective"].isna(), deficit_mw=deficit_mw).sort_values(
            ["unanswered", "deficit_mw", "objective"], ascending=False, na_position="first"
        )
        return ranked.drop(columns=["unanswered", "deficit_mw"]).head(_WORST_HOURS)
