"""Caps on single buses against a cap on the system."""

import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from gridreserve import clear, read_study
from gridreserve.studies.benchmark.binding import CAP_SHARE

from .clearing import timed
from .recipe import study_file
from .sections import Effort, table

_STUDY, _BUSES = "goc500", 20


def run(effort: Effort) -> str:
    source = study_file(_STUDY)
    study = read_study(source)
    uncapped = replace(study.reliability, lolp=None)
    free = clear(replace(study, reliability=uncapped), max_samples=0)
    largest = free.buses["load_mw"].nlargest(_BUSES).index
    impossible = replace(uncapped, bus_lolp=dict.fromkeys(largest, 0.0))
    least = clear(replace(study, reliability=impossible), max_samples=0).buses.loc[largest, "least_lolp"]
    partway = least + CAP_SHARE * (free.buses.loc[largest, "lolp"] - least)

    with TemporaryDirectory() as folder:
        shutil.copytree(source.parent, folder, dirs_exist_ok=True)
        files = {
            "system cap": source,
            "loose bus caps": _variant(source, Path(folder, "loose.toml"), partway, False),
            "tight bus caps": _variant(source, Path(folder, "tight.toml"), least, False),
            "system cap and loose bus caps": _variant(source, Path(folder, "both.toml"), partway, True),
        }
        summary = timed(list(files.values()), effort).summary
    first_s = summary["seconds"].iloc[0]
    rows = [
        [label, f"{each.seconds:.3g}", f"{each.seconds / first_s:.2f}", f"{each.objective:,.2f}"]
        for label, each in zip(files, summary.itertuples(), strict=True)
    ]
    return f"""## Bus caps

{_STUDY}, ex-post, with a cap at each of its {_BUSES} largest loads.
A tight cap is the least LOLP that the bus can have.
A loose one lies {CAP_SHARE:.0%} of the way from there to its LOLP with no cap.
With no cap the objective is {free.objective:,.2f}. {effort.timing}

{table(["caps", "time, s", "ratio", "objective"], rows)}"""


def _variant(source: Path, file: Path, caps: pd.Series, has_system_cap: bool) -> Path:
    lines = source.read_text("utf-8").splitlines()
    kept = [line for line in lines if has_system_cap or not line.startswith("lolp")]
    added = [f"{bus} = {cap!r}" for bus, cap in caps.items()]
    file.write_text("\n".join([*kept, "[reliability.bus_lolp]", *added, ""]), "utf-8")
    return file
