"""Both methods under a cap against two fixed rules, on days spread over RTS-GMLC's year.

Each day is planned a day ahead, from the study's initial state, and then replayed. Finished days are stored,
so the same command resumes.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from gridreserve import Study, read_study, write_report
from gridreserve.reports.horizon.designs import side_by_side
from gridreserve.studies.horizon.compare import compare_designs, design_table
from gridreserve.studies.horizon.replay.promise import replay_totals
from gridreserve.studies.horizon.run import run_horizon

DAYS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2020-01-08", periods=28, freq="13D")]
_CAP, _RULES = 0.002, ("q99", "zones")


def compare_days(study: Study, days: Sequence[str], folder: Path, hours: int = 24) -> pd.DataFrame:
    """By design, over all the days. The last design is the cap at the mean LOLP that the first rule left."""
    tables, replays = [], []

    def run(clear: Any, day: str, name: str, **options: Any) -> Any:
        print(f"{day}: {name}", file=sys.stderr, flush=True)
        own = folder / name / day
        result = clear(study, start=day, hours=hours, replay=True, store=own, **options)
        if result.stopped or result.hours["objective"].isna().any():
            sys.exit(f"{own} is not finished. The same command resumes.")
        write_report(result, own)
        return result

    for day in days:
        compared = run(compare_designs, day, "designs", rules=_RULES, lolp=_CAP)
        tables.append(compared.designs)
        replays.append(compared.replay)
    lole_hours = sum(table.loc[_RULES[0], "all_states_lole_hours"] for table in tables)
    cap = float(f"{lole_hours / (hours * len(days)):.2g}")
    for day in days:
        horizon = run(run_horizon, day, name := f"cap-{cap:g}", lolp=cap)
        tables.append(design_table({"itself": horizon, name: horizon}).tail(1))
        replays.append(horizon.replay.assign(design=name))
    return _summed(pd.concat(tables), pd.concat(replays), len(days))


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
    parser.add_argument("--out", type=Path, default=Path("build/designs"))
    given = parser.parse_args()
    study = read_study(given.data, errors="history", lead_time_hours=24, response_minutes=60)
    table = compare_days(study, DAYS[:: len(DAYS) // given.days], given.out)
    table.to_csv(given.out / f"designs-{given.days}-days.csv")
    print(side_by_side(table, is_of_outages_alone=False).frame.to_string())


if __name__ == "__main__":
    main()
