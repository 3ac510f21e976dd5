"""The document of a run over many hours."""

import pandas as pd

from ...common import FORMAT
from ...studies.horizon.result import Horizon
from ...studies.running import FAILED, LOST
from ..document import Document, Table
from ..market.results import record_payload
from .pictures import horizon_pictures
from .summary import answer, hour_notices, key_figures

_INDEX = {"totals": "method", "hours": "hour", "generators": "generator", "buses": "bus"}
_TERMINAL_HOURS = 6
_TOTALS = (
    *("energy_cost", "reserve_cost", "reserve_payment", "objective", "resource_cost", "reserve_mwh"),
    *("all_states_lole_hours", "lole_hours", "answered_hours"),
)
_COMMITTED_TOTALS = ("total_cost", "bound", "start_cost", "stop_cost")
_HOURLY = ("load_mw", "total_reserve_mw", "all_states_lolp", "lolp", "expected_deficit_mw", "objective")
_COMMITTED_HOURLY = ("units_on",)
_HEADINGS = {
    "objective": "Reserve and outage cost",
    "resource_cost": "The same at the true bids",
    "reserve_payment": "Reserve at its price",
    "total_reserve_mw": "Reserve MW",
    "lolp": "LOLP, listed",
    "lole_hours": "LOLE hours, listed",
    "expected_deficit_mw": "Deficit MW, listed",
    "all_states_lolp": "LOLP, all states",
    "all_states_lolp_error": "Its error",
    "all_states_lolp_low": "Its 95% low",
    "all_states_lolp_high": "Its 95% high",
    "all_states_lole_hours": "LOLE hours, all states",
    "cap_met": "Meets the cap as applied",
    "make_whole": "Make-whole",
    "bound": "Lower bound",
}
_RISK = (
    "The listed outages are those that the study enumerates. All states adds every other combination of"
    " outages, by sampling. ± is one standard error, and an hour is above the cap if its whole 95% interval"
    " is. LOLE is the sum of the hours' LOLP."
)
_BOUNDS = (
    "No unlisted state was solved. An hour's LOLP over all states lies between that of its listed outages and"
    " that plus the unlisted probability. LOLE is the sum of the hours' LOLP."
)
_HOURS = (
    "What the hourly data do not change stays as the study gives it: offers, outage probabilities, scheduled"
    " DC line flows and the load changes of scenarios. No unit has failed at the start of an hour."
)
_INDEPENDENT = "Hours are independent: no ramp, start cost or storage links them."
_COMMITTED = (
    "Each window of hours chooses which units are on, their dispatch and their reserve together. Prices are"
    " those with the commitment fixed. A make-whole payment is a unit's costs in a day less its revenue,"
    " where that is above 0."
)


def horizon_document(horizon: Horizon) -> Document:
    totals = horizon.totals
    is_whole = horizon.stopped is None and {FAILED, LOST}.isdisjoint(horizon.hours["status"])
    rule = f", rule {horizon.rule}" if horizon.rule else ""
    return Document(
        title="Commitment and reserve" if horizon.commit else "Reserve over many hours",
        subject=f"{horizon.study}, {' and '.join(totals.index)}{rule}{_period(horizon)}",
        answer=answer(horizon),
        payload={"format": FORMAT, "complete": is_whole, "worst_hours": horizon.worst_hours}
        | record_payload(horizon, _INDEX),
        figures=key_figures(horizon),
        pictures=horizon_pictures(horizon),
        tables=(*_hour_tables(horizon), *_commitment_tables(horizon)),
        notices=(*hour_notices(horizon), *horizon.notices),
        assumptions=horizon.assumptions,
        method=(
            _COMMITTED if horizon.commit else _INDEPENDENT,
            _HOURS,
            _RISK if horizon.is_estimated else _BOUNDS,
        ),
        answered=is_whole and bool(totals["answered_hours"].any()),
    )


def _period(horizon: Horizon) -> str:
    first = horizon.hours["label"].get([1]) if len(horizon.hours) else None
    return f", from {first.iloc[0]}" if first is not None and first.iloc[0] else ""


def _hour_tables(horizon: Horizon) -> list[Table]:
    hours = horizon.hours
    telling = [name for name in ("label", "method", "status") if len(set(hours[name])) > 1]
    risk = ("all_states_lolp", "lolp") if horizon.is_estimated else ("lolp", "expected_deficit_mw")
    by_hour = _among(hours, ["hour", *telling], (*_HOURLY, *_COMMITTED_HOURLY * horizon.commit))
    return [
        Table(
            name="totals",
            title="Totals",
            frame=horizon.totals,
            report_columns=_among(
                horizon.totals, ["method"], (*_COMMITTED_TOTALS * horizon.commit, *_TOTALS)
            ),
            headings=_HEADINGS,
            note="Over the answered hours. totals.csv has more columns.",
        ),
        Table(
            name=None,
            title="The worst hours",
            frame=horizon.worst_hours.head(_TERMINAL_HOURS),
            headings=_HEADINGS,
            terminal_rows=_TERMINAL_HOURS,
            terminal_columns=("hour", *telling, "load_mw", "total_reserve_mw", *risk),
        ),
        Table(
            name="worst_hours",
            title="The worst hours",
            frame=horizon.worst_hours.drop(columns="cause"),
            report_columns=by_hour,
            headings=_HEADINGS,
        ),
        Table(
            name="hours",
            title="Each hour",
            frame=hours,
            headings=_HEADINGS,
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
            headings=_HEADINGS,
            largest_first="lole_hours",
        ),
        Table(name="bus_prices", title="Energy prices", frame=horizon.bus_prices, in_report=False),
        Table(name="branch_flows", title="Flows", frame=horizon.branch_flows, in_report=False),
    ]


def _among(frame: pd.DataFrame, first: list[str], names: tuple[str, ...]) -> tuple[str, ...]:
    """The columns for the page. The CSV file has all, and a run stored by 0.1.0 has fewer."""
    return (*first, *(name for name in names if name in frame))


def _commitment_tables(horizon: Horizon) -> list[Table]:
    tables = [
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
        Table(name="schedule", title="Schedule", frame=horizon.schedule),
        Table(name="fuel_output", title="Output by fuel", frame=horizon.fuel_output),
    ]
    return [table for table in tables if len(table.frame)]
