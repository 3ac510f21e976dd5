"""Reading time against size, on synthetic files."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from gridreserve.inputs import read_study
from gridreserve.inputs.tables.reader import read_table

from .sections import Effort

COLUMNS = ["load_mw", "wind_mw", "solar_mw"]


def _series(rows: int) -> pd.DataFrame:
    frame = pd.DataFrame(np.random.default_rng(0).uniform(0, 9000, (rows, 3)).round(1), columns=COLUMNS)
    return frame.assign(time=pd.date_range("2020-01-01", periods=rows, freq="5min"))


def _write_csv(path: Path, rows: int) -> None:
    _series(rows).to_csv(path, index=False)


def _write_european_csv(path: Path, rows: int) -> None:
    marks = str.maketrans(",.", ".,")
    _series(rows).to_csv(path, index=False, sep=";", float_format=lambda mw: f"{mw:,.1f}".translate(marks))


def _write_workbook(path: Path, rows: int) -> None:
    _series(rows).to_excel(path, index=False)


def _write_case(path: Path, buses: int) -> None:
    """A ring with a generator at every fifth bus."""
    every, units = range(1, buses + 1), range(1, buses + 1, 5)
    tables = {
        "bus": [f"{bus} 1 10.5 2 0 0 1 1 0 230 1 1.1 0.9; % bus {bus}" for bus in every],
        "gen": [f"{bus} 0 0 50 -50 1 100 1 80 10;" for bus in units],
        "branch": [f"{bus} {bus % buses + 1} 0.01 0.1 0 200 0 0 0 0 1 -360 360;" for bus in every],
        "gencost": ["2 0 0 3 0.01 20 100;" for _ in units],
    }
    text = "".join(f"mpc.{name} = [\n" + "\n".join(rows) + "\n];\n" for name, rows in tables.items())
    path.write_text("mpc.baseMVA = 100;\n" + text, encoding="utf-8")


def _read_numbers(path: Path) -> object:
    table = read_table(path, COLUMNS, ignored=["time"])
    return [table.numbers(name) for name in COLUMNS]


def _cpu_seconds(read: Callable[[Path], object], path: Path) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def run(_: Effort) -> str:
    kinds = [
        ("MATPOWER case to a study", "buses", 5_000, ".m", _write_case, read_study),
        ("CSV", "rows", 50_000, ".csv", _write_csv, _read_numbers),
        ("the same CSV by `pandas.read_csv`", "rows", 50_000, ".csv", _write_csv, pd.read_csv),
        ("CSV with numbers as 1.234,5", "rows", 50_000, ".csv", _write_european_csv, _read_numbers),
        (".xlsx", "rows", 2_000, ".xlsx", _write_workbook, _read_numbers),
    ]
    lines = [
        "## Reading",
        "",
        "CPU seconds, the best of three, on synthetic files. A table has a time and three numbers a row.",
        "",
        "| input | size | seconds | at ten times the size | ratio |",
        "|---|--:|--:|--:|--:|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, unit, size, suffix, write, read in kinds:
            path, seconds = Path(folder, "input" + suffix), []
            for count in (size, 10 * size):
                write(path, count)
                seconds.append(_cpu_seconds(read, path))
            small, large = seconds
            lines.append(f"| {name} | {size:,} {unit} | {small:.3f} | {large:.3f} | {large / small:.1f} |")
    return "\n".join(lines) + "\n"
