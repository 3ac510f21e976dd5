"""Designs side by side: the document of a comparison over many hours, and the two methods of a horizon."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...common import FORMAT
from ...studies.differences import NO_GAP, NOT_COMPARABLE, REAL, SAME
from ...studies.horizon.compare import DesignComparison
from ..document import Document, Table, offer_remark
from ..market.results import record_payload
from ..render.text import cap_text, count, money, number
from . import replay
from .design_pictures import cost_and_risk, payment_pictures
from .ending import first_fault, is_complete, stop_sentence

_ROWS = {
    "total_cost": "Total cost, at the true bids",
    "bound": "Lower bound",
    "cost_change": "Above the first",
    "cost_difference": "That difference is",
    "all_states_lole_hours": "LOLE, hours",
    "headroom_lole_hours": "LOLE if all headroom is called on",
    "hours_over_cap": "Hours over the cap",
    "mean_reserve_mw": "Mean reserve, MW",
    "reserve_payment": "Reserve at its price",
    "make_whole": "Make-whole payments",
    "load_pays": "Load pays, in all",
    "load_exposure": "Load's exposure",
    "generator_exposure": "Generators' exposure",
    "replay_cost": "Replay: energy cost",
    "replay_lole_hours": "Replay: LOLE of the awards",
    "replay_shed_mwh": "Replay: shed, MWh",
    "replay_verdict": "Replay: against the promise",
}
_VERDICTS = {REAL: "real", SAME: "none", NO_GAP: "not proved"}
_METHOD = (
    "Each design also tries the commitments that the others found. Ex-ante keeps the commitment of ex-post,"
    " unless its own is better by more than the gap. A difference in cost is called real only if the lower"
    " bound of the more expensive design is above the cost of the cheaper one."
)


def side_by_side(designs: pd.DataFrame, is_of_outages_alone: bool) -> Table:
    """For reading: a column for each design, and only the figures that are known."""
    shown = designs.reindex(columns=[*_ROWS]).dropna(axis=1, how="all")
    labels = (
        _ROWS | {"all_states_lole_hours": "LOLE of outages alone, hours"} if is_of_outages_alone else _ROWS
    )
    texts = shown.astype(object).map(_text).T.rename(labels).rename_axis(index="figure", columns=None)
    headings = {name: name for name in designs.index} | {"figure": ""}
    return Table(
        name="side_by_side", title="Side by side", frame=texts, headings=headings, terminal_rows=len(texts)
    )


def _text(value: Any) -> str:
    if isinstance(value, str):
        return _VERDICTS.get(value, value)
    return number(round(value, 9), digits=3)


def methods_sentence(designs: pd.DataFrame) -> str:
    """The first two designs are ex-post and ex-ante."""
    post, ante = designs.head(2).to_dict("records")
    verdict, change = ante["cost_difference"], ante["cost_change"]
    if verdict == NOT_COMPARABLE:
        return "The two methods answered different hours, so their costs cannot be compared."
    total = f"{number(post['total_cost'], digits=3)} over {count(int(post['answered_hours']), 'hour')}"
    more = "more" if change > 0 else "less"
    if verdict == REAL:
        return (
            f"At the true bids ex-ante costs {money(abs(change))} {more} than ex-post, which costs {total}."
        )
    if verdict == SAME:
        return f"At the true bids the two methods cost the same: {total}."
    if verdict == NO_GAP:
        share = number(100 * abs(change / post["total_cost"]), digits=1)
        return f"Ex-post costs {total}, and ex-ante {share}% {more} at the true bids (not proved)."
    return f"The two methods cost the same within the gap: about {total}."


def _rule_sentence(name: str, rule: dict[Any, Any], post: dict[Any, Any]) -> str:
    if rule["cost_difference"] == NOT_COMPARABLE:
        return f"The rule {name} answered other hours."
    change = 100 * rule["cost_change"] / (abs(post["total_cost"]) or 1.0)
    cost = f"{number(abs(change), digits=2)}% {'more' if change > 0 else 'less'}"
    costs = {SAME: "the same", REAL: cost, NO_GAP: f"{cost} (not proved)"}
    cost = costs.get(rule["cost_difference"], f"{cost} (within the gap)")
    own, other = (number(each["all_states_lole_hours"], digits=2) for each in (rule, post))
    return f"The rule {name} costs {cost}, with a LOLE of {own} h against {other} h."


def designs_document(comparison: DesignComparison) -> Document:
    designs, hours = comparison.designs, comparison.hours
    post, _, *rules = designs.to_dict("records")
    is_whole = is_complete(comparison)
    of_rules = [_rule_sentence(name, rule, post) for name, rule in zip(designs.index[2:], rules, strict=True)]
    remarks = [*of_rules[1:], offer_remark(comparison.has_default_offers)]
    if comparison.stopped:
        remarks.insert(0, stop_sentence(comparison.stopped, len(set(hours["hour"])), comparison.hour_count))
    cap = "" if comparison.lolp_cap is None else f", LOLP cap {cap_text(comparison.lolp_cap)}"
    payload = record_payload(replace(comparison, horizons={}), {"designs": "design"})
    del payload["horizons"]
    listed = {
        "designs": "Each design",
        "reserve_charges": "Who pays for the reserve",
        "windows": "Windows",
        "positions": "Each party's net position",
        "hours": "Each hour",
        "replay": "Each replayed hour",
    }
    tables = [
        Table(name=name, title=title, frame=frame, in_report=name in ("reserve_charges", "windows"))
        for name, title in listed.items()
        if len(frame := getattr(comparison, name))
    ]
    failed = hours.loc[hours["objective"].isna()].head(1).to_dict("records")
    return Document(
        title="Designs compared",
        subject=f"{comparison.study}, {count(comparison.hour_count, 'hour')}{cap}",
        answer=" ".join([methods_sentence(designs), *of_rules[:1]]),
        remarks=tuple(remarks),
        payload={"format": FORMAT, "complete": is_whole} | payload,
        pictures=(cost_and_risk(designs), *payment_pictures(designs)),
        tables=(side_by_side(designs, bool(comparison.why_no_errors)), *tables),
        notices=(
            *filter(None, [comparison.why_no_errors]),
            *(
                f"Some hours have no answer, first hour {row['hour']} of {row['design']}: {row['cause']}"
                for row in failed
            ),
            *comparison.notices,
        ),
        assumptions=comparison.assumptions,
        method=(_METHOD, replay.METHOD) if len(comparison.replay) else (_METHOD,),
        answered=is_whole and bool(designs["answered_hours"].to_numpy().any()),
        fault=first_fault(hours),
    )
