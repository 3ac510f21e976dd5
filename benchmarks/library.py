"""Every typical PGLib case as it is, with no cap: the first answer, and the gap at one market interval."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from gridreserve.inputs.grids.matpower import pglib_path

from .one_run import time_clearing
from .sections import Effort, growing_table, keep, recall
from .yardstick import time_limit

_MOST_BUSES = 30_000
_LONGER = 3  # times the limit, for a case that has reached it
_HEADER = ["case", "scenarios", "first answer, s", "time, s", "gap", "peak MiB"]


def typical_cases() -> dict[str, int]:
    """With the buses that their names give, smallest first. PGLib's stressed variants lie in subfolders."""
    files = pglib_path("pglib:case14_ieee").parent.glob("pglib_opf_case*.m")
    names = [file.stem.removeprefix("pglib_opf_case") for file in files]
    sized = sorted((int(re.match(r"\d+", name)[0]), name) for name in names)
    return {name: buses for buses, name in sized if buses <= _MOST_BUSES}


def run(effort: Effort) -> Iterator[str]:
    cases = typical_cases()
    if not (chosen := effort.choose(cases)):
        return
    limit_s, limit = time_limit(effort)
    text = f"""## The PGLib library

PGLib has {len(cases)} typical cases of up to {_MOST_BUSES:,} buses. Each is read as `pglib:caseNAME`,
with the default offers and outage rates and no cap, and is cleared once, ex-post.
A run ends at a gap of {100 * effort.gap:g}%, or at a time limit of {limit}."""
    longer = f"The cases that reached the time limit, again with {_LONGER} times as long:"
    kept = recall("library") if effort.resume else {}
    tables = kept if text in kept else {}  # each under the text that describes it

    def measured(text: str, names: Iterable[str], limit_s: float) -> Iterator[list[str]]:
        rows = tables.setdefault(text, {})
        for name in names:
            if name in chosen and name not in rows:
                rows[name] = _row(name, limit_s, effort.gap)
                keep("library", tables)
            if name in rows:
                yield rows[name]["cells"]

    yield from growing_table(text, _HEADER, measured(text, cases, limit_s))
    if left_out := [name for name in cases if name not in tables[text]]:
        yield f"\nNot measured: {', '.join(left_out)}.\n"
    stopped = [name for name in cases if tables[text].get(name, {}).get("fault") == "time_limit"]
    yield from growing_table(f"\n{longer}", _HEADER, measured(longer, stopped, _LONGER * limit_s))


def _row(name: str, limit_s: float, gap: float) -> dict[str, Any]:
    run = time_clearing(f"pglib:case{name}", limit_s, "--gap", gap)
    scenarios = "" if run.scenarios is None else f"{run.scenarios:,}"
    cells = [name, scenarios, run.first_answer, f"{run.seconds:.1f}", run.ending, f"{run.peak_mib:,.0f}"]
    return {"cells": cells, "fault": run.fault}
