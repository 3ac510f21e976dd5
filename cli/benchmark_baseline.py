"""The process in which a benchmark times a baseline. It is no command for users."""

import sys
from dataclasses import asdict
from typing import Any

from ..inputs import read_study
from ..reports.document import Document
from ..studies.benchmark.baselines import solve_angle_milp, time_sweep
from ..studies.benchmark.summary import SWEEP
from .delivery import deliver


def _baseline(name: str, method: Any, gap: str, time_limit_s: str, source: str) -> Document:
    study = read_study(source)
    found = (
        time_sweep(study)
        if name == SWEEP
        else solve_angle_milp(study, method, float(gap), float(time_limit_s))
    )
    sizes = {"buses": study.network.buses.id, "scenarios": [s.name for s in study.scenarios.listed]}
    return Document(title=name, subject=study.name, answer=found.status, payload=asdict(found) | sizes)


if __name__ == "__main__":
    deliver(lambda _: _baseline(*sys.argv[1:]), as_json=True, out=None)
