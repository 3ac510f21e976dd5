"""The risk over all states: in words, as key figures and as tables. Every market report leads with it."""

import pandas as pd

from ...clearing.result import Result
from ..document import KeyFigure, Picture, Table
from ..render.charts import MOST_BARS, RED, Figure, draw_bars
from ..render.text import cap_text, count, number, plus_minus
from .names import bus_label, located

ALL_STATES_HEADINGS = {
    "lolp": "LOLP, listed",
    "expected_deficit_mw": "Expected deficit MW, listed",
    "all_states_lolp": "LOLP, all states",
    "all_states_lolp_error": "Its error",
    "all_states_deficit_mw": "Expected deficit MW, all states",
    "all_states_deficit_error_mw": "Its error, MW",
}
USE_ALL_STATES = (
    "The cap was applied to the listed outages only: use --all-states to keep it over all states."
)
_BUS_COLUMNS = [
    "all_states_lolp",
    "all_states_lolp_error",
    "all_states_deficit_mw",
    "all_states_deficit_error_mw",
]
_HEADROOM_SHARE = 0.9
_VISIBLE_SHARE = 0.005  # of the longest bar


def lolp_text(result: Result) -> str:
    """Such as "0.00375 ± 0.00003" or "between 0.003 and 0.005"."""
    risk = result.known_risk
    if risk.lolp is None:
        return f"between {number(risk.lolp_low)} and {number(risk.lolp_high)}"
    return plus_minus(risk.lolp, risk.lolp_error)


def deficit_text(result: Result) -> str:
    risk = result.known_risk
    return plus_minus(risk.expected_deficit_mw, risk.expected_deficit_error_mw, "MW")


def against_cap(result: Result) -> str:
    """The end of a sentence on the LOLP over all states."""
    if result.lolp_cap is None:
        return ""
    verdict = {True: "within", False: "above", None: "which may be above"}[result.known_risk.within_cap]
    return f", {verdict} the cap of {cap_text(result.lolp_cap)}"


def advice(*results: Result) -> str:
    if results[0].settings.all_states or not results[0].unlisted_probability:
        return ""
    if not any(result.may_break_cap for result in results):
        return "The market counted the listed outages only."
    return USE_ALL_STATES


def lolp_name(result: Result) -> str:
    if result.why_no_errors:
        return "LOLP of outages alone"
    return "LOLP over all states, with forecast errors," if result.error_rows else "LOLP over all states"


def lolp_label(result: Result) -> str:
    return "LOLP, outages alone" if result.why_no_errors else "LOLP, all states"


def risk_sentence(result: Result, opening: str = "The") -> str:
    return f"{opening} {lolp_name(result)} is {lolp_text(result)}{against_cap(result)}."


def basis_text(result: Result) -> str:
    risk = result.known_risk
    if risk.basis == "sampled":
        return f"{count(risk.samples, 'sampled state')}; ± is one standard error"
    if risk.basis == "exact":
        return "exact"
    return "no unlisted state was solved" if risk.lolp is None else "unlisted states are too rare to matter"


def lolp_figure(result: Result) -> KeyFigure:
    label = lolp_label(result)
    if result.status == "infeasible":
        return KeyFigure(f"Least {label}", lolp_text(result), "with every offer accepted", True)
    cap = "no system cap" if result.lolp_cap is None else f"cap {cap_text(result.lolp_cap)}"
    return KeyFigure(label, lolp_text(result), f"{cap}; {basis_text(result)}", result.may_break_cap)


def headroom_sentence(result: Result) -> str:
    """Only where it tells a different story."""
    lolp, with_all = result.known_risk.lolp, result.known_risk.headroom_lolp
    if lolp is None or with_all is None or with_all >= _HEADROOM_SHARE * lolp:
        return ""
    return f"With all headroom, bought or not, it is {number(with_all, digits=2)}."


def deficit_figure(result: Result) -> KeyFigure:
    listed = number(result.expected_deficit_mw, "MW")
    if result.known_risk.expected_deficit_mw is None:
        return KeyFigure("Expected deficit", listed, "in the listed outages only")
    return KeyFigure(
        "Expected deficit", deficit_text(result), f"over all states; {listed} in the listed outages"
    )


def bus_risk(result: Result) -> pd.DataFrame:
    """The buses that can lose load, the likeliest first. A result may have no figures over all states."""
    buses = result.buses.reindex(columns=["name", "load_mw", *_BUS_COLUMNS, "lolp", "expected_deficit_mw"])
    lolp = result.bus_lolp
    return buses.loc[lolp.loc[lolp > 0].sort_values(ascending=False, kind="stable").index].rename_axis("bus")


def worst_bus_figures(result: Result) -> list[KeyFigure]:
    buses = bus_risk(result).head(1 if result.has_bus_estimates else 0)
    return [
        KeyFigure("Highest LOLP at a bus", text, f"{label}, over all states")
        for label, text in _bus_texts(buses)
    ]


def _bus_texts(buses: pd.DataFrame) -> list[tuple[str, str]]:
    """Each bus's label, and its LOLP with the error."""
    rows = buses.loc[:, ["name", "all_states_lolp", "all_states_lolp_error"]].itertuples()
    return [(bus_label(bus, name), plus_minus(lolp, error)) for bus, name, lolp, error in rows]


def bus_table(result: Result, terminal_rows: int = 0) -> Table:
    shown = _BUS_COLUMNS[:-1] if result.has_bus_estimates else ["lolp", "expected_deficit_mw"]
    return Table(
        name="bus_risk",
        title="Buses at risk; at equal cost, the largest load is shed first",
        frame=bus_risk(result),
        note="An error is one standard error.",
        headings=ALL_STATES_HEADINGS,
        terminal_rows=terminal_rows,
        terminal_columns=("bus", "name", "load_mw", *shown),
    )


def multiple_outages_table(result: Result) -> Table:
    outages = result.multiple_outages
    names = pd.Index(located(result, list(outages.index)), name="outage")
    return Table(
        name="multiple_outages",
        title="Unlisted multiple outages that add most risk",
        frame=outages.reindex(columns=["probability", "deficit_mw"]).set_axis(names),
        note="These outages shed load together, but not alone. The probability is that all of them are out,"
        " with or without others. A sample may miss some combinations.",
    )


def cause_table(result: Result) -> Table:
    causes = result.risk_by_cause.rename_axis("cause")
    return Table(
        name="risk_by_cause",
        title="Where the risk comes from",
        frame=causes,
        note="If one error or outage would shed load alone, every state with it counts under that cause.",
        headings={"lolp": "LOLP"},
        terminal_rows=len(causes) if result.error_rows else 0,
    )


def bus_pictures(result: Result) -> list[Picture]:
    buses = bus_risk(result)
    buses = buses.loc[buses["all_states_lolp"] > _VISIBLE_SHARE * buses["all_states_lolp"].max()]
    if len(buses) < 2:  # one bar says no more than the key figure
        return []
    title = "LOLP over all states, at the buses most at risk"
    return [
        Picture(name="bus_risk", title=title, draw=lambda figure: _draw_buses(figure, buses.head(MOST_BARS)))
    ]


def _draw_buses(figure: Figure, buses: pd.DataFrame) -> None:
    labels, notes = zip(*_bus_texts(buses), strict=True)
    draw_bars(figure, buses.loc[:, ["all_states_lolp"]].set_axis(list(labels)), [RED], "Probability", notes)


def method_line(result: Result) -> str:
    risk = result.known_risk
    how = {
        "exact": "The LOLP over all states is exact: no state was sampled.",
        "sampled": f"The LOLP over all states rests on {count(risk.samples, 'sampled state')}, with"
        f" seed {risk.seed}. Its 95% interval is {cap_text(risk.lolp_low)} to {cap_text(risk.lolp_high)}.",
        "bounded": "No unlisted state was solved. The LOLP over all states is certain to lie between"
        f" {cap_text(risk.lolp_low)} and {cap_text(risk.lolp_high)}.",
    }
    return how[risk.basis]
