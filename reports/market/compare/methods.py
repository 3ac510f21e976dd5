"""The document of both methods side by side."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import pandas as pd

from ....clearing.result import Result
from ....studies.co_optimizing import NOTICEABLE_MONEY
from ....studies.compare import Comparison
from ....studies.figures import unproved_cost
from ...document import Document, KeyFigure, offer_remark
from ...render.text import cap_text, money, number
from ..all_states import advice, against_cap, deficit_text, lolp_label, lolp_name, lolp_text
from ..clearing import method_lines, no_answer, result_pictures, stopped_early
from ..figures import cost_scope, either_method, result_figures, unlisted_note
from ..results import result_payload
from ..tables import files_only, result_tables
from . import co_optimizing
from .side_by_side import award_differences, comparison_pictures, comparison_tables


def comparison_document(comparison: Comparison) -> Document:
    document, sequential = _of_both_methods(comparison), comparison.sequential
    if sequential is None:
        return document
    added = {"sequential": _payload(sequential), "savings": comparison.savings, "moves": comparison.moves}
    document = replace(document, payload={**document.payload, **added})
    if not document.answered:
        return document
    return replace(
        document,
        answer=f"{_risk(comparison)} {co_optimizing.saving_sentence(comparison, sequential)}",
        remarks=(_total_cost(comparison), *document.remarks),
        figures=(*document.figures, co_optimizing.saving_figure(comparison)),
        pictures=(*co_optimizing.saving_pictures(comparison), *document.pictures),
        tables=(*co_optimizing.saving_tables(comparison), *document.tables),
        notices=(*co_optimizing.saving_notices(sequential), *document.notices),
        method=(co_optimizing.METHOD_LINE, *document.method),
    )


def _payload(comparison: Comparison) -> dict[str, Any]:
    return {method: result_payload(result) for method, result in comparison.results.items()}


def _of_both_methods(comparison: Comparison) -> Document:
    results = comparison.results
    failed = next((result for result in results.values() if result.objective is None), None)
    stops = [f"{method}: {stop}" for method, result in results.items() if (stop := stopped_early(result))]
    details = [
        table
        for method, result in results.items()
        for table in files_only(result_tables(result), method.replace("-", "_"), method)
    ]
    return Document(
        title="Ex-post against ex-ante",
        subject=comparison.ex_post.study,
        answer=no_answer(failed) if failed else f"{_risk(comparison)} {_total_cost(comparison)}",
        remarks=() if failed else _remarks(comparison),
        payload=_payload(comparison),
        figures=result_figures(failed) if failed else _figures(comparison),
        pictures=result_pictures(failed) if failed else comparison_pictures(comparison),
        tables=(*comparison_tables(comparison), *details),
        notices=tuple(dict.fromkeys([*stops, *comparison.ex_post.notices, *comparison.ex_ante.notices])),
        assumptions=comparison.ex_post.assumptions,
        method=method_lines(*results.values()),
        answered=failed is None,
        is_blank=comparison.ex_post.lolp is None and comparison.ex_ante.lolp is None,
    )


def _remarks(comparison: Comparison) -> tuple[str, ...]:
    post = comparison.ex_post
    return (
        advice(*comparison.results.values()),
        _who_bears(comparison),
        _reserve(comparison),
        post.why_no_errors,
        offer_remark(post.has_default_offers),
    )


def _total_cost(comparison: Comparison) -> str:
    post, ante = comparison.ex_post.resource_cost, comparison.ex_ante.resource_cost
    if post is None or ante is None:
        return ""
    unproved = unproved_cost(*comparison.results.values())
    if abs(ante - post) < NOTICEABLE_MONEY:
        return f"At the true bids both cost {money(post)} an hour in all."
    if abs(ante - post) <= unproved < inf:
        return f"At the true bids both cost {money(post)} an hour in all, within the solver's gap."
    both = f"At the true bids ex-post costs {money(post)} an hour in all, and ex-ante {money(ante)}"
    return f"{both}." if unproved < inf else f"{both}; with no gap proved, the difference may not be real."


def _risk(comparison: Comparison) -> str:
    results = comparison.results.values()
    (post, post_cap), (ante, ante_cap) = ((lolp_text(result), against_cap(result)) for result in results)
    if post_cap != ante_cap:
        both = f"{post} ex-post{post_cap}, and {ante} ex-ante{ante_cap}"
    else:
        both = (f"{post} either way" if post == ante else f"{post} ex-post and {ante} ex-ante") + post_cap
    return f"The {lolp_name(comparison.ex_post)} is {both}."


def _reserve(comparison: Comparison) -> str:
    post, ante = (money(result.reserve_cost) for result in comparison.results.values())
    if post == ante and not len(award_differences(comparison)):
        return f"Both buy the same reserve, for {post} an hour."
    return f"Reserve costs {post} an hour " + (
        "either way." if post == ante else f"ex-post and {ante} ex-ante."
    )


def _who_bears(comparison: Comparison) -> str:
    risk: dict[Any, Any] = comparison.risk.to_dict("index")
    load, units = risk.get(("ex-post", "load")), risk.get(("ex-ante", "generators"))
    if load is None or units is None or pd.isna(load["worst"] + units["worst"]):
        return ""
    on_load, on_units = (
        f"up to {money(each['worst'])} an hour" if pd.notna(each["worst_scenario"]) else "nothing"
        for each in (load, units)
    )
    return (
        f"Ex-post puts the risk on load, which a listed outage costs {on_load}."
        f" Ex-ante puts it on generators, which lose {on_units}."
    )


def _figures(comparison: Comparison) -> tuple[KeyFigure, ...]:
    results = comparison.results.values()

    def pair(label: str, text_of: Callable[[Result], str], note: str = "") -> KeyFigure:
        post, ante = map(text_of, results)
        return KeyFigure(label, post, either_method(post, ante) + note)

    cap = comparison.ex_post.lolp_cap
    lolp = pair(lolp_label(comparison.ex_post), lolp_text, "" if cap is None else f"; cap {cap_text(cap)}")
    has_deficits = all(result.known_risk.expected_deficit_mw is not None for result in results)
    return (
        replace(lolp, alarming=any(result.may_break_cap for result in results)),
        pair(
            "LOLP, listed outages",
            lambda result: number(result.lolp),
            f"; {unlisted_note(comparison.ex_post)}",
        ),
        *([pair("Expected deficit", deficit_text, "; over all states")] if has_deficits else []),
        pair("Reserve", lambda result: number(result.total_reserve_mw, "MW")),
        pair("Reserve cost", lambda result: money(result.reserve_cost)),
        pair(
            "Total cost",
            lambda result: money(result.resource_cost),
            f"; at the true bids, {cost_scope(comparison.ex_post)}",
        ),
        pair("Top price after an outage", lambda result: money(result.scenarios.highest_price.max())),
    )
