"""Units that start and stop: the users' table, and the rules that the test systems share with it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import Any

import numpy as np

from ...common.assumptions import Assumption
from ...common.lists import shortened
from ...models.hourly import ThermalUnit
from ...models.study import Bid, Study
from ..grids import case as mp
from ..grids.case import OFF, Case
from ..grids.references import References
from ..tables.cells import ROUNDING_MW, filled_cells
from ..tables.columns import yes_or_no
from ..tables.fleet import COLDER, LIMITS, OWNER_ALIASES, TIMES, UNIT_ALIASES, UNIT_NUMBERS, UNIT_WORDS
from ..tables.reader import Source, Table

_AS_GIVEN = (*LIMITS, "start_minutes", "offline_price", "daily_mwh")
_MAY_BE_INFINITE = (*LIMITS, "ramp_mw", "start_minutes", "daily_mwh")

_Row = dict[str, Any]  # the cells that are filled in


def with_unit_tables(study: Study, sources: Sequence[Source | Table], case: Case) -> Study:
    """A blank cell keeps what an earlier table or a test system says of the unit, or else sets no limit."""
    generators, references = study.network.generators, References(study.network, notices := [])
    units = {unit.generator: unit for unit in study.thermal_units}
    has_state, given = set(units), defaultdict[int, _Row](dict)
    for source in sources:
        table = _read(source, references)
        positions = references.positions("generator", references.unique_ids(table, "generator"), table.file)
        counted_twice = []
        for row, (at, cells) in enumerate(zip(positions.tolist(), _rows(table), strict=True)):
            if at == OFF:
                continue
            unit = units.get(at) or _from_case(at, generators.id.item(at), case)
            unit = _with_starts(_with_limits(unit, cells), cells, table, row)
            units[at] = _with_state(unit, cells, table, row)
            _check(units[at], generators.min_mw.item(at), generators.max_mw.item(at), table, row)
            given[at] |= cells
            if cells.keys() & {"initial_state", "initial_mw"}:
                has_state.add(at)
            if cells.get("no_load_cost") and _has_no_load_cost(study.bids[at]):
                counted_twice.append(generators.id[at])
        if counted_twice:
            remark = "no_load_cost is added to the one that the case has"
            notices.append(f"{table.file}: {remark}, at generator {shortened(counted_twice)}.")

    assumptions = study.assumptions
    if stateless := [generators.id[at] for at in given if at not in has_state]:
        said = f"No initial state was given for generator {shortened(stateless)}: on, for a long time."
        assumptions += (Assumption(said, "commitment"),)
    return replace(
        _with_costs_and_labels(study, given),
        thermal_units=tuple(units[at] for at in sorted(units)),
        notices=(*study.notices, *notices),
        assumptions=assumptions,
    )


def _read(source: Source | Table, references: References) -> Table:
    worded, aliases = [*UNIT_WORDS, "fuel", "owner"], UNIT_ALIASES | OWNER_ALIASES
    optional = [*UNIT_NUMBERS, *worded]
    return references.read_table(
        source, "generator", [], optional, what="units", aliases=aliases, worded=worded
    )


def _from_case(at: int, id_: int, case: Case) -> ThermalUnit:
    """With the start and stop costs of gencost."""
    unit = ThermalUnit(generator=at, is_on_before=True)
    if not len(case.gencost):
        return unit
    row = np.flatnonzero(case.gen.ids == id_).item()
    start, stop = case.gencost.values[row, [mp.STARTUP, mp.SHUTDOWN]].tolist()
    return replace(unit, start_costs=((1, start),) if start > 0 else (), stop_cost=stop if stop > 0 else 0.0)


def _with_costs_and_labels(study: Study, given: Mapping[int, _Row]) -> Study:
    """What the tables say of the generators themselves: no-load cost, fuel and owner."""
    generators, bids = study.network.generators, list(study.bids)
    fuel, owners = (list(own or [""] * len(generators)) for own in (generators.fuel, study.owners))
    for at, cells in given.items():
        if cost := cells.get("no_load_cost"):
            bids[at] = replace(bids[at], cost_at_min=bids[at].cost_at_min + cost)
        fuel[at], owners[at] = cells.get("fuel", fuel[at]), cells.get("owner", owners[at])
    network = replace(study.network, generators=replace(generators, fuel=tuple(fuel) if any(fuel) else ()))
    return replace(study, network=network, bids=tuple(bids), owners=tuple(owners) if any(owners) else ())


def _rows(table: Table) -> list[_Row]:
    signed = table.numbers("initial_hours", default=np.nan) < 0
    table.require(
        ~signed, "initial_hours", "must not be negative; for a unit that is off, set initial_state to off"
    )
    numbers = {
        name: table.numbers(name, default=np.nan, minimum=0, infinite=name in _MAY_BE_INFINITE)
        for name in UNIT_NUMBERS
    }
    for name in ("ramp_mw", "ramp_up_mw", "ramp_down_mw"):  # MATPOWER writes 0 for none
        table.require(numbers[name] != 0, name, "must be above 0; leave it empty for no limit")
    words = {
        "must_run": table.choices("must_run", yes_or_no("yes", "no"), default=""),
        "initial_state": table.choices("initial_state", yes_or_no("on", "off"), default=""),
        "fuel": table.text("fuel"),
        "owner": table.labels("owner"),
    }
    return filled_cells(numbers | words)


def _with_limits(unit: ThermalUnit, cells: _Row) -> ThermalUnit:
    both_ways = dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), cells["ramp_mw"]) if "ramp_mw" in cells else {}
    limits = both_ways | {name: cells[name] for name in _AS_GIVEN if name in cells}
    times = {name: max(ceil(cells[name]), 1) for name in TIMES if name in cells}
    must_run = cells["must_run"] == "yes" if "must_run" in cells else unit.must_run
    return replace(unit, must_run=must_run, **limits, **times)


def _with_starts(unit: ThermalUnit, cells: _Row, table: Table, row: int) -> ThermalUnit:
    starts: list[tuple[float, float]] = [(0, cells["start_cost"])] if "start_cost" in cells else []
    for hours, cost in COLDER:
        if (hours in cells) != (cost in cells) or (cost in cells and not starts):
            cause = f"{cost} needs {hours} and start_cost beside it"
            raise table.error(cause, row, cost if cost in cells else hours)
        if cost in cells:
            if cells[cost] < starts[-1][1] or cells[hours] <= starts[-1][0]:
                cause = "a colder start must come after more hours off, and must not cost less"
                raise table.error(cause, row, cost if cells[cost] < starts[-1][1] else hours)
            starts.append((cells[hours], cells[cost]))
    steps = starts or unit.start_costs
    start_costs = rising_start_costs(steps, unit.min_down_hours) if steps else ()
    return replace(unit, start_costs=start_costs, stop_cost=cells.get("stop_cost", unit.stop_cost))


def _with_state(unit: ThermalUnit, cells: _Row, table: Table, row: int) -> ThermalUnit:
    output_mw, hours = cells.get("initial_mw"), cells.get("initial_hours")
    if "initial_state" not in cells and output_mw is None:
        if hours is not None:
            raise table.error("initial_hours needs initial_state, on or off", row, "initial_hours")
        return unit
    if hours is not None and hours < 1:
        raise table.error("must be at least 1: the state is that of the hour before", row, "initial_hours")
    return replace(
        unit,
        is_on_before=cells["initial_state"] == "on" if "initial_state" in cells else bool(output_mw),
        hours_before=ThermalUnit.hours_before if hours is None else int(hours),
        output_before_mw=output_mw,
    )


def _check(unit: ThermalUnit, min_mw: float, max_mw: float, table: Table, row: int) -> None:
    if min_mw < 0:
        raise table.error("a unit with a negative Pmin cannot be started and stopped", row, "generator")
    for name, verb in (("start_limit_mw", "start"), ("stop_limit_mw", "stop")):
        if getattr(unit, name) < min_mw:
            cause = f"this is below the unit's Pmin of {min_mw:g} MW, so it could never {verb}"
            raise table.error(cause, row, name)
    if 0 < unit.daily_mwh < min_mw or (unit.must_run and unit.daily_mwh < min_mw):
        cause = f"this is less than one hour at the unit's Pmin of {min_mw:g} MW, so it could never run"
        raise table.error(cause, row, "daily_mwh")
    if unit.offline_price is not None and unit.start_minutes == inf:
        raise table.error("an offer from a unit that is off needs its start_minutes", row, "offline_price")
    if fault := state_fault(unit, min_mw, max_mw):
        raise table.errors_of(row)(*fault)


def _has_no_load_cost(bid: Bid) -> bool:
    """A convex cost that is 0 at no output cannot lie above its first price times Pmin."""
    return bid.cost_at_min > bid.prices[0] * bid.edges_mw[0] + 1e-6


def state_fault(unit: ThermalUnit, min_mw: float, max_mw: float) -> tuple[str, str] | None:
    """How a unit's initial state contradicts itself, if it does: the cause, and the column at fault."""
    output_mw, is_on = unit.output_before_mw, unit.is_on_before
    if not is_on and output_mw:
        return f"the unit is off at the start, yet its output is {output_mw:g} MW", "initial_mw"
    if is_on and output_mw is not None and not min_mw - ROUNDING_MW <= output_mw <= max_mw + ROUNDING_MW:
        limits = f"{min_mw:g} to {max_mw:g} MW"
        cause = f"the unit is on at the start, yet its output of {output_mw:g} MW is outside {limits}"
        return cause, "initial_mw"
    if unit.must_run and not is_on and unit.hours_before < unit.min_down_hours:
        times = f"{unit.hours_before} of its {unit.min_down_hours} hours of minimum down time"
        return f"the unit must run, yet at the start it has been off for only {times}", "initial_hours"
    return None


def rising_start_costs(
    starts: Sequence[tuple[float, float]], min_down_hours: int
) -> tuple[tuple[int, float], ...]:
    """Starts of (hours off, cost), hottest first, less those that the minimum down time rules out."""
    by_hours = {max(ceil(hours), min_down_hours): cost for hours, cost in starts}  # the colder one stays
    (_, first_cost), *colder = sorted(by_hours.items())
    steps = [(min_down_hours, first_cost)]
    for hours, cost in colder:
        if cost > steps[-1][1]:
            steps.append((hours, cost))
    return tuple(steps)
