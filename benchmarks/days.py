"""A capped day of RTS-GMLC: what its resources, its forecast errors and a replay add to the time.

The data are read from the folder that the environment variable RTS_GMLC names. Without it nothing is run.
"""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

from .commitment import CAP, DAYS
from .sections import Effort, command, growing_table, python

_GAP = 0.01
_LIMIT_S = 300  # of the search for the units
_AHEAD_HOURS = 24
_RESOURCES = ("none", "battery", "offline", "link", "all")
_COLUMNS = ["cost", "gap", "s", "MiB"]


def _setting(effort: Effort) -> tuple[list[str], int, float, str]:
    """The seasons, the hours of each day, the time limit, and a sentence on them."""
    seasons = effort.choose(dict.fromkeys(DAYS, 73)) if "RTS_GMLC" in os.environ else []
    hours, limit_s = 2 if effort.quick else 24, effort.time_limit_s or _LIMIT_S
    text = (
        f"{hours} hours of RTS-GMLC under a cap of {CAP} over all states, run once on one core. "
        f"The search for the units ends at a gap of {_GAP:.0%}, or after {limit_s:g} s."
    )
    return seasons, hours, limit_s, text


def _cells(measured: Any, cost: float | None, gap: float | None) -> list[str]:
    figures = ["none" if cost is None else f"{cost:,.0f}", "" if gap is None else f"{gap:.2%}"]
    return [*figures, f"{measured.seconds:,.0f}", f"{measured.peak_mib:,.0f}"]


def resources(effort: Effort) -> Iterator[str]:
    seasons, hours, limit_s, setting = _setting(effort)

    def row(season: str, kept: str) -> list[str]:
        measured = python("-m", __spec__.name, DAYS[season], hours, limit_s, kept)
        return [season, kept, *_cells(measured, *json.loads(measured.stdout))]

    text = f"""## Batteries, offline units and the DC link

{setting} There are no forecast errors.
Each row keeps the resources that it names. Otherwise the battery is left out, no unit holds reserve while
it is off, and the DC link keeps its schedule."""
    rows = (row(season, kept) for season in seasons for kept in _RESOURCES)
    return growing_table(text, ["day", "resources", *_COLUMNS], rows)


def day_ahead(effort: Effort) -> Iterator[str]:
    seasons, hours, limit_s, setting = _setting(effort)

    def row(season: str, flags: str) -> list[str]:
        words = ["--start", DAYS[season], "--hours", hours, "--lolp", CAP, "--lead-time", _AHEAD_HOURS]
        words += ["--gap", _GAP, "--time-limit", limit_s, "--workers", 1, "--json", *flags.split()]
        measured = command("horizon", os.environ["RTS_GMLC"], *words)
        (window,) = json.loads(measured.stdout)["windows"]
        return [season, f"`{flags}`", *_cells(measured, window["total_cost"], _gap(window))]

    text = f"""## A day ahead

{setting}
The lead time is {_AHEAD_HOURS} hours, and the forecast errors are those of the real-time series.
Where no bound is known, the gap is that of the model that chose the units."""
    options = ("--errors history", "--errors history --replay")
    rows = (row(season, flags) for season in seasons for flags in options)
    return growing_table(text, ["day", "options", *_COLUMNS], rows)


def _gap(window: Any) -> float | None:
    """Where there is no true bound, that of the model that chose the units."""
    known = (window[name] for name in ("gap", "model_gap"))
    return next((gap for gap in known if gap is not None and gap >= 0), None)


def _commit_with(start: str, hours: str, limit_s: str, kept: str) -> None:
    from gridreserve import read_study, run_horizon

    study = read_study(os.environ["RTS_GMLC"], errors="none")
    without = {
        "battery": {"storage": ()},
        "offline": {"thermal_units": tuple(replace(unit, start_minutes=inf) for unit in study.thermal_units)},
        "link": {"dc_lines": "scheduled"},
    }
    for name, changes in without.items():
        study = study if kept in (name, "all") else replace(study, **changes)
    horizon = run_horizon(
        study, start=start, hours=int(hours), lolp=CAP, gap=_GAP, time_limit_s=float(limit_s)
    )
    (window,) = json.loads(horizon.windows.to_json(orient="records"))
    print(json.dumps([window["total_cost"], _gap(window)]))


if __name__ == "__main__":
    _commit_with(*sys.argv[1:])
