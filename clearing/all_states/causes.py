"""Where the risk comes from: forecast errors, outages of units or of branches, or several of them.

A state's cause is the first of these that it has:

1. the parts that shed load alone;
2. the errors, or else the units, or else the two together, if they lose more than the margin;
3. all its parts, since only the network makes it shed.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...models.market import SYSTEM
from ...models.tolerances import DEFICIT_MW
from ...scenarios.scenario import Scenario, parts_of
from .deficits import Deficits
from .estimate import Estimate
from .losses import supply_mw

_KINDS = ("errors", "units", "branches")
_ERRORS, _UNITS, _BRANCHES = 1, 2, 4  # a cause is a sum of these
_COLUMNS = ["lolp", "expected_deficit_mw"]


def risk_by_cause(estimate: Estimate, listed: Deficits) -> pd.DataFrame:
    """It adds up to the estimate. The unlisted states' part is shared out as their sample is."""
    causes, risk = _Causes(estimate, listed), estimate.unlisted
    short = np.flatnonzero(listed.is_short)
    scenarios = [estimate.market.study.scenarios.listed[j] for j in short]
    table = causes.summed(scenarios, estimate.listed_probability[short], listed[short])
    if risk is not None:
        short = np.flatnonzero(risk.deficits.is_short)
        weight = risk.sample.weight[short]
        scenarios = risk.unlisted.as_scenarios(risk.sample.states[short], weight)
        seen = causes.summed(scenarios, weight, risk.deficits[short])
        seen[_UNITS] += ~seen.any(axis=0)  # with no sample, the prediction is all that is known
        table += seen / seen.sum(axis=0) * (risk.risks.value[SYSTEM], risk.deficit_mw[0])
    order = sorted(np.flatnonzero(table.any(axis=1)).tolist(), key=lambda cause: (cause.bit_count(), cause))
    names = [" + ".join(kind for bit, kind in enumerate(_KINDS) if cause >> bit & 1) for cause in order]
    return pd.DataFrame(table[order], pd.Index(names, name="cause", dtype=str), _COLUMNS)


class _Causes:
    def __init__(self, estimate: Estimate, listed: Deficits) -> None:
        self._market = market = estimate.market
        self._ceiling_mw, self._margin_mw = supply_mw(market, estimate.awards_mw)
        scenarios = (estimate.unlisted.unlisted if estimate.unlisted else market.study).scenarios
        levels = (element for element in scenarios.elements if not element.counts_toward_order)
        self._errors = {state.name for element in levels for state in element.states}
        shed = zip(market.study.scenarios.listed, listed.is_short.tolist(), strict=True)
        self._shed_alone = {scenario.name for scenario, is_short in shed if is_short}

    def summed(self, states: Sequence[Scenario], weight: np.ndarray, deficits: Deficits) -> np.ndarray:
        """Cause by figure."""
        parts = {part.name: part for state in states for part in parts_of(state)}
        lost_mw = dict(zip(parts, self._market.lost_mw(self._ceiling_mw, parts.values()), strict=True))
        known = {name: (self._kinds(part), lost_mw[name]) for name, part in parts.items()}
        table = np.zeros((2 ** len(_KINDS), len(_COLUMNS)))
        causes = np.array([self._cause(state, known) for state in states], dtype=int)
        np.add.at(table, causes, np.column_stack([weight, weight * deficits.total_mw]))
        return table

    def _kinds(self, part: Scenario) -> int:
        others = {kind for kind, _ in part.others_out}
        units = _UNITS * bool(part.ceilings_mw or others - {"dc_line"})
        branches = _BRANCHES * bool(part.branches_out or "dc_line" in others)
        return _ERRORS if part.name in self._errors else (units | branches) or _ERRORS

    def _cause(self, state: Scenario, known: dict[str, tuple[int, float]]) -> int:
        alone = held = 0
        lost_mw = {_ERRORS: 0.0, _UNITS: 0.0}
        for part in parts_of(state):
            kinds, mw = known[part.name]
            alone |= kinds * (part.name in self._shed_alone)
            held |= kinds * (kinds != _UNITS or mw > 0)  # a unit that was off takes nothing
            lost_mw[_ERRORS if kinds == _ERRORS else _UNITS] += mw
        lost_mw[_ERRORS | _UNITS] = sum(lost_mw.values())
        lacking = (cause for cause, mw in lost_mw.items() if mw > self._margin_mw + DEFICIT_MW)
        return alone or next(lacking, held or _UNITS)
