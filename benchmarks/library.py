"""Every typical PGLib case as it is, with no cap: the first answer, and the gap at one market interval."""

import json
import logging
import re
import sys
import time
from math import isfinite
from pathlib import Path
from tempfile import TemporaryDirectory

from gridreserve import InputError, NoAnswerError, clear, read_study
from gridreserve.inputs.grids.matpower import pglib_path
from gridreserve.studies.benchmark.baselines import time_sweep
from gridreserve.studies.benchmark.process import measure

from .recipe import write_uncapped
from .sections import Effort, table

_MOST_BUSES = 30_000
_INTERVAL_SWEEPS, _INTERVAL_CASE = 0.35, "pglib:case10000_goc"
_GAP = 1e-3
_GRACE = 1.25, 30  # a run is killed at this factor on its limit, plus these seconds
_HEADER = ["case", "scenarios", "first answer, s", "time, s", "gap", "peak MiB"]


def market_interval_s() -> float:
    with TemporaryDirectory() as folder:
        study = read_study(write_uncapped(_INTERVAL_CASE, Path(folder)))
    return _INTERVAL_SWEEPS * time_sweep(study).sweep_s


def typical_cases() -> dict[str, int]:
    """With the buses that their names give, smallest first. PGLib's stressed variants lie in subfolders."""
    files = pglib_path(_INTERVAL_CASE).parent.glob("pglib_opf_case*.m")
    names = [file.stem.removeprefix("pglib_opf_case") for file in files]
    sized = sorted((int(re.match(r"\d+", name)[0]), name) for name in names)
    return {name: buses for buses, name in sized if buses <= _MOST_BUSES}


def run(effort: Effort) -> str:
    limit_s, cases = effort.time_limit_s or market_interval_s(), typical_cases()
    names, rows = effort.choose(cases), []
    for name in names:
        rows.append(_row(name, limit_s))
        print(*rows[-1], sep=" | ", file=sys.stderr)
    which = f"All {len(cases)}" if len(names) == len(cases) else f"{len(names)} of the {len(cases)}"
    limit = f"{limit_s:.0f} s" if effort.time_limit_s else f"one market interval, which was {limit_s:.0f} s"
    return f"""## The PGLib library

{which} typical cases of up to {_MOST_BUSES:,} buses, as `pglib:caseNAME` gives them:
with the default offers and outage rates, and no cap. Each is cleared once, ex-post.
A run ends at a gap of {_GAP:.1%}, or after {limit}.
The first answer is the first set of awards that a time limit would have returned.

{table(_HEADER, rows)}"""


def _row(name: str, limit_s: float) -> list[str]:
    factor, extra_s = _GRACE
    words = [sys.executable, "-m", __name__, f"pglib:case{name}", str(limit_s), str(time.time())]
    measured = measure(words, factor * limit_s + extra_s)
    if measured.exit_status == 0:
        found = json.loads(measured.stdout)
    else:
        found = {"cause": "killed for being late" if measured.exit_status is None else "crashed"}
        print(measured.stderr, file=sys.stderr)
    scenarios, first_s, gap = (found.get(key) for key in ("scenarios", "first_s", "gap"))
    return [
        name,
        "" if scenarios is None else f"{scenarios:,}",
        "none" if first_s is None else f"{first_s:.1f}",
        f"{measured.seconds:.1f}",
        found["cause"] if gap is None else f"{gap:.2%}",
        f"{measured.peak_mib:,.0f}",
    ]


class _FirstAnswer(logging.Handler):
    """Notes when the iteration log first shows an incumbent."""

    at: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        incumbent = getattr(getattr(record, "iteration", None), "incumbent", None)
        if self.at is None and incumbent is not None and isfinite(incumbent):
            self.at = record.created


def _clear(case: str, limit_s: float, started: float) -> dict[str, object]:
    """In a process of its own. Its start-up and the reading count towards the limit."""
    log, first = logging.getLogger("gridreserve"), _FirstAnswer()
    log.addHandler(first)
    log.setLevel(logging.INFO)
    try:
        study = read_study(case)
        result = clear(study, gap=_GAP, time_limit_s=started + limit_s - time.time(), max_samples=0)
    except (InputError, NoAnswerError) as error:
        return {"cause": str(error).partition("\n")[0]}
    first_s = None if result.objective is None else (first.at or time.time()) - started
    scenarios = len(study.scenarios.listed)
    return {"scenarios": scenarios, "first_s": first_s, "gap": result.gap, "cause": result.cause}


if __name__ == "__main__":
    print(json.dumps(_clear(sys.argv[1], *map(float, sys.argv[2:]))))
