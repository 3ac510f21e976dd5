"""The sweep of each reference study, and the market interval."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from gridreserve import read_study
from gridreserve.studies.benchmark.baselines import time_sweep

from .recipe import REFERENCE, write_uncapped
from .sections import Effort, keep, recall

_INTERVAL_SWEEPS, _INTERVAL_STUDY = 0.35, "goc10000"


@cache
def sweep_s(name: str, effort: Effort) -> float:
    """Timed once in a run, and stored for `--reuse-sweeps`."""
    stored = recall("sweeps")
    if not (effort.reuse_sweeps and name in stored):
        with TemporaryDirectory() as folder:
            study = read_study(write_uncapped(f"pglib:{REFERENCE.loc[name, 'case']}", Path(folder)))
        stored[name] = time_sweep(study).sweep_s
        keep("sweeps", stored)
    return stored[name]


def market_interval_s(effort: Effort) -> float:
    return _INTERVAL_SWEEPS * sweep_s(_INTERVAL_STUDY, effort)


def time_limit(effort: Effort) -> tuple[float, str]:
    """The one that was given or else one market interval, in seconds and in words."""
    if effort.time_limit_s:
        return effort.time_limit_s, f"{effort.time_limit_s:g} s"
    return market_interval_s(effort), f"one market interval ({market_interval_s(effort):.0f} s)"


def run(effort: Effort) -> str:
    return f"""One sweep of {_INTERVAL_STUDY} took {sweep_s(_INTERVAL_STUDY, effort):,.0f} s, \
so a market interval is {market_interval_s(effort):,.0f} s."""
