"""A day of RTS-GMLC: what a cap, forecast errors, a replay and each kind of resource add to the time.

The data are read from the folder that the environment variable RTS_GMLC names. Without it nothing is run.
"""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

from .sections import Effort, command, growing_table, python

_DAYS = {"winter": "2020-01-15", "spring": "2020-04-09", "summer": "2020-07-15"}
_CAP, _GAP = 0.0005, 0.01
_RUNS = {
    "fixed rule": "--rule zones --errors none",
    "cap": f"--lolp {_CAP} --errors none",
    "day ahead": f"--lolp {_CAP} --errors history --lead-time 24 --replay",
}
_RESOURCES = ("none", "battery", "offline", "link", "all")
_COLUMNS = ["cost", "gap", "s", "MiB"]


def _setting(effort: Effort) -> tuple[list[str], int, str]:
    """The days, the hours of each, and a sentence on them."""
    seasons = effort.choose(dict.fromkeys(_DAYS, 73)) if "RTS_GMLC" in os.environ else []
    hours = 2 if effort.quick else 24
    text = f"`horizon` commits {hours} hours with `--gap {_GAP}` and no time limit, once, on one core."
    return [_DAYS[season] for season in seasons], hours, text


def _cells(measured: Any, window: Any) -> list[str]:
    cost, gap = window["total_cost"], _gap(window)
    figures = ["none" if cost is None else f"{cost:,.0f}", "" if gap is None else f"{gap:.2%}"]
    return [*figures, f"{measured.seconds:,.0f}", f"{measured.peak_mib:,.0f}"]


def run(effort: Effort) -> Iterator[str]:
    days, hours, setting = _setting(effort)

    def row(day: str, name: str) -> list[str]:
        words = ["--start", day, "--hours", hours, "--gap", _GAP, "--workers", 1, "--json"]
        measured = command("horizon", os.environ["RTS_GMLC"], *words, *_RUNS[name].split())
        return [day, name, *_cells(measured, *json.loads(measured.stdout)["windows"])]

    runs = "".join(f"- *{name}*: `{flags}`\n" for name, flags in _RUNS.items())
    text = f"""## A day of RTS-GMLC

{setting} The cost includes expected lost load.

{runs}
A day ahead no bound is proved, so its gap is that of the model that chose the units."""
    return growing_table(text, ["day", "run", *_COLUMNS], (row(day, name) for day in days for name in _RUNS))


def resources(effort: Effort) -> Iterator[str]:
    days, hours, setting = _setting(effort)

    def row(day: str, kept: str) -> list[str]:
        measured = python("-m", __spec__.name, day, hours, kept)
        return [day, kept, *_cells(measured, *json.loads(measured.stdout))]

    text = f"""## Batteries, offline units and the DC link

{setting} The cap is {_CAP}, and there are no forecast errors.
Each row keeps the resources that it names. Otherwise the battery is left out, no unit holds reserve while
it is off, and the DC link keeps its schedule."""
    rows = (row(day, kept) for day in days for kept in _RESOURCES)
    return growing_table(text, ["day", "resources", *_COLUMNS], rows)


def _gap(window: Any) -> float | None:
    """Where there is no true bound, that of the model that chose the units."""
    known = (window[name] for name in ("gap", "model_gap"))
    return next((gap for gap in known if gap is not None and gap >= 0), None)


def _commit_with(start: str, hours: str, kept: str) -> None:
    from gridreserve import read_study, run_horizon

    study = read_study(os.environ["RTS_GMLC"], errors="none")
    without = {
        "battery": {"storage": ()},
        "offline": {"thermal_units": tuple(replace(unit, start_minutes=inf) for unit in study.thermal_units)},
        "link": {"dc_lines": "scheduled"},
    }
    for name, changes in without.items():
        study = study if kept in (name, "all") else replace(study, **changes)
    horizon = run_horizon(study, start=start, hours=int(hours), lolp=_CAP, gap=_GAP)
    print(horizon.windows.to_json(orient="records"))


if __name__ == "__main__":
    _commit_with(*sys.argv[1:])
