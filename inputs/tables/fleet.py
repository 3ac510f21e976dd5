"""The columns that a table of generators may carry beside its own, so that one sheet describes a fleet."""

import numpy as np

from ...common.types import Floats
from ...risk.markov import HOURS_PER_YEAR
from .headers import FAILURE_ALIASES, REPAIR_HEADERS
from .reader import Table

_AGREEMENT = 0.02  # of two figures for one rate

RATES = ("failures_per_year", "mttf_hours", "forced_outage_rate")
RATE_ALIASES = FAILURE_ALIASES | dict.fromkeys(REPAIR_HEADERS, "repair_hours")
RAMP_ALIASES = dict.fromkeys(["ramp_rate_mw_per_min", "ramp_mw_min", "ramp_rate_mw_min"], "ramp_mw_per_min")
OWNER_ALIASES = dict.fromkeys(["company", "genco"], "owner")

# Those of the table of units.
TIMES = ("min_up_hours", "min_down_hours")
LIMITS = ("ramp_up_mw", "ramp_down_mw", "start_limit_mw", "stop_limit_mw")
COLDER = (("warm_after_hours", "warm_start_cost"), ("cold_after_hours", "cold_start_cost"))
UNIT_NUMBERS = (
    *("no_load_cost", "start_cost", "stop_cost", *COLDER[0], *COLDER[1], *TIMES, "ramp_mw", *LIMITS),
    *("start_minutes", "offline_price", "daily_mwh", "initial_hours", "initial_mw"),
)
UNIT_WORDS = ("must_run", "initial_state")
UNIT_ALIASES = {
    **dict.fromkeys(["startup_cost", "hot_start_cost"], "start_cost"),
    **dict.fromkeys(["min_up", "min_up_time", "min_up_time_hours", "minimum_up_time", "mut"], "min_up_hours"),
    **dict.fromkeys(
        ["min_down", "min_down_time", "min_down_time_hours", "minimum_down_time", "mdt"], "min_down_hours"
    ),
    **{f"{name}{per}": name for name in ("ramp_mw", *LIMITS[:2]) for per in ("_per_hour", "_h")},
    **dict.fromkeys(["start_time_minutes", "startup_time_minutes"], "start_minutes"),
    "shutdown_cost": "stop_cost",
    "initial_on": "initial_state",
    "initial_output_mw": "initial_mw",
}

COLUMNS = ("owner", "reserve_price", *RATES, "repair_hours", *UNIT_NUMBERS, *UNIT_WORDS)
ALIASES = {
    **OWNER_ALIASES | RATE_ALIASES | RAMP_ALIASES | UNIT_ALIASES,
    **dict.fromkeys(["generator", "unit"], "id"),
    **dict.fromkeys(["unit_name", "generator_name"], "name"),
    **dict.fromkeys(["capacity_mw", "pmax", "pmax_mw", "size_mw"], "max_mw"),
    **dict.fromkeys(["pmin", "pmin_mw"], "min_mw"),
    **dict.fromkeys(["marginal_cost", "variable_cost", "energy_cost"], "energy_price"),
    **dict.fromkeys(["reserve_offer", "reserve_cost"], "reserve_price"),
}


def hours_or_rate(table: Table, hours: Floats, name: str, rate_name: str) -> Floats:
    """The mean times of the column `name`, or where they are NaN what the yearly rate implies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = HOURS_PER_YEAR / table.numbers(rate_name, default=np.nan, minimum=0)
        table.require(~(abs(implied / hours - 1) > _AGREEMENT), rate_name, f"disagrees with {name}")
    return np.where(np.isnan(hours), implied, hours)


def remarks_on_rates(table: Table, outage_rate: Floats, mttf_hours: Floats, mttr_hours: Floats) -> list[str]:
    with np.errstate(invalid="ignore"):
        differs = abs(mttr_hours / (mttf_hours + mttr_hours) - outage_rate) > _AGREEMENT * outage_rate
    remark = "forced_outage_rate is not what the mean times give. It is used, with the repair time"
    return table.sheet.remarks(remark, np.flatnonzero(differs))
