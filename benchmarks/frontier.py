"""A frontier against as many separate clearings."""

import time
from dataclasses import replace
from statistics import median

from gridreserve import clear, read_study, trace_frontier

from .recipe import study_file
from .sections import LISTED_ONLY, Effort, command, table

_POINTS = 10


def run(effort: Effort) -> str:
    name = "ieee118" if effort.quick else "goc500"
    source = study_file(name)
    study = read_study(source)
    uncapped = replace(study, reliability=replace(study.reliability, lolp=None))
    clear(read_study("eight-bus"))  # neither side should pay for loading the solver

    together_s, apart_s, differences = [], [], []
    for _ in range(effort.repeats):
        started = time.perf_counter()
        points = trace_frontier(study, points=_POINTS, rules=(), max_samples=0).points
        halfway = time.perf_counter()
        separate = [clear(uncapped, lolp=point.lolp_cap, max_samples=0) for point in points]
        together_s.append(halfway - started)
        apart_s.append(time.perf_counter() - halfway)
        differences += [abs(a.objective / b.objective - 1) for a, b in zip(points, separate, strict=True)]

    def command_s(*words: object) -> float:
        return command(*words, source, *LISTED_ONLY, "--json").seconds

    caps = [1 if point.lolp_cap is None else point.lolp_cap for point in points]
    commands_s = (
        command_s("frontier", "--points", _POINTS),
        sum(command_s("clear", "--lolp", cap) for cap in caps),
    )
    times = {"whole commands": commands_s, "in Python": (median(together_s), median(apart_s))}
    rows = [[label, f"{one:.1f}", f"{many:.1f}", f"{one / many:.2f}"] for label, (one, many) in times.items()]
    return f"""## Frontier

{len(caps)} points on {name}, ex-post, against a clearing at each of their caps.
The objectives differ by at most {max(differences):.0e} of their value.
The command also assesses two fixed rules. The times in Python leave out start-up, reading and those rules.

{table(["", "frontier, s", "separate clearings, s", "ratio"], rows)}"""
