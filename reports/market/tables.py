"""A result's tables as people read them."""

from dataclasses import replace

import pandas as pd

from ...clearing.result import Dispatch, Result, Settlement
from ...common.lists import shortened
from ...studies.figures import sheds, sheds_alone
from ..document import Table
from .all_states import ALL_STATES_HEADINGS, bus_table, cause_table, multiple_outages_table
from .bill import bill_tables
from .demand_curve import demand_table
from .names import bus_label, located

HEADINGS = {  # as the key figures name them
    "objective": "Total cost",
    "resource_cost": "Cost at the true bids",
    "total_reserve_mw": "Reserve MW",
}
_REAL_SHARE = 0.01
SMALLEST_MW = 1e-4  # less is a solver's rounding
_TERMINAL_ROWS = 5
_TERMINAL_UNLISTED = 3
_BUSES_NAMED = 2


def awards(result: Result) -> pd.DataFrame:
    """The sellers with an award, largest first, by a label such as "generator 3"."""
    units = result.generators.rename(index=lambda id: f"generator {id}")
    both = pd.concat([units, *_other_sellers(result, "")])
    awarded = both.loc[both["reserve_mw"] > SMALLEST_MW].sort_values(
        "reserve_mw", ascending=False, kind="stable"
    )
    return awarded.rename_axis("offer")


def sellers(result: Result) -> pd.DataFrame:
    """The generators by id, and under them the others, as "interruptible 1" or "battery 1"."""
    return pd.concat([result.generators, *_other_sellers(result, "interruptible")]).rename_axis("generator")


def _other_sellers(result: Result, demand_name: str) -> list[pd.DataFrame]:
    demand = result.interruptible.rename(index=lambda id: f"interruptible {id}").assign(name=demand_name)
    storage = result.storage.rename(index=lambda id: f"battery {id}").drop(
        columns="energy_mwh", errors="ignore"
    )
    return [table for table in (demand, storage) if len(table)]


def branches_that_shed(result: Result) -> pd.DataFrame:
    """Alone, or in a real share of the LOLP. Paired with an outage that sheds anyway, every branch does."""
    alone = sheds_alone(result, "branch").reindex(result.branches.index, fill_value=False)
    return result.branches.loc[alone | (result.branches["outage_lolp"] > _REAL_SHARE * (result.lolp or 0))]


def shedding(result: Result) -> pd.DataFrame:
    """The scenarios that shed, most probable first, and where."""
    short = result.scenarios.loc[sheds(result.scenarios)]
    deficits = result.deficits.sort_values("deficit_mw", ascending=False, kind="stable")
    buses: dict[str, list[int]] = {}
    for name, bus in zip(deficits["scenario"].tolist(), deficits["bus"].tolist(), strict=True):
        buses.setdefault(name, []).append(bus)
    where = [_where(kind, buses.get(str(name), []), result.buses.name) for name, kind in short.kind.items()]
    table = short.loc[:, ["probability", "deficit_mw"]].assign(sheds_at=where)
    table = table.set_axis(pd.Index(located(result, list(short.index)), name="outage"))
    return table.sort_values(["probability", "deficit_mw"], ascending=False, kind="stable")


def _where(kind: str, buses: list[int], names: pd.Series) -> str:
    if not buses:
        return "no feasible state" if kind == "unsolvable" else "system-wide"
    if len(buses) == 1:
        return bus_label(buses[0], names.at[buses[0]])
    return f"buses {shortened(buses, _BUSES_NAMED)}"


def result_tables(result: Result) -> tuple[Table, ...]:
    """An empty table has its file too, so that users' scripts can count on it."""
    forced = " with every offer accepted" if result.status == "infeasible" else ""
    short, multiple = shedding(result), multiple_outages_table(result)
    amounts = ["reserve_mw", "reserve_price", "reserve_cost"]
    if result.settings.co_optimize:
        amounts.append("opportunity_cost")
    return (
        Table(
            name=None,
            title="Largest awards",
            frame=awards(result).round({"opportunity_cost": 2}),
            headings={"reserve_cost": "Cost as offered"},
            terminal_rows=_TERMINAL_ROWS,
            terminal_columns=("offer", "name", "bus", *amounts),
        ),
        Table(name="shedding", title=f"Listed outages that shed load{forced}", frame=short),
        _likeliest_shedding(short, multiple.frame.head(_TERMINAL_UNLISTED), forced),
        multiple,
        cause_table(result),
        demand_table(result),
        bus_table(result),
        _capped_buses(result),
        Table(
            name="zones",
            title="Reserve zones",
            frame=result.zones.rename_axis("zone"),
            note="The price is what one more MW of the zone's minimum would cost.",
            terminal_rows=_TERMINAL_ROWS,
        ),
        *_constraints(result),
        Table(
            name="generators",
            title="Generators",
            frame=result.generators.rename_axis("id"),
            note="The reserve price is the value of one more MW from the unit. The cost is as offered.",
            largest_first="reserve_mw",
        ),
        Table(
            name="interruptible_awards",
            title="Interruptible demand",
            frame=result.interruptible.rename_axis("id"),
            largest_first="reserve_mw",
        ),
        Table(
            name="storage",
            title="Batteries",
            frame=result.storage.rename_axis("id"),
            note="The energy behind an award is not drawn, unless an outage calls on it.",
            largest_first="reserve_mw",
        ),
        Table(
            name="buses",
            title="Buses",
            frame=result.buses.rename_axis("id"),
            headings=ALL_STATES_HEADINGS,
            largest_first="lolp",
        ),
        *_settlement_tables(result.settlement),
        *bill_tables(result),
        Table(
            name="scenarios",
            title="All scenarios",
            frame=result.scenarios.rename_axis("name"),
            largest_first="cost",
        ),
        Table(name="deficits", title="Deficits by bus", frame=result.deficits, largest_first="deficit_mw"),
        Table(
            name="branches",
            title="Branches",
            frame=result.branches.rename_axis("id"),
            note="Outage LOLP is the probability of the scenarios that shed load with the branch out.",
            largest_first="outage_lolp",
        ),
        dc_lines_table(result),
        Table(
            name="outage_prices",
            title="Energy prices after an outage",
            frame=result.outage_prices,
            largest_first="energy_price",
        ),
    )


def _constraints(result: Result) -> list[Table]:
    table = Table(
        name="constraints",
        title="Your constraints",
        frame=result.constraints.rename_axis("name"),
        note="The dual is what it would cost to tighten the constraint by 1.",
        terminal_rows=_TERMINAL_ROWS,
    )
    return [table] if len(table.frame) else []


def dc_lines_table(result: Result | Dispatch, terminal_rows: int = 0) -> Table:
    frame = result.dc_lines.rename_axis("id")
    return Table(name="dc_line_flows", title="DC lines", frame=frame, terminal_rows=terminal_rows)


def files_only(tables: tuple[Table, ...], prefix: str, label: str) -> tuple[Table, ...]:
    """One result's tables among another's: kept off the terminal and the page, and named apart."""
    return tuple(
        replace(
            table,
            name=f"{prefix}_{table.name}",
            title=f"{label}: {table.title}",
            terminal_rows=0,
            in_report=False,
        )
        for table in tables
        if table.name
    )


def _likeliest_shedding(listed: pd.DataFrame, unlisted: pd.DataFrame, forced: str) -> Table:
    """For the terminal, which has room for only a few listed and a few unlisted ones."""
    parts = [
        listed.head(_TERMINAL_ROWS * (2 if forced else 1)).assign(unlisted=False),
        unlisted.assign(unlisted=True),
    ]
    frame = pd.concat([part for part in parts if len(part)] or parts[:1])
    title = f"Likeliest outages that shed load{forced}"
    shown = f"{len(parts[0])} of {len(listed):,}" if len(listed) > len(parts[0]) else len(listed) or "none"
    more = ", then some unlisted" if len(unlisted) else ""
    return Table(name=None, title=f"{title}: {shown} listed{more}", frame=frame, terminal_rows=len(frame))


def _capped_buses(result: Result) -> Table:
    capped = result.own_caps.rename_axis("bus")
    slack = (capped.lolp_cap - capped.lolp).astype(float).sort_values(kind="stable")
    return Table(
        name=None,
        title="Buses with a cap, tightest first",
        frame=capped.reindex(
            slack.index, columns=["name", "all_states_lolp", "lolp", "lolp_cap", "least_lolp"]
        ),
        headings=ALL_STATES_HEADINGS,
        terminal_rows=3,
    )


def _settlement_tables(settlement: Settlement | None) -> list[Table]:
    parts = (
        ("totals", "item", "Settlement", None),
        ("generators", "id", "Settlement by generator", "reserve_at_price"),
        ("interruptible", "id", "Settlement of interruptible demand", "reserve_at_price"),
        ("storage", "id", "Settlement by battery", "reserve_at_price"),
        ("buses", "id", "Settlement by load bus", "exposure_expected"),
        ("scenarios", "name", "Settlement by scenario", "load_pays"),
    )
    return [
        Table(
            name="settlement" if part == "totals" else f"settlement_{part}",
            title=title,
            frame=(getattr(settlement, part) if settlement else pd.DataFrame()).rename_axis(index),
            note="Money per hour.",
            largest_first=order,
        )
        for part, index, title, order in parts
    ]
