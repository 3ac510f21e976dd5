"""The figures behind an award, a price, a branch's limit or an hour's reserve."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...clearing.result import Result
from ...common.display import Shown
from ...errors import InputError
from ...models.tolerances import DEFICIT_MW
from ...networks.flows import PowerFlow
from ...networks.network import Branches, Buses, Generators, Network
from ..assess import Assessment
from ..compare import Comparison
from ..horizon.result import Horizon
from .hour import Hour, find, of_horizon, of_result, seller_names

Subject = Literal["generator", "bus", "branch", "hour"]
_SAME_PRICE = 1e-4
_RANKED_BY = {
    "generator": ["reserve_mw", "dispatch_mw"],
    "bus": ["energy_price"],
    "branch": ["shadow_price", "outage_shadow_price"],
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Explanation(Shown):
    """docs/explain.md lists the facts of each subject."""

    study: str
    method: str
    hour: int | None  # of a horizon
    subject: Subject
    id: int | str | None
    facts: dict[str, Any]
    table: pd.DataFrame = field(default_factory=pd.DataFrame)


def explain(
    result: Result | Comparison | Assessment | Horizon,
    *,
    generator: int | str | None = None,
    bus: int | str | None = None,
    branch: int | str | None = None,
    hour: int | str | None = None,
    method: str | None = None,
) -> Explanation:
    """Why a unit holds its award, a bus has its price or a branch binds. With none, what sets the reserve.

    In a horizon, `hour` is a number or a time. By default it is the hour in which the figure is largest.
    """
    asked = {"generator": generator, "bus": bus, "branch": branch}
    if len(given := [name for name, value in asked.items() if value is not None]) > 1:
        raise InputError(f"explain one thing at a time, not a {' and a '.join(given)}")
    subject: Any = given[0] if given else "hour"
    chosen, at = _chosen_hour(result, subject, asked.get(subject), hour, method)
    tables = {"generator": at.sellers, "bus": at.buses, "branch": at.branches}
    id_: Any = find(subject, asked[subject], tables[subject].loc[:, "name"]) if given else None
    explainers = {"generator": _seller, "bus": _price, "branch": _branch, "hour": _reserve}
    facts, table = explainers[subject](at, id_)
    if subject == "generator" and isinstance(chosen, Horizon) and chosen.commit:
        facts |= _commitment(chosen, at, id_)
    id_ = int(id_) if str(id_).isdigit() else id_
    return Explanation(
        study=chosen.study,
        method=at.method,
        hour=at.number,
        subject=subject,
        id=id_,
        facts=facts,
        table=table,
    )


def _chosen_hour(
    result: object, subject: Subject, wanted: object, hour: int | str | None, method: str | None
) -> tuple[Result | Horizon, Hour]:
    result = result.assessed if isinstance(result, Assessment) else result
    if not isinstance(result, Result | Comparison | Horizon):
        raise InputError("only a result of clear, compare, assess or horizon can be explained")
    if isinstance(result, Horizon):
        methods = result.totals.index.tolist()
    else:
        methods = list(result.results) if isinstance(result, Comparison) else [result.method]
    if method not in (None, *methods):
        raise InputError(f"this result holds {' and '.join(methods)}, not {method!r}")
    name: Any = method or methods[0]
    if isinstance(result, Horizon):
        number = _telling_hour(result, name, subject, wanted) if hour is None else _number(result, name, hour)
        return result, of_horizon(result, name, number)
    if hour is not None and str(hour) != "1":
        raise InputError(f"there is no hour {hour!r}: this result is of one hour")
    one = result.results[name] if isinstance(result, Comparison) else result
    return one, of_result(one)


def _number(horizon: Horizon, method: str, hour: int | str) -> int:
    hours = horizon.hours_by(method)
    times = hours.reindex(columns=["time"])["time"].astype(object).fillna("").astype(str)
    number: Any = find("hour", str(hour).replace("T", " ")[:16], times.str.replace("T", " ").str[:16])
    return int(number)


def _telling_hour(horizon: Horizon, method: str, subject: Subject, wanted: object) -> int:
    """The hour of its largest award, highest price or highest shadow price, or else of the most reserve."""
    figure = horizon.hours_by(method)["total_reserve_mw"].fillna(-1)
    if subject != "hour" and len(horizon.hour_reasons):
        if subject == "generator":
            names, table, key = seller_names(horizon), horizon.seller_reasons, "seller"
        elif subject == "bus":
            names, table, key = horizon.grid_buses.set_index("bus"), horizon.bus_prices, "bus"
        else:
            names, table, key = horizon.grid_branches.set_index("branch"), horizon.branch_reasons, "branch"
        id_ = find(subject, wanted, names.loc[:, "name"])
        if len(table) and len(own := table.loc[(table["method"] == method) & (table[key] == id_)]):
            return int(own.sort_values(_RANKED_BY[subject], ascending=False, kind="stable")["hour"].iloc[0])
    return int(figure.index[figure.argmax()])


def _facts(row: pd.Series, *names: str) -> dict[str, Any]:
    return {name: None if pd.isna(value) else value for name, value in row.reindex(names).to_dict().items()}


def _seller(at: Hour, id_: str) -> tuple[dict[str, Any], pd.DataFrame]:
    row = at.sellers.loc[id_]
    figures = "dispatch_mw", "min_mw", "max_mw", "bid_price", "reserve_mw", "offer_price", "reserve_price"
    facts = _facts(row, "name", "bus", *figures, "reason", "needed_by")
    facts |= _facts(at.buses.loc[row["bus"]], "energy_price") | {"reserve_set_by": at.reserve_set_by}
    return facts, pd.DataFrame()


def _commitment(horizon: Horizon, at: Hour, id_: str) -> dict[str, Any]:
    """What keeps a unit on beside this hour's prices: its rules, and what it earns over its day."""
    unit, schedule = at.sellers.loc[id_], horizon.schedule
    if not _facts(unit, "committable")["committable"]:
        return {}
    is_own = (schedule["method"] == at.method) & (schedule["generator"].astype(str) == id_)
    is_on = schedule.loc[is_own].set_index("hour")["on"].loc[: at.number]
    off = is_on.index[~is_on.to_numpy(bool)]
    days = horizon.make_whole.query(
        "method == @at.method and generator == @id_", local_dict={"at": at, "id_": int(id_)}
    )
    day = days.loc[days["day"] == ((at.number or 1) - 1) // 24 + 1]
    return _facts(unit, "must_run", "min_up_hours") | {
        "started_in_hour": int(off[-1]) + 1 if len(off) and is_on.iloc[-1] else None,
        "profit_of_day": float((day["revenue"] - day["cost"]).sum()),
    }


def _price(at: Hour, id_: int) -> tuple[dict[str, Any], pd.DataFrame]:
    """Energy is the mean price of the island's load, without the risk. Congestion counts from that."""
    buses, branches, bus = at.buses, at.branches, at.buses.index.get_loc(id_)
    grid = PowerFlow(_network(at))
    inside = grid.topology.island == grid.topology.island[bus]
    weight = buses["load_mw"].clip(lower=0).to_numpy() * inside
    weight = weight if weight.any() else inside * 1.0
    # One more MW is drawn here, and one less at the loads.
    more_flow = grid.response(weight / weight.sum() - (np.arange(len(buses)) == bus))
    part = branches["shadow_price"].fillna(0) * np.sign(branches["flow_mw"]) * more_flow
    table = branches.loc[:, ["name", "from_bus", "to_bus", "shadow_price"]].assign(
        flow_per_mw=more_flow * np.sign(branches["flow_mw"]), price=part
    )
    table = table.loc[abs(part) > _SAME_PRICE].sort_values("price", key=abs, ascending=False)
    facts = _facts(buses.iloc[bus], "name", "energy_price", "risk_price")
    congestion = float(part.to_numpy().sum())
    energy = (
        None if facts["energy_price"] is None else facts["energy_price"] - congestion - facts["risk_price"]
    )
    return facts | {"energy_part": energy, "congestion_part": congestion}, table.rename_axis("branch")


def _network(at: Hour) -> Network:
    """As much of it as the flows need."""
    ids, branches, nothing = at.buses.index, at.branches, np.zeros(0)
    rating_mw = branches["rating_mw"].fillna(np.inf).to_numpy(float)
    return Network(
        base_mva=1.0,
        buses=Buses(id=ids.to_numpy(), name=(), load_mw=nothing, dc_import_mw=nothing),
        branches=Branches(
            id=branches.index.to_numpy(),
            from_bus=ids.get_indexer(branches.from_bus),
            to_bus=ids.get_indexer(branches.to_bus),
            reactance_pu=branches["reactance_pu"].to_numpy(float),
            shift_rad=np.zeros(len(branches)),
            rating_mw=rating_mw,
            outage_rating_mw=rating_mw,
        ),
        generators=Generators(
            id=nothing.astype(int), name=(), bus=nothing.astype(int), min_mw=nothing, max_mw=nothing
        ),
    )


def _branch(at: Hour, id_: int) -> tuple[dict[str, Any], pd.DataFrame]:
    limit = "flow_mw", "rating_mw", "shadow_price", "outage_shadow_price", "bound_by"
    return _facts(at.branches.loc[id_], "name", "from_bus", "to_bus", *limit), pd.DataFrame()


def _reserve(at: Hour, _: None) -> tuple[dict[str, Any], pd.DataFrame]:
    columns = ["name", "reserve_mw", "offer_price", "reserve_price", "reason"]
    awarded = at.sellers.loc[at.sellers["reserve_mw"] > DEFICIT_MW, columns]
    facts = {name: getattr(at, name) for name in ("total_reserve_mw", "reserve_set_by", "lolp", "lolp_cap")}
    return facts, awarded.sort_values("reserve_mw", ascending=False, kind="stable").rename_axis("seller")
