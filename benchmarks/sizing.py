"""Sizing against what pandas needs to read the same files."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from gridreserve.inputs import read_net_load
from gridreserve.reports.render.data import render_json
from gridreserve.reports.risk.sizing import sizing_document
from gridreserve.risk.sizing import size_reserve
from scipy.signal import lfilter

from .sections import Effort

ZONE = "America/Los_Angeles"
STAMPS = {"07/01/15 00:05": "%m/%d/%y %H:%M", "2015-07-01 00:05": "%Y-%m-%d %H:%M"}
REPEATS = 3


def write_years(folder: Path, years: int, stamp: str) -> list[Path]:
    """Synthetic five-minute data laid out as BPA's: six columns of whole MW, and a file each half-year."""
    times = pd.date_range("2011-01-01", f"{2011 + years}-01-01", freq="5min", tz=ZONE, inclusive="left")
    noise = np.random.default_rng(0).standard_t(5, (6, len(times)))
    daily = np.sin(2 * np.pi * np.arange(len(times)) / 288)
    values = 4000 + 800 * daily + 25 * np.asarray(lfilter([1], [1, -0.995], noise))
    names = ["forecast", "wind", "load", "hydro", "thermal", "interchange"]
    table = pd.DataFrame(values.T.astype(int), times.tz_localize(None).rename("Date/Time"), names)
    files = []
    for number, (_, half) in enumerate(table.groupby(pd.Grouper(freq="6MS"))):
        files.append(folder / f"{number:02}.csv")
        half.to_csv(files[-1], date_format=stamp)
    return files


def read_with_pandas(files: list[Path], stamp: str) -> None:
    for file in files:
        pd.to_datetime(pd.read_csv(file)["Date/Time"], format=stamp)


def size(files: list[Path]) -> None:
    """All that `gridreserve size --json` does after start-up."""
    data = read_net_load(files, load="load", renewable="wind", timezone=ZONE)
    render_json(sizing_document(size_reserve(data)).payload)


def best_seconds(work: Callable[[], None]) -> float:
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def run(_: Effort) -> str:
    rows = []
    for example, stamp in STAMPS.items():
        with tempfile.TemporaryDirectory() as folder:
            files = write_years(Path(folder), 10, stamp)
            pandas_s = best_seconds(partial(read_with_pandas, files[:2], stamp))
            one_s, ten_s = (best_seconds(partial(size, some)) for some in (files[:2], files))
        rows.append(
            f"| {example} | {pandas_s:.2f} s | {one_s:.2f} s | {one_s / pandas_s:.1f} "
            f"| {ten_s:.1f} s | {ten_s / one_s:.1f} |"
        )
    return "\n".join(
        [
            "## Sizing",
            "",
            "Reading synthetic five-minute data and sizing on it, with the bootstrap, both sweeps and the",
            "back-test, but without start-up and plots. pandas only reads the files and parses the stamps,",
            f"and is told their format. Processor time, the best of {REPEATS}.",
            "",
            "| stamps | pandas, a year | sizing, a year | ratio to pandas | ten years | ratio to one year |",
            "|---|---|---|---|---|---|",
            *rows,
            "",
        ]
    )
