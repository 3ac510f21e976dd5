"""The table of outages as independent elements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.lists import shortened
from ...common.types import Flags, Floats
from ...risk.markov import HOURS_PER_YEAR, derated_probabilities, failure_rate, outage_probability
from ...scenarios import Element, Scenario
from ...scenarios.scenario import Rates
from .. import limits
from ..faults import all_faults, check_limit
from ..grids.case import OFF
from ..grids.names import Kind
from ..grids.references import References
from ..tables.fleet import RATE_ALIASES, RATES
from ..tables.reader import Source, Table

_KINDS = {
    **dict.fromkeys(["branch", "branches", "line", "transformer", "trafo", "trafo3w", "switch"], "branch"),
    **dict.fromkeys(["generator", "generators", "gen", "unit", "machine", "sgen", "ext_grid"], "generator"),
    **dict.fromkeys(["storage", "battery", "storage_unit"], "storage"),
    **dict.fromkeys(["dc_line", "dc_link", "link", "hvdc"], "dc_line"),
}
_ALIASES = RATE_ALIASES | {"type": "kind", "state": "initial_state"}
_STATES = {"up": "up", "down": "down"}
_IN_ORDER: tuple[Kind, ...] = ("branch", "generator", "storage", "dc_line")
# A battery or a DC line, the position of a generator, or those of branches.
_Target = tuple[tuple[tuple[str, int], ...], tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class _Likelihoods:
    """The table's columns of likelihood. A row has a probability or rates, and NaN for the other."""

    probability: Floats
    failures_per_year: Floats
    repair_hours: Floats
    down_now: Flags

    def rates(self, row: int) -> Rates | None:
        rates = Rates(self.failures_per_year.item(row), self.repair_hours.item(row), self.down_now.item(row))
        return rates if np.isnan(self.probability[row]) else None


def read_outages(
    sources: Sequence[Source | Table], references: References, hours: float
) -> tuple[list[Element], bool]:
    """The tables' elements in the network's order, and whether the lead time, `hours`, played a part.

    An element's rows in a later table replace those in an earlier one.
    """
    tables = [_read_elements(source, references, hours) for source in sources]
    by_target = {target: element for found, _ in tables for target, element in found.items()}
    elements = [by_target[target] for target in sorted(by_target)]
    if down := [element.states[0].name for element in elements if not element.counts_toward_order]:
        references.notices.append(
            f"Known to be out, and so joined with every listed outage: {shortened(down)}. "
            "The energy market still uses what the case has in service."
        )
    return elements, any(timed for _, timed in tables)


@all_faults()
def _read_elements(
    source: Source | Table, references: References, hours: float
) -> tuple[dict[_Target, Element], bool]:
    table = references.read_table(
        source,
        "id",
        ["kind"],
        ["probability", *RATES, "repair_hours", "available_mw", "initial_state"],
        what="outages",
        aliases=_ALIASES,
        ignored=("length_km", "capacity_mw"),
        worded=["initial_state"],
        may_be_empty=True,
    )
    given = _read_likelihoods(table, hours)
    probability, rated, down = given.probability.copy(), np.isnan(given.probability), given.down_now
    rates = given.failures_per_year[rated], given.repair_hours[rated]
    probability[rated] = outage_probability(*rates, hours, down[rated])
    states, rows_of = _read_states(table, references), defaultdict[_Target, list[int]](list)
    for row, state in sorted(states.items(), key=lambda item: item[1].ceilings_mw, reverse=True):
        target = (state.others_out, tuple(unit for unit, _ in state.ceilings_mw), state.branches_out)
        if any(target):
            rows_of[target].append(row)
    elements = {}
    for target, rows in rows_of.items():
        if len(rows) > 1:
            probability[rows] = _several_states(table, given, rows, hours)
        own = tuple(
            replace(states[row], probability=probability.item(row), rates=given.rates(row)) for row in rows
        )
        known = any(probability[row] == 1 or (down[row] and hours < np.inf) for row in rows)
        elements[target] = Element(states=own, counts_toward_order=not known, is_out_now=known)
    return elements, bool(rated.any())


def _read_states(table: Table, references: References) -> dict[int, Scenario]:
    """What each row takes away, with no probability yet."""
    kinds = np.array(table.choices("kind", _KINDS), dtype=str)
    kinds = np.where((kinds == "generator") & references.names_battery(table, "id"), "storage", kinds)
    available_mw = table.numbers("available_mw", default=0, minimum=0)
    table.require(
        (kinds == "generator") | (available_mw == 0), "available_mw", "only a generator can be derated"
    )
    by_name = [not isinstance(key, int) for key in table.keys("id")]

    states, identities, max_mw = {}, {}, np.full(len(table), np.inf)
    for kind in _IN_ORDER:
        if kind not in kinds:
            continue
        names, is_kind = references.names[kind], kinds == kind
        if kind == "storage" and OFF in names.position.values():
            cause = "write the battery's name: a number would not count those that are switched off"
            table.require(~is_kind | by_name, "id", cause)
        ids = references.ids_in_table(table, "id", kind, is_kind)
        outs = references.failing_with(kind, ids, table.file)
        for row, id_, out in zip(np.flatnonzero(is_kind).tolist(), ids, outs, strict=True):
            level = f" at {mw:.10g} MW" if (mw := available_mw.item(row)) else ""
            identities[row] = names.label(id_) + level
            states[row] = _outage(names.label(id_, with_name=by_name[row]) + level, kind, out, mw)
            if kind == "generator" and out:
                max_mw[row] = references.network.generators.max_mw[out[0]]

    is_below = (available_mw == 0) | (available_mw < max_mw)
    table.require(is_below, "available_mw", "must be below the generator's maximum output")
    table.require_unique([identities[row] for row in range(len(table))], "id")
    return states


def _outage(name: str, kind: Kind, positions: tuple[int, ...], available_mw: float) -> Scenario:
    if kind == "branch":
        return Scenario(name=name, probability=0, branches_out=positions)
    if kind == "generator":
        return Scenario(name=name, probability=0, ceilings_mw=tuple((at, available_mw) for at in positions))
    return Scenario(name=name, probability=0, others_out=tuple((kind, at) for at in positions))


def _read_likelihoods(table: Table, hours: float) -> _Likelihoods:
    probability = table.probabilities("probability", default=np.nan)
    repair = table.numbers("repair_hours", default=np.nan, minimum=0, infinite=True)
    failures = _failures_per_year(table, repair)
    rated, given = ~np.isnan(failures), ~np.isnan(probability)
    table.require(~(rated & given), "probability", "give a probability or a failure rate, not both")
    doubtful = (probability > 0) & (probability < 1) & (repair > 0) & (hours < np.inf)
    cause = "this takes no repair time. If it is the share of time down, call the column forced_outage_rate"
    table.require(~doubtful, "probability", cause)
    column = next((name for name in RATES if name in table), "probability")
    table.require(rated | given, column, "a row needs a probability, or a failure rate and repair_hours")
    down = np.array(table.choices("initial_state", _STATES, default="up"), dtype=str) == "down"
    table.require(rated | ~down, "initial_state", "a state now needs failures_per_year, not a probability")
    repair[(failures == 0) & ~down] = np.inf  # it is never down
    table.require(~rated | (repair > 1e-9), "repair_hours", "a failure rate needs repair_hours above 0")
    return _Likelihoods(probability, failures, repair, down)


def _failures_per_year(table: Table, repair_hours: Floats) -> Floats:
    """From whichever of `RATES` each row has."""
    stated = table.numbers("failures_per_year", default=np.nan, minimum=0)
    mttf_hours = table.numbers("mttf_hours", default=np.nan, minimum=1e-9, infinite=True)
    share = table.probabilities("forced_outage_rate", default=np.nan)
    rates = [stated, HOURS_PER_YEAR / mttf_hours, failure_rate(share, repair_hours)]
    cause = "must be below 1, and needs repair_hours"
    table.require(np.isnan(share) | np.isfinite(rates[2]), "forced_outage_rate", cause)
    table.require(np.sum(~np.isnan(rates), axis=0) < 2, "mttf_hours", f"give only one of {', '.join(RATES)}")
    return np.fmax.reduce(rates)


def _several_states(table: Table, given: _Likelihoods, rows: list[int], hours: float) -> Floats:
    """One unit's state probabilities."""
    last, rated, down = max(rows), np.isnan(given.probability[rows]), given.down_now[rows]
    with table.at_row(last):
        check_limit(len(rows), limits.STATES, "a generator has", "states")
    if not rated.any():
        if (total := given.probability[rows].sum()) > 1 + 1e-9:
            raise table.error(f"this generator's states add up to {total:.9g}, above 1", last, "probability")
        return given.probability[rows]
    if not rated.all():
        raise table.error("a generator's states need all probabilities or all rates, not some of each", last)
    if down.sum() > 1:
        raise table.error("a generator can be in only one of its states now", last, "initial_state")
    return derated_probabilities(given.failures_per_year[rows], given.repair_hours[rows], hours, down)
