"""A frontier against as many separate clearings: python -m benchmarks.frontier STUDY [POINTS]"""

import sys
import time
from dataclasses import replace
from math import inf
from statistics import median

from gridreserve.clearing import clear
from gridreserve.inputs import read_study
from gridreserve.studies import trace_frontier
from gridreserve.studies.benchmark.process import measure

_REPEATS = 3


def _command_s(*words: object) -> float:
    measured = measure([sys.executable, "-m", "gridreserve.cli", *map(str, words), "--json"], inf)
    if measured.exit_status != 0:
        raise RuntimeError(measured.stderr)
    return measured.seconds


def _row(label: str, together_s: float, apart_s: float) -> str:
    return f"| {label} | {together_s:.1f} | {apart_s:.1f} | {together_s / apart_s:.2f} |"


def run(source: str = "rts24", points: int = 10) -> str:
    study = read_study(source)
    uncapped = replace(study, reliability=replace(study.reliability, lolp=None))
    clear(read_study("eight-bus"))  # neither side should pay for loading the solver

    together_s, apart_s = [], []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        frontier = trace_frontier(study, points=points, rules=())
        halfway = time.perf_counter()
        separate = [clear(uncapped, lolp=point.lolp_cap) for point in frontier.points]
        together_s.append(halfway - started)
        apart_s.append(time.perf_counter() - halfway)
    costs = [(a.objective, b.objective) for a, b in zip(frontier.points, separate, strict=True)]
    difference = max(abs(a - b) / max(abs(b), 1) for a, b in costs if a is not None and b is not None)

    caps = [1 if point.lolp_cap is None else point.lolp_cap for point in frontier.points]
    commands_s = sum(_command_s("clear", source, "--lolp", cap) for cap in caps)
    return f"""## Frontier

{len(caps)} points on {study.name}, ex-post, against a clearing at each of their caps. The target is a ratio
of 0.5. The costs differ by at most {difference:.0e}. The command also assesses two fixed rules. The times
in Python are medians of {_REPEATS}, without start-up, reading and the rules.

| | frontier, s | separate clearings, s | ratio |
|---|---|---|---|
{_row("whole commands", _command_s("frontier", source, "--points", points), commands_s)}
{_row("in Python", median(together_s), median(apart_s))}
"""


if __name__ == "__main__":
    print(run(*sys.argv[1:2], *map(int, sys.argv[2:3])))
