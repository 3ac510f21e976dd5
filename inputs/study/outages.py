"""What can fail, as independent elements: the outage table, common-mode outages, and the defaults."""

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
from .keys import CommonMode

DEFAULT_RATES = {"branch": Rates(0.5, 12.0), "generator": Rates(6.0, 50.0)}
DEFAULT_RATES_IN_WORDS = ", and ".join(
    f"a {kind} fails {failures:g} times a year for {repair:g} hours"
    for kind, (failures, repair, _) in DEFAULT_RATES.items()
)

_KINDS = {
    **dict.fromkeys(["branch", "branches", "line", "transformer", "trafo", "trafo3w", "switch"], "branch"),
    **dict.fromkeys(["generator", "generators", "gen", "unit", "machine", "sgen", "ext_grid"], "generator"),
    **dict.fromkeys(["storage", "battery", "storage_unit"], "storage"),
    **dict.fromkeys(["dc_line", "dc_link", "link", "hvdc"], "dc_line"),
}
_ALIASES = RATE_ALIASES | {"type": "kind", "state": "initial_state"}
_STATES = {"up": "up", "down": "down"}
_OTHERS: tuple[Kind, ...] = ("storage", "dc_line")
# A battery or a DC line, the position of a generator, or those of branches.
_Target = tuple[tuple[tuple[str, int], ...], tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class _Chances:
    """The table's columns of likelihood. A row has a probability or rates, and NaN for the other."""

    probability: Floats
    failures_per_year: Floats
    repair_hours: Floats
    down_now: Flags

    def rates(self, row: int) -> Rates | None:
        given = Rates(self.failures_per_year.item(row), self.repair_hours.item(row), self.down_now.item(row))
        return given if np.isnan(self.probability[row]) else None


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
    chances = _read_chances(table, hours)
    probability, rated, down = chances.probability.copy(), np.isnan(chances.probability), chances.down_now
    rates = chances.failures_per_year[rated], chances.repair_hours[rated]
    probability[rated] = outage_probability(*rates, hours, down[rated])
    states, rows_of = _read_states(table, references), defaultdict[_Target, list[int]](list)
    for row, state in sorted(states.items(), key=lambda item: item[1].ceilings_mw, reverse=True):
        if any(
            target := (state.others_out, tuple(unit for unit, _ in state.ceilings_mw), state.branches_out)
        ):
            rows_of[target].append(row)
    elements = {}
    for target, rows in rows_of.items():
        if len(rows) > 1:
            probability[rows] = _several_states(table, chances, rows, hours)
        own = tuple(
            replace(states[row], probability=probability.item(row), rates=chances.rates(row)) for row in rows
        )
        known = any(probability[row] == 1 or (down[row] and hours < np.inf) for row in rows)
        elements[target] = Element(states=own, counts_toward_order=not known, is_out_now=known)
    return elements, bool(rated.any())


def _read_states(table: Table, references: References) -> dict[int, Scenario]:
    """What each row takes away, with no probability yet."""
    kinds = np.array(table.choices("kind", _KINDS), dtype=str)
    kinds = np.where((kinds == "generator") & references.names_battery(table, "id"), "storage", kinds)
    is_unit, is_branch = kinds == "generator", kinds == "branch"
    available_mw = table.numbers("available_mw", default=0, minimum=0)
    table.require(is_unit | (available_mw == 0), "available_mw", "only a generator can be derated")
    by_name = [not isinstance(key, int) for key in table.keys("id")]
    states, identities = {}, {}

    names, ids = references.names["branch"], references.ids_in_table(table, "id", "branch", is_branch)
    outs = references.branches_out(ids, table.file)
    for row, id_, out in zip(np.flatnonzero(is_branch).tolist(), ids, outs, strict=True):
        states[row] = Scenario(name=names.label(id_, with_name=by_name[row]), probability=0, branches_out=out)
        identities[row] = names.label(id_)

    names, ids = references.names["generator"], references.ids_in_table(table, "id", "generator", is_unit)
    units, max_mw = references.positions("generator", ids, table.file), np.full(len(table), np.inf)
    max_mw[is_unit] = np.where(units == OFF, np.inf, references.network.generators.max_mw[units])
    below = (available_mw == 0) | (available_mw < max_mw)
    table.require(below, "available_mw", "must be below the generator's maximum output")
    for row, id_, unit in zip(np.flatnonzero(is_unit).tolist(), ids, units.tolist(), strict=True):
        level = f" at {mw:.10g} MW" if (mw := available_mw.item(row)) else ""
        name = names.label(id_, with_name=by_name[row]) + level
        states[row] = Scenario(name=name, probability=0, ceilings_mw=() if unit == OFF else ((unit, mw),))
        identities[row] = names.label(id_) + level

    for kind in _OTHERS:
        if kind not in kinds:
            continue
        names, is_kind = references.names[kind], kinds == kind
        if kind == "storage" and OFF in names.position.values():
            cause = "write the battery's name: a number would not count those that are switched off"
            table.require(~is_kind | by_name, "id", cause)
        ids = references.ids_in_table(table, "id", kind, is_kind)
        positions = references.positions(kind, ids, table.file).tolist()
        for row, id_, at in zip(np.flatnonzero(is_kind).tolist(), ids, positions, strict=True):
            out = () if at == OFF else ((kind, at),)
            states[row] = Scenario(
                name=names.label(id_, with_name=by_name[row]), probability=0, others_out=out
            )
            identities[row] = names.label(id_)

    table.require_unique([identities[row] for row in range(len(table))], "id")
    return states


def _read_chances(table: Table, hours: float) -> _Chances:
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
    return _Chances(probability, failures, repair, down)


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


def _several_states(table: Table, chances: _Chances, rows: list[int], hours: float) -> Floats:
    """One unit's state probabilities."""
    last, rated, down = max(rows), np.isnan(chances.probability[rows]), chances.down_now[rows]
    with table.at_row(last):
        check_limit(len(rows), limits.STATES, "a generator has", "states")
    if not rated.any():
        if (total := chances.probability[rows].sum()) > 1 + 1e-9:
            raise table.error(f"this generator's states add up to {total:.9g}, above 1", last, "probability")
        return chances.probability[rows]
    if not rated.all():
        raise table.error("a generator's states need all probabilities or all rates, not some of each", last)
    if down.sum() > 1:
        raise table.error("a generator can be in only one of its states now", last, "initial_state")
    return derated_probabilities(chances.failures_per_year[rows], chances.repair_hours[rows], hours, down)


def every_branch(references: References, probability: float, rates: Rates | None = None) -> list[Element]:
    """A three-winding transformer is one element, and a switch is none."""
    names, network = references.names["branch"], references.network
    lines = (id_ for id_ in network.branches.id.tolist() if id_ not in network.switches)
    ids = [*dict.fromkeys(names.whole(id_)[0] for id_ in lines)]
    return [
        Element(
            states=(Scenario(name=names.label(id_), probability=probability, rates=rates, branches_out=out),)
        )
        for id_, out in zip(ids, references.branches_out(ids, ""), strict=True)
    ]


def default_probabilities(lead_time_hours: float) -> tuple[float, float]:
    """Of a branch's outage, and of a generator's."""
    branch, unit = (
        float(outage_probability(*rates[:2], lead_time_hours)) for rates in DEFAULT_RATES.values()
    )
    return branch, unit


def default_outages(references: References, lead_time_hours: float) -> list[Element]:
    """A battery fails as often as a generator."""
    branch, unit = default_probabilities(lead_time_hours)
    names, units, batteries = (
        references.names["generator"],
        references.network.generators,
        references.names["storage"],
    )
    states = [
        Scenario(name=names.label(id_), probability=unit, ceilings_mw=((at, 0.0),))
        for at, id_ in enumerate(units.id.tolist())
        if units.max_mw[at] > 0
    ] + [
        Scenario(name=batteries.label(id_), probability=unit, others_out=(("storage", at),))
        for id_, at in batteries.position.items()
        if at != OFF
    ]
    others = [Element(states=(replace(state, rates=DEFAULT_RATES["generator"]),)) for state in states]
    return every_branch(references, branch, DEFAULT_RATES["branch"]) + others


def common_modes(modes: tuple[CommonMode, ...], references: References, hours: float) -> list[Element]:
    """Each is an element of its own, independent of its members' own outages."""
    elements = []
    for number, mode in enumerate(modes, 1):
        key = f"key outages.common_mode[{number}]"
        ids = [references.id_of("branch", label, f"{key}.branches") for label in mode.branches]
        branches = {at for out in references.branches_out(ids, f"{key}.branches") for at in out}
        units = {references.in_key("generator", id_, f"{key}.generators") for id_ in mode.generators} - {OFF}
        others = {("storage", references.in_key("storage", id_, f"{key}.storage")) for id_ in mode.storage}
        others |= {("dc_line", references.in_key("dc_line", id_, f"{key}.dc_lines")) for id_ in mode.dc_lines}
        rates = Rates(mode.failures_per_year or 0, mode.repair_hours or np.inf)
        by_rates = outage_probability(rates.failures_per_year, rates.repair_hours, hours)
        probability = float(by_rates) if mode.probability is None else mode.probability
        state = Scenario(
            name=mode.name,
            probability=probability,
            rates=rates if mode.probability is None else None,
            branches_out=tuple(sorted(branches)),
            ceilings_mw=tuple((unit, 0.0) for unit in sorted(units)),
            others_out=tuple(sorted(other for other in others if other[1] != OFF)),
        )
        if branches or units or state.others_out:
            elements.append(Element(states=(state,), counts_toward_order=probability < 1))
    return elements
