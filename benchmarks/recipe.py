"""A study with a binding cap from any PGLib case: python -m benchmarks.recipe pglib:NAME FOLDER [SEED]

Offers and outage rates are synthetic. reference.csv lists the studies that the tests and the manual use, with
their caps, and with the optima that tests/reference_optima.py finds.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from gridreserve import Study, dispatch, read_study
from gridreserve.inputs.grids.matpower import pglib_path
from gridreserve.studies import binding_cap

REFERENCE = pd.read_csv(Path(__file__).with_name("reference.csv"), index_col="study")

_MADE = Path("build/studies")
_REFERENCE_SEED = 1
_OFFER_PRICE = 4, 20  # per MW
_RATES = {"branch": ((0.1, 1), (8, 16)), "generator": ((2, 10), (40, 150))}  # failures a year, repair hours
_TIE_BREAK = 0.01  # per MWh, at most

_GRID = """\
# {case}, with synthetic offers and outage rates from seed {seed}.
[network]
file = "case.m"
cost_segments = 4
"""
_MARKET = """
[outages]
file = "outages.csv"
lead_time_hours = 0.25

[reserve]
offers = "offers.csv"

[market]
dispatch = "dispatch.csv"
prices = "prices.csv"

[reliability]
all_states = false
voll = 3500
"""


def study_file(name: str, parent: Path = _MADE) -> Path:
    """A study of reference.csv, in a folder of its name. One that is there with its cap is used again."""
    file, (case, cap) = parent / name / "study.toml", REFERENCE.loc[name, ["case", "lolp"]]
    ending = "\nlolp = " if pd.isna(cap) else f"\nlolp = {float(cap)!r}\n"
    if file.exists() and ending in file.read_text("utf-8"):
        return file
    return write_study(f"pglib:{case}", file.parent, _REFERENCE_SEED, None if pd.isna(cap) else float(cap))


def write_study(case: str, folder: str | Path, seed: int = 0, cap: float | None = None) -> Path:
    """Returns the study file. If no cap is given, finding one takes a clearing."""
    file = write_uncapped(case, Path(folder), seed)
    cap = binding_cap(read_study(file)) if cap is None else cap
    file.write_text(f"{file.read_text('utf-8')}lolp = {cap!r}\n", "utf-8")
    return file


def write_uncapped(case: str, folder: Path, seed: int = _REFERENCE_SEED) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(pglib_path(case), folder / "case.m")
    file, grid = folder / "study.toml", _GRID.format(case=case, seed=seed)
    file.write_text(grid, "utf-8")

    energy = dispatch(without_ties(read_study(file), seed))
    generators = energy.generators.rename_axis("generator")
    generators["dispatch_mw"].to_csv(folder / "dispatch.csv")
    energy.buses["energy_price"].fillna(0).rename_axis("bus").to_csv(folder / "prices.csv")

    random, producers = np.random.default_rng(seed), generators.index[generators["max_mw"] > 0]
    prices = random.uniform(*_OFFER_PRICE, len(producers)).round(2)
    pd.Series(prices, producers, name="price").to_csv(folder / "offers.csv")
    outages = [_rates("branch", energy.branches.index, random), _rates("generator", producers, random)]
    pd.concat(outages).to_csv(folder / "outages.csv", index=False)
    file.write_text(grid + _MARKET, "utf-8")
    return file


def without_ties(study: Study, seed: int = _REFERENCE_SEED) -> Study:
    """Each unit's energy is a little more expensive, by its own amount. One dispatch is then cheapest."""
    extras = np.random.default_rng([seed, 1]).uniform(0, _TIE_BREAK, len(study.bids)).tolist()
    bids = (
        replace(bid, prices=tuple(price + extra for price in bid.prices), polynomial=())
        for bid, extra in zip(study.bids, extras, strict=True)
    )
    return replace(study, bids=tuple(bids))


def _rates(kind: str, ids: pd.Index, random: np.random.Generator) -> pd.DataFrame:
    failures, repair = (random.uniform(*span, len(ids)) for span in _RATES[kind])
    return pd.DataFrame(
        {"kind": kind, "id": ids, "failures_per_year": failures.round(3), "repair_hours": repair.round(1)}
    )


if __name__ == "__main__":
    print(write_study(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:4])))
