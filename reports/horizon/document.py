"""The document of a run over many hours."""

import pandas as pd

from ...common import FORMAT
from ...studies.horizon.result import Horizon
from ..document import Document, Table, offer_remark
from ..market.all_states import ALL_STATES_HEADINGS
from ..market.bill import summed_positions
from ..market.results import record_payload
from . import replay
from .designs import side_by_side
from .ending import first_fault, is_complete
from .pictures import horizon_pictures
from .summary import advice, answer, compared_methods, hour_notices, key_figures

_INDEX = {"totals": "method", "hours": "hour", "generators": "generator", "buses": "bus"}
_TERMINAL_HOURS = 6
_TOTALS = (
    *("energy_cost", "reserve_cost", "reserve_payment", "objective", "resource_cost", "reserve_mwh"),
    *("all_states_lole_hours", "headroom_lole_hours", "lole_hours", "answered_hours"),
)
_COMMITTED_TOTALS = ("total_cost", "bound", "start_cost", "stop_cost")
_HOURLY = ("load_mw", "total_reserve_mw", "all_states_lolp", "headroom_lolp", "lolp", "objective")
_HEADINGS = ALL_STATES_HEADINGS | {
    "objective": "Reserve and outage cost",
    "resource_cost": "The same at the true bids",
    "reserve_payment": "Reserve at its price",
    "total_reserve_mw": "Reserve MW",
    "lole_hours": "LOLE hours, listed",
    "expected_deficit_mw": "Deficit MW, listed",
    "all_states_lole_hours": "LOLE hours, all states",
    "headroom_lolp": "LOLP, all headroom",
    "headroom_lole_hours": "LOLE hours, all headroom",
    "make_whole": "Make-whole",
    "bound": "Lower bound",
}
_RISK = (
    "The listed outages are those that the study enumerates. All states adds every other combination of"
    " outages, by sampling. ± is one standard error, and an hour is above the cap if its whole 95% interval"
    " is. LOLE is the sum of the hours' LOLP."
)
_BOUNDS = (
    "No unlisted state was solved. An hour's LOLP over all states is at least the LOLP of its listed outages,"
    " and at most the unlisted probability higher. LOLE is the sum of the hours' LOLP."
)
_HOURS = (
    "Offers, outage probabilities, scheduled DC line flows and the load changes of scenarios are the study's,"
    " unless the hourly data change them. No unit has failed at the start of an hour."
)
_INDEPENDENT = "Hours are independent: no ramp, start cost or storage links them."
_COMMITTED = (
    "Each window of hours chooses which units are on, their dispatch and their reserve together. A make-whole"
    " payment is a unit's costs in a day less its revenue, where that is above 0."
)


def horizon_document(horizon: Horizon) -> Document:
    totals = horizon.totals
    is_whole = is_complete(horizon)
    rule = f", rule {horizon.rule}" if horizon.rule else ""
    is_replayed = bool(len(horizon.replay))
    replay_tables = replay.replay_tables(horizon) if is_replayed else []
    totals_table, *hour_tables = _hour_tables(horizon)
    designs = compared_methods(horizon)
    headline, *remarks = answer(horizon, designs)
    first_table = [] if designs is None else [side_by_side(designs, bool(horizon.why_no_errors))]
    return Document(
        title="Commitment and reserve" if horizon.commit else "Reserve over many hours",
        subject=f"{horizon.study}, {' and '.join(totals.index)}{rule}{_period(horizon)}",
        answer=headline,
        remarks=(*remarks, offer_remark(horizon.has_default_offers)),
        payload={"format": FORMAT, "complete": is_whole, "worst_hours": horizon.worst_hours}
        | record_payload(horizon, _INDEX),
        figures=key_figures(horizon),
        pictures=horizon_pictures(horizon),
        tables=(
            *first_table,
            totals_table,
            *replay_tables[:1],
            *hour_tables,
            *replay_tables[1:],
            *_other_tables(horizon),
        ),
        notices=(*advice(horizon), *hour_notices(horizon), *replay.replay_notices(horizon), *horizon.notices),
        assumptions=horizon.assumptions,
        method=(
            _COMMITTED if horizon.commit else _INDEPENDENT,
            _HOURS,
            _RISK if horizon.is_estimated else _BOUNDS,
            *([replay.METHOD] if is_replayed else []),
        ),
        answered=is_whole and bool(totals["answered_hours"].any()),
        fault=first_fault(horizon.hours),
    )


def _period(horizon: Horizon) -> str:
    first = horizon.hours["label"].get([1]) if len(horizon.hours) else None
    return f", from {first.iloc[0]}" if first is not None and first.iloc[0] else ""


def _hour_tables(horizon: Horizon) -> list[Table]:
    hours = horizon.hours
    telling = [name for name in ("label", "method", "status") if len(set(hours[name])) > 1]
    risk = ("all_states_lolp", "lolp") if horizon.is_estimated else ("lolp", "expected_deficit_mw")
    totals, hourly = (
        ((*_COMMITTED_TOTALS, *_TOTALS), (*_HOURLY, "units_on")) if horizon.commit else (_TOTALS, _HOURLY)
    )
    by_hour = _among(hours, ["hour", *telling], hourly)
    headings = _HEADINGS
    if horizon.why_no_errors:
        headings = {name: text.replace("all states", "outages alone") for name, text in headings.items()}
    return [
        Table(
            name="totals",
            title="Totals",
            frame=horizon.totals,
            report_columns=_among(horizon.totals, ["method"], totals),
            headings=headings,
            note="Over the answered hours. totals.csv has more columns.",
        ),
        Table(
            name=None,
            title="The worst hours",
            frame=horizon.worst_hours.head(_TERMINAL_HOURS),
            headings=headings,
            terminal_rows=_TERMINAL_HOURS,
            terminal_columns=("hour", *telling, "load_mw", "total_reserve_mw", *risk),
        ),
        Table(
            name="worst_hours",
            title="The worst hours",
            frame=horizon.worst_hours.drop(columns="cause"),
            report_columns=by_hour,
            headings=headings,
        ),
        Table(
            name="hours",
            title="Each hour",
            frame=hours,
            headings=headings,
            report_columns=(*by_hour, "cause"),
        ),
        Table(
            name="generator_totals",
            title="Reserve by generator",
            frame=horizon.generators,
            largest_first="reserve_mwh",
        ),
        Table(
            name="bus_totals",
            title="Risk by bus",
            frame=horizon.buses,
            headings=headings,
            largest_first="lole_hours",
        ),
        Table(name="bus_prices", title="Energy prices", frame=horizon.bus_prices, in_report=False),
        Table(name="branch_flows", title="Flows", frame=horizon.branch_flows, in_report=False),
    ]


def _among(frame: pd.DataFrame, first: list[str], names: tuple[str, ...]) -> tuple[str, ...]:
    """The columns for the page. The CSV file has all, and a run stored by 0.1.0 has fewer."""
    return (*first, *(name for name in names if name in frame))


def _other_tables(horizon: Horizon) -> list[Table]:
    tables = [
        Table(
            name="storage",
            title="What each battery earns",
            frame=horizon.storage,
            note="Energy revenue is what its discharge earns, less what its charge costs.",
        ),
        Table(
            name="make_whole",
            title="Make-whole payments by unit and day",
            frame=horizon.make_whole,
            headings=_HEADINGS,
            largest_first="make_whole",
        ),
        Table(
            name="windows",
            title="Windows",
            frame=horizon.windows,
            note="Each is one optimisation. The hours of its look-ahead are solved again by the next.",
        ),
        Table(
            name="reserve_charges",
            title="Who pays for the reserve",
            frame=horizon.reserve_charges,
            largest_first="charge",
        ),
        *summed_positions(horizon.positions, horizon.positions_by, "over all hours"),
        Table(name="positions", title="Each party's net position", frame=horizon.positions, in_report=False),
        Table(name="risk_by_cause", title="Risk by cause", frame=horizon.risk_by_cause, in_report=False),
        Table(name="demand_curve", title="Demand curves", frame=horizon.demand_curve, in_report=False),
        Table(name="schedule", title="Schedule", frame=horizon.schedule),
        Table(name="fuel_output", title="Output by fuel", frame=horizon.fuel_output),
        Table(
            name="reserve_by_kind", title="Reserve by kind", frame=horizon.reserve_by_kind, in_report=False
        ),
        Table(name="constraints", title="Your constraints", frame=horizon.constraints),
        Table(name="dc_flows", title="Flows on DC lines", frame=horizon.dc_flows, in_report=False),
    ]
    return [table for table in tables if len(table.frame)]
