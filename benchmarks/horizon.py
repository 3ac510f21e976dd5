"""One worker against two, and memory against the hours."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from gridreserve.examples import example_folder
from gridreserve.inputs import read_load_profile
from gridreserve.studies.benchmark.process import Measured

from .sections import Effort, command


def _horizon(hours: int, workers: int) -> Measured:
    week = read_load_profile(example_folder("rts24") / "week.csv")["load_mw"]
    with tempfile.TemporaryDirectory() as folder:
        load = Path(folder, "load.csv")
        pd.DataFrame({"load_mw": np.resize(week, hours)}).to_csv(load, index=False)
        options = "--method", "both", "--workers", workers, "--out", Path(folder, "out"), "--json"
        return command("horizon", "rts24", "--load", load, "--no-all-states", *options)


def run(effort: Effort) -> str:
    hours = 48 if effort.quick else 168
    runs = {setup: _horizon(*setup) for setup in ((hours, 1), (hours // 3, 2), (hours, 2), (2 * hours, 2))}
    one, two = runs[hours, 1], runs[hours, 2]
    is_same = json.loads(one.stdout)["hours"] == json.loads(two.stdout)["hours"]
    return "\n".join(
        [
            "## Horizon",
            "",
            "The whole `horizon` command with `--out` and `--no-all-states`, by both methods, on rts24's",
            "bundled week repeated. Each hour's LOLP over all states is sampled.",
            "One worker runs without Dask. Memory is summed over all processes.",
            "",
            "| hours | workers | time | peak memory |",
            "|---|---|---|---|",
            *(
                f"| {count:,} | {workers} | {measured.seconds:.0f} s | {measured.peak_mib:.0f} MiB |"
                for (count, workers), measured in runs.items()
            ),
            "",
            f"Two workers are {one.seconds / two.seconds:.2f} times as fast as one, and their results "
            + ("are the same to the last digit." if is_same else "differ."),
            "",
        ]
    )
