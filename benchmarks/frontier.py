"""A frontier against as many separate clearings: python -m benchmarks.frontier STUDY [POINTS]"""

import sys
import time
from dataclasses import replace

from gridreserve.clearing import clear
from gridreserve.inputs import read_study
from gridreserve.studies import trace_frontier


def run(source: str = "rts24", points: int = 10) -> str:
    study = read_study(source)
    uncapped = replace(study, reliability=replace(study.reliability, lolp=None))
    clear(read_study("eight-bus"))  # neither side should pay for loading the solver

    started = time.perf_counter()
    frontier = trace_frontier(study, points=points, rules=())
    together_s = time.perf_counter() - started

    started = time.perf_counter()
    separate = [clear(uncapped, lolp=point.lolp_cap) for point in frontier.points]
    apart_s = time.perf_counter() - started

    costs = [(a.objective, b.objective) for a, b in zip(frontier.points, separate, strict=True)]
    difference = max(abs(a - b) / max(abs(b), 1) for a, b in costs if a is not None and b is not None)
    return "\n".join(
        [
            "## Frontier",
            "",
            "`trace_frontier` against one `clear` at each of its caps, ex-post, in one process. Start-up,",
            "reading the study and the fixed rules are in neither time.",
            "",
            "| study | points | frontier | separate clearings | ratio | costs differ by |",
            "|---|---|---|---|---|---|",
            f"| {study.name} | {len(separate)} | {together_s:.1f} s | {apart_s:.1f} s"
            f" | {together_s / apart_s:.2f} | {difference:.0e} |",
            "",
        ]
    )


if __name__ == "__main__":
    print(run(*sys.argv[1:2], *map(int, sys.argv[2:3])))
