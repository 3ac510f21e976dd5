"""The process in which a benchmark does what no command does. It is not for users.

Its one argument is a JSON object: the `task`, the `source` of the study, the `variant`, and the task's keys.
"""

import json
import sys
from dataclasses import asdict
from typing import Any

from ..inputs import read_study
from ..reports.document import Document
from ..studies.benchmark.baselines import solve_angle_milp, time_sweep
from ..studies.benchmark.instances import describe_instances, solve_whole_commitment
from ..studies.benchmark.summary import ANGLE_MILP, INSTANCES, SWEEP
from ..studies.benchmark.variant import Variant
from .delivery import deliver


def _done(task: str, source: str, variant: dict[str, Any], **keys: Any) -> Document:
    chosen = Variant(**variant)
    study = chosen.applied_to(read_study(source, **chosen.overrides))
    if task == INSTANCES:
        payload = {INSTANCES: describe_instances(study, chosen, **keys)}
    else:
        if task == SWEEP:
            found = time_sweep(study)
        elif task == ANGLE_MILP:
            found = solve_angle_milp(study, keys["method"], keys["gap"], keys["time_limit_s"])
        else:
            found = solve_whole_commitment(study, chosen, **keys)
        sizes = {"buses": study.network.buses.id, "scenarios": [s.name for s in study.scenarios.listed]}
        payload = asdict(found) | sizes | (asdict(found.work) if found.work else {})
    return Document(title=task, subject=study.name, answer="done", payload=payload)


if __name__ == "__main__":
    deliver(lambda _: _done(**json.loads(sys.argv[1])), as_json=True, out=None)
