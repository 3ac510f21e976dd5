"""Both methods under a cap against two fixed rules, on days spread over RTS-GMLC's year.

Each day is planned a day ahead, from the study's initial state, and then replayed. Finished days are stored,
so the same command resumes.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from gridreserve import Study, read_study, write_report
from gridreserve.reports.horizon.design_pictures import cost_and_risk
from gridreserve.reports.horizon.designs import side_by_side
from gridreserve.reports.render.drawing import render_svg
from gridreserve.studies.horizon.compare import compare_designs, design_table
from gridreserve.studies.horizon.replay.promise import replay_totals
from gridreserve.studies.horizon.run import run_horizon

DAYS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2020-01-08", periods=28, freq="13D")]
_CAP, _RULES = 0.002, ("q99", "zones")
# At the study's own VOLL, lost load alone buys more reserve than the looser cap asks for.
_LOW_VOLL = 200.0
_AT_VOLL = ["load_pays", "load_exposure", "generator_exposure"]
Tables = tuple[pd.DataFrame, pd.DataFrame]  # of a day: its designs, and their replayed hours


@dataclass(frozen=True)
class _Runs:
    study: Study
    folder: Path
    hours: int
    cap: float = _CAP

    def designs(self, day: str) -> Tables:
        compared = self._run(compare_designs, self.study, "designs", day, rules=_RULES)
        return _with_lost_load(compared.designs, compared.horizons.values()), compared.replay

    def cap_alone(self, day: str) -> Tables:
        """It is cleared at a low VOLL, and then costed at the study's."""
        name, voll = f"cap-{self.cap:g}", float(self.study.voll.max())
        study = replace(self.study, reliability=replace(self.study.reliability, voll=_LOW_VOLL))
        assert np.all(study.voll == _LOW_VOLL) and np.all(self.study.voll == voll)
        horizon = self._run(run_horizon, study, name, day)
        table = _with_lost_load(design_table({"itself": horizon, name: horizon}).tail(1), [horizon])
        table["total_cost"] += (voll - _LOW_VOLL) * table["eens_mwh"]
        return table.drop(columns=[*_AT_VOLL, "bound"]), horizon.replay.assign(design=name)

    def _run(self, clear: Any, study: Study, name: str, day: str, **options: Any) -> Any:
        own, started = self.folder / name / day, process_time()
        result = clear(
            study, start=day, hours=self.hours, lolp=self.cap, replay=True, store=own, workers=1, **options
        )
        if result.stopped or result.hours["objective"].isna().any():
            sys.exit(f"{own} is not finished. The same command resumes.")
        print(f"{day}: {name} took {process_time() - started:.0f} CPU seconds", file=sys.stderr, flush=True)
        write_report(result, own)
        return result


def _with_lost_load(table: pd.DataFrame, horizons: Any) -> pd.DataFrame:
    totals = pd.concat([each.totals for each in horizons]).set_axis(table.index)
    bought = totals[["energy_cost", "start_cost", "stop_cost", "reserve_cost"]]
    return table.assign(eens_mwh=totals["all_states_eens_mwh"], **bought.to_dict("series"))


def compare_days(
    study: Study, days: Sequence[str], folder: Path, hours: int = 24, each: Callable[..., Any] = map
) -> pd.DataFrame:
    """By design, over all the days. The last design is the cap at the mean LOLP that the first rule left."""
    runs = _Runs(study, folder, hours)
    found = list(each(runs.designs, days))
    lole_hours = sum(table.loc[_RULES[0], "all_states_lole_hours"] for table, _ in found)
    found += each(replace(runs, cap=float(f"{lole_hours / (hours * len(days)):.2g}")).cap_alone, days)
    tables, replays = map(pd.concat, zip(*found, strict=True))
    return _summed(tables, replays, len(days))


def _summed(tables: pd.DataFrame, replays: pd.DataFrame, day_count: int) -> pd.DataFrame:
    table: Any = tables.select_dtypes("number").groupby("design", sort=False).sum(min_count=day_count)
    outcomes = {design: replay_totals(rows) for design, rows in replays.groupby("design")}
    return table.assign(
        cost_change=table["total_cost"] - table["total_cost"].iloc[0],
        mean_reserve_mw=table["mean_reserve_mw"] / day_count,
        **pd.DataFrame.from_dict(outcomes, orient="index").to_dict("series"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.designs", description=__doc__)
    parser.add_argument("data", help="the folder RTS_Data, with its real-time series")
    parser.add_argument("--days", type=int, choices=(1, 2, 4, 7, 14, 28), default=28)
    parser.add_argument("--workers", type=int, default=2, help="days that run at one time")
    parser.add_argument("--out", type=Path, default=Path("build/designs"))
    given = parser.parse_args()
    study = read_study(given.data, errors="history", lead_time_hours=24, response_minutes=60)
    with ProcessPoolExecutor(given.workers, get_context("spawn")) as pool:
        table = compare_days(study, DAYS[:: len(DAYS) // given.days], given.out, each=pool.map)
    table.to_csv(given.out / f"designs-{given.days}-days.csv")
    (given.out / f"designs-{given.days}-days.svg").write_bytes(render_svg(cost_and_risk(table)))
    print(side_by_side(table, is_of_outages_alone=False).frame.to_string())


if __name__ == "__main__":
    main()
