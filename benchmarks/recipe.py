"""A study with a binding cap from any PGLib case: python -m benchmarks.recipe pglib:NAME FOLDER [SEED]

Offers and outage rates are synthetic. Dispatch and prices are pinned, so that ties in the energy market
cannot move the optimum.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from gridreserve.clearing import clear, dispatch
from gridreserve.inputs import read_study
from gridreserve.inputs.grids.matpower import pglib_path

_OFFER_PRICE = 4, 20  # per MW
_RATES = {"branch": ((0.1, 1), (8, 16)), "generator": ((2, 10), (40, 150))}  # failures a year, repair hours
_CAP_SHARE = 0.3  # of the way from the least LOLP to the LOLP with no cap

_STUDY = """\
# {case}, with synthetic offers and outage rates from seed {seed}.
[network]
file = "case.m"

[outages]
file = "outages.csv"
lead_time_hours = 0.25

[reserve]
offers = "offers.csv"

[market]
dispatch = "dispatch.csv"
prices = "prices.csv"

[reliability]
voll = 3500
"""


def write_study(case: str, folder: str | Path, seed: int = 0, gap: float = 1e-3) -> Path:
    """Returns the study file. The cap takes one clearing without a cap, to this `gap`."""
    energy = dispatch(read_study(case))
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(pglib_path(case), folder / "case.m")

    generators = energy.generators.rename_axis("generator")
    generators["dispatch_mw"].to_csv(folder / "dispatch.csv")
    energy.buses["energy_price"].fillna(0).rename_axis("bus").to_csv(folder / "prices.csv")

    random, producers = np.random.default_rng(seed), generators.index[generators["max_mw"] > 0]
    prices = random.uniform(*_OFFER_PRICE, len(producers)).round(2)
    pd.Series(prices, producers, name="price").to_csv(folder / "offers.csv")
    outages = [_rates("branch", energy.branches.index, random), _rates("generator", producers, random)]
    pd.concat(outages).to_csv(folder / "outages.csv", index=False)

    file, text = folder / "study.toml", _STUDY.format(case=case, seed=seed)
    file.write_text(text)
    free = clear(read_study(file), gap=gap)
    if free.lolp is None or free.least_lolp is None:
        raise RuntimeError(f"{case} has no answer without a cap: {free.cause}")
    cap = free.least_lolp + _CAP_SHARE * (free.lolp - free.least_lolp)
    file.write_text(
        f"{text}lolp = {cap!r}  # the least is {free.least_lolp:.6g}, and no cap gives {free.lolp:.6g}\n"
    )
    return file


def _rates(kind: str, ids: pd.Index, random: np.random.Generator) -> pd.DataFrame:
    failures, repair = (random.uniform(*span, len(ids)) for span in _RATES[kind])
    return pd.DataFrame(
        {"kind": kind, "id": ids, "failures_per_year": failures.round(3), "repair_hours": repair.round(1)}
    )


if __name__ == "__main__":
    print(write_study(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:4])))
