"""Figures that are read from results: the main ones side by side, and which outages shed load."""

from collections.abc import Mapping
from math import inf
from typing import Literal

import pandas as pd

from ..clearing.result import Result
from ..models.tolerances import DEFICIT_MW

_ROOM_IN_ERRORS = 4  # above the least LOLP, so that a fresh sample can prove the tightest cap
_OF_RESULT = ("reserve_cost", "total_reserve_mw", "objective", "resource_cost", "lolp", "expected_deficit_mw")
_OF_ALL_STATES = {
    "all_states_lolp": "lolp",
    "all_states_lolp_error": "lolp_error",
    "all_states_deficit_mw": "expected_deficit_mw",
    "all_states_deficit_error_mw": "expected_deficit_error_mw",
}


def side_by_side(results: Mapping[str, Result] | Mapping[int, Result]) -> pd.DataFrame:
    """A column for each result."""
    columns = {
        label: [
            *(getattr(result, name) for name in _OF_RESULT),
            *(result.all_states and getattr(result.all_states, name) for name in _OF_ALL_STATES.values()),
        ]
        for label, result in results.items()
    }
    return pd.DataFrame(columns, index=pd.Index([*_OF_RESULT, *_OF_ALL_STATES], name="figure"), dtype=float)


def unproved_cost(*results: Result) -> float:
    """Their gaps together, as money, or inf if one is unknown. A smaller difference may not be real."""
    return sum(inf if r.objective is None or r.bound is None else r.objective - r.bound for r in results)


def attained_cap(result: Result) -> float | None:
    """The tightest system cap that the result keeps, on the states that its settings put the cap on."""
    if result.settings.all_states and result.all_states:
        return result.all_states.lolp_high
    return result.lolp


def least_cap(every_offer: Result) -> float | None:
    """The tightest system cap that a clearing can be expected to keep, from the risk with every offer."""
    if every_offer.settings.all_states and (risk := every_offer.all_states):
        return min(risk.lolp_high + _ROOM_IN_ERRORS * (risk.lolp_error or 0), 1.0)
    return every_offer.lolp


def sheds(scenarios: pd.DataFrame) -> pd.Series:
    """Whether each counts toward the LOLP."""
    return (scenarios.deficit_mw > DEFICIT_MW) | (scenarios.kind == "unsolvable")


def sheds_alone(result: Result, kind: Literal["generator", "branch"]) -> pd.Series:
    """By id, for the elements whose outage is listed."""
    alone = result.scenarios.dropna(subset=kind)
    return sheds(alone).groupby(alone[kind].astype(int)).any()
