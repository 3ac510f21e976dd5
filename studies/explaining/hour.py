"""One hour of a clearing or of a horizon, in the same tables, and its parts by name."""

from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from ...clearing.result import Result
from ...common.lists import shortened
from ...errors import InputError
from ..horizon.result import Horizon

_NEAREST = 3
_TOO_OLD = "this result was stored without its reasons, which results have from 0.3.0 on: run it again"


@dataclass(frozen=True, kw_only=True, eq=False)
class Hour:
    """The tables have the columns of a Result's, by id."""

    method: str
    number: int | None  # in a horizon
    sellers: pd.DataFrame  # the ids are text, such as "3" and "storage1"
    buses: pd.DataFrame
    branches: pd.DataFrame
    reserve_set_by: str
    lolp: float | None  # over the states that the cap counts
    lolp_cap: float | None
    total_reserve_mw: float


def of_result(result: Result) -> Hour:
    if result.objective is None:
        raise InputError(f"this result has no answer to explain: {result.cause}")
    if "reason" not in result.generators:
        raise InputError(_TOO_OLD)
    return Hour(
        method=result.method,
        number=None,
        sellers=result.sellers,
        buses=result.buses,
        branches=result.branches,
        reserve_set_by=result.reserve_set_by,
        lolp=result.known_risk.lolp if result.settings.all_states else result.lolp,
        lolp_cap=result.lolp_cap,
        total_reserve_mw=result.total_reserve_mw or 0.0,
    )


def of_horizon(horizon: Horizon, method: str, number: int) -> Hour:
    def rows(table: pd.DataFrame, key: str, *columns: str) -> pd.DataFrame:
        own = table.loc[(table["method"] == method) & (table["hour"] == number)] if len(table) else table
        kept = columns or own.columns.drop(["method", "hour", key])
        return own.reindex(columns=[key, *kept]).set_index(key)

    figures = horizon.hours_by(method).loc[number]
    if pd.isna(figures["objective"]):
        raise InputError(f"hour {number} has no answer to explain: {figures['cause']}")
    if not len(set_by := rows(horizon.hour_reasons, "reserve_set_by", "hour").index):
        raise InputError(_TOO_OLD)
    buses = horizon.grid_buses.set_index("bus").rename(columns={"mean_load_mw": "load_mw"})
    buses = buses.join([rows(horizon.bus_prices, "bus"), rows(horizon.risk_prices, "bus", "risk_price")])
    limits = rows(horizon.branch_reasons, "branch", "shadow_price", "outage_shadow_price", "bound_by")
    branches = horizon.grid_branches.set_index("branch").join([rows(horizon.branch_flows, "branch"), limits])
    return Hour(
        method=method,
        number=number,
        sellers=seller_names(horizon).join(rows(horizon.seller_reasons, "seller")),
        buses=buses.fillna({"risk_price": 0.0}),
        branches=branches.astype({"bound_by": object}).fillna(
            {"shadow_price": 0, "outage_shadow_price": 0, "bound_by": ""}
        ),
        reserve_set_by=str(set_by[0]),
        lolp=figures["lolp" if pd.isna(figures["all_states_lolp"]) else "all_states_lolp"],
        lolp_cap=None if horizon.rule else horizon.lolp_cap,
        total_reserve_mw=figures["total_reserve_mw"],
    )


def seller_names(horizon: Horizon) -> pd.DataFrame:
    units = horizon.grid_generators.set_index("generator").rename(index=str).drop(columns="max_mw")
    storage = (
        horizon.storage.reindex(columns=["storage", "name", "bus"]).drop_duplicates().set_index("storage")
    )
    return pd.concat([units, storage.rename(index=lambda k: f"storage{k}")]) if len(storage) else units


def find(kind: str, wanted: object, names: pd.Series) -> object:
    """The id of what has this id or name. `names` is by id."""
    text = str(wanted).strip().casefold()
    ids, by_name = names.index.astype(str), names.fillna("").astype(str)
    for matches in (names.index[ids.str.casefold() == text], names.index[by_name.str.casefold() == text]):
        if len(matches) > 1:
            raise InputError(f"several are named {wanted!r}: give the id of {kind} {shortened(matches)}")
        if len(matches):
            return matches[0]
    known = {name.casefold(): name for name in [*ids, *by_name] if name}
    nearest = [known[name] for name in get_close_matches(text[:200], known, _NEAREST, cutoff=0)]
    raise InputError(
        f"there is no {kind} {wanted!r}. The nearest are {', '.join(map(repr, nearest)) or 'none'}"
    )
