"""What the estimate and the cap over all states cost in time, and the estimator against plain sampling."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from gridreserve import read_study
from gridreserve.clearing import Clearer
from gridreserve.clearing.all_states.deficits import listed_deficits, solve_states
from gridreserve.clearing.all_states.estimator import Estimator
from gridreserve.clearing.options import Options
from gridreserve.clearing.rota import Rota
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.examples import example_folder
from gridreserve.models.market import SYSTEM

from .recipe import REFERENCE, study_file
from .sections import LISTED_ONLY, Effort, command, growing_table

_STUDIES = ("ieee118", "ieee300", "goc500", "pegase1354", "goc2000")
_FOUR_HOURS = "goc500, 4 h ahead"
_CAPS = {"pegase1354": 0.0047, _FOUR_HOURS: 0.006}  # where the study's own cannot be met over all states
_RTS79 = example_folder("rts24") / "steady.toml"
_SAMPLES, _PLAIN_SAMPLES = 3000, 1000


def run(effort: Effort) -> Iterator[str]:
    files = {
        name: study_file(name) for name in effort.choose(REFERENCE.loc[list(_STUDIES), "buses"].to_dict())
    }
    if not files:
        return
    if "goc500" in files:
        files[_FOUR_HOURS] = _four_hours_ahead(files["goc500"])
    text = f"""## All states

The whole `clear` command, ex-post: for the listed outages without sampling, the same with the estimate over
all states, and with the cap over all states, which is the default. {effort.timing}"""
    header = [
        "study",
        "no sampling, s",
        "`--no-all-states`, s",
        "**added**",
        "all states, s",
        "**times that**",
    ]
    rows = (_commands_row(name, file, effort) for name, file in files.items())
    yield from growing_table(text, [*header, "cap", "LOLP", "objective"], rows)

    text = f"""
The estimator solves {_SAMPLES:,} states, on one worker. Plain sampling draws from the unlisted states by
their probabilities, and uses the same LPs.
Its time to the same error is scaled up from {_PLAIN_SAMPLES:,} draws."""
    header = ["study", "LOLP", "standard error", "estimator, s", "plain sampling, s", "**ratio**"]
    rows = (_estimator_row(*each) for each in {"RTS-79, steady state": _RTS79, **files}.items())
    yield from growing_table(text, header, rows)


def _four_hours_ahead(file: Path) -> Path:
    text = file.read_text("utf-8").replace("lead_time_hours = 0.25", "lead_time_hours = 4")
    ahead = file.with_name("four-hours.toml")
    ahead.write_text(f"{text.partition('lolp = ')[0]}lolp = {_CAPS[_FOUR_HOURS]}\n", "utf-8")
    return ahead


def _commands_row(name: str, file: Path, effort: Effort) -> list[str]:
    words = ["clear", file, "--json", *(["--lolp", _CAPS[name]] if name in _CAPS else [])]
    kinds = (LISTED_ONLY, ["--no-all-states"], ["--all-states"])
    runs = [[command(*words, *flags) for flags in kinds] for _ in range(effort.repeats)]
    bare_s, listed_s, capped_s = (median(run.seconds for run in kind) for kind in zip(*runs, strict=True))
    result: dict[str, Any] = json.loads(runs[0][-1].stdout)
    return [
        *(name, f"{bare_s:.1f}", f"{listed_s:.1f}", f"**{listed_s / bare_s - 1:.0%}**"),
        *(f"{capped_s:.1f}", f"**{capped_s / listed_s:.1f}**"),
        *(f"{result['lolp_cap']:g}", f"{result['all_states']['lolp']:.4g}", f"{result['objective']:,.0f}"),
    ]


def _estimator_row(name: str, file: Path) -> list[str]:
    """At the cleared awards, or for RTS-79 with every offer accepted."""
    study = read_study(file)
    with Clearer(study, all_states=False, max_samples=0) as clearer:
        market = clearer.market
        result = clearer.evaluate(None) if file == _RTS79 else clearer.clear(study.reliability.lolp)
    awards_mw, listed = result.generators["reserve_mw"].to_numpy(), listed_deficits(result)

    started = perf_counter()
    estimator = Estimator(market, Options(), 1, lambda _: None)
    rota, no_error = Rota.by_limit(market), np.zeros(len(market.caps))
    estimate = estimator.estimate(
        market, awards_mw, listed, rota, NO_LIMIT, wanted_error=lambda _: no_error, limit=_SAMPLES
    )
    lolp, error = estimate.risks.value[SYSTEM], estimate.risks.error[SYSTEM]
    estimator_s = perf_counter() - started

    started, unlisted = perf_counter(), estimator.unlisted
    drawn = unlisted.draw(unlisted.log_odds, _PLAIN_SAMPLES, np.random.default_rng(0))
    states = replace(market, scenarios=tuple(unlisted.as_scenarios(drawn, np.zeros(_PLAIN_SAMPLES))))
    solve_states(states, awards_mw, rota, np.zeros(_PLAIN_SAMPLES, dtype=bool), 1, NO_LIMIT)
    per_draw_s = (perf_counter() - started) / _PLAIN_SAMPLES
    shedding = lolp - estimate.listed_risk[SYSTEM]
    plain_s = per_draw_s * shedding * (estimate.unlisted_probability - shedding) / error**2
    times = [f"{estimator_s:.1f}", f"{plain_s:,.0f}", f"**{plain_s / estimator_s:,.1f}**"]
    return [name, f"{lolp:.5g}", f"{error:.1g}", *times]
