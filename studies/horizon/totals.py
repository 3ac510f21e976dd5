"""What a horizon adds up to. Every hour counts as one, and the order of arrival changes no digit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from ...clearing.parties import MONEY
from ...common.types import Floats, Ints
from ...models.study import Study
from .bill import PARTY
from .replay.promise import replay_totals
from .rows import Hour, Party, Row, Rows

_FIGURES = (
    *("energy_cost", "reserve_cost", "objective", "gap", "total_reserve_mw", "lolp", "unlisted_probability"),
    *("expected_deficit_mw", "all_states_lolp", "all_states_lolp_error"),
    *("all_states_lolp_low", "all_states_lolp_high", "all_states_deficit_mw"),
    *("start_cost", "stop_cost", "extra_energy_cost", "resource_cost", "reserve_payment", "shed_mw"),
    *("energy_price", "reserve_price", "required_mw", "units_on", "headroom_lolp"),
    *("uplift", "load_pays", "load_exposure", "generator_exposure"),
)
_COLUMNS = ("method", "status", "minimums_relaxed", *_FIGURES, "misses_cap", "cause")
_KEPT_APART: dict[str, Any] = dict(awards_mw={}, bus_lolp={}, notices=(), bus_prices=[], branch_flows_mw=[])
_KEPT_APART |= dict(charges={}, positions=[])
_MOST_NOTICES = 10
_FIGURE = re.compile(r"\d[-+\d.,e%() ]*")


class Tally:
    """Keeps each hour's row. Its awards and its buses' risk are summed at once, and exactly."""

    def __init__(self) -> None:
        self._hours: dict[int, list[Row]] = {}
        self._reserve_mwh: dict[tuple[str, int], Fraction] = defaultdict(Fraction)
        self._bus_lole: dict[tuple[str, int], Fraction] = defaultdict(Fraction)
        self._charges: dict[tuple[str, str], Fraction] = defaultdict(Fraction)
        self._money: dict[tuple[str, Party, int], Fraction] = defaultdict(Fraction)  # by column of MONEY too
        self._bus_prices: dict[tuple[int, str], Floats] = {}
        self._branch_flows: dict[tuple[int, str], Floats] = {}
        # By a notice's words without its figures: the hours that have it, and its texts in the first.
        self._noticed: dict[str, set[int]] = defaultdict(set)
        self._first_texts: dict[str, tuple[int, list[str]]] = {}

    def __len__(self) -> int:
        return len(self._hours)

    def add(self, hour: Hour) -> None:
        if hour.number in self._hours:
            return
        self._hours[hour.number] = [replace(row, **_KEPT_APART) for row in hour.rows]
        self._note(hour)
        for row in hour.rows:
            if row.objective is not None:
                self._bus_prices[hour.number, row.method] = np.array(row.bus_prices, dtype=float)
                self._branch_flows[hour.number, row.method] = np.array(row.branch_flows_mw, dtype=float)
                for sums, values in ((self._reserve_mwh, row.awards_mw), (self._bus_lole, row.bus_lolp)):
                    for key, value in values.items():
                        sums[row.method, int(key)] += Fraction(value)
            for payer, charge in row.charges.items():
                self._charges[row.method, payer] += Fraction(charge)
            for party, money in row.positions:
                for at in np.flatnonzero(money).tolist():
                    self._money[row.method, party, at] += Fraction(money[at])

    def _note(self, hour: Hour) -> None:
        texts = defaultdict(list)
        for notice in dict.fromkeys(notice for row in hour.rows for notice in row.notices):
            texts[_FIGURE.sub("", notice)].append(notice)
        for words, own in texts.items():
            self._noticed[words].add(hour.number)
            self._first_texts[words] = min(
                self._first_texts.get(words, (hour.number, own)), (hour.number, own)
            )

    def rows(self) -> Rows:
        return [(number, row) for number in sorted(self._hours) for row in self._hours[number]]

    def hours(self, profile: pd.DataFrame) -> pd.DataFrame:
        records = [(number, *(getattr(row, name) for name in _COLUMNS)) for number, row in self.rows()]
        rows = pd.DataFrame(records, columns=["hour", *_COLUMNS]).astype(dict.fromkeys(_FIGURES, float))
        # The objective holds the extra energy cost too.
        paid = rows[["energy_cost", "start_cost", "stop_cost", "objective"]].sum(axis=1, skipna=False)
        total_cost = paid - rows["extra_energy_cost"]
        cap_met = rows["objective"].notna() & ~rows.pop("misses_cap")
        rows = rows.assign(total_cost=total_cost, cap_met=cap_met, cause=rows.pop("cause"))
        return profile.join(rows.set_index("hour"), how="inner").sort_index(kind="stable")

    def generators(self) -> pd.DataFrame:
        return _table(self._reserve_mwh, "generator", "reserve_mwh")

    def buses(self) -> pd.DataFrame:
        return _table(self._bus_lole, "bus", "lole_hours")

    def charges(self) -> pd.DataFrame:
        records = sorted((*key, float(total)) for key, total in self._charges.items())
        return pd.DataFrame(records, columns=["method", "payer", "charge"])

    def positions(self) -> pd.DataFrame:
        parties = sorted(
            {key[:2] for key in self._money}, key=lambda key: (key[0], key[1][0], key[1][1] or 0)
        )
        records = [
            (
                method,
                *party,
                *(float(self._money.get((method, party, at), 0)) for at in range(len(MONEY) - 1)),
            )
            for method, party in parties
        ]
        return pd.DataFrame(records, columns=["method", *PARTY, *MONEY[:-1]])

    def bus_prices(self, study: Study) -> pd.DataFrame:
        return _by_hour(self._bus_prices, "bus", study.network.buses.id, "energy_price")

    def branch_flows(self, study: Study) -> pd.DataFrame:
        return _by_hour(self._branch_flows, "branch", study.network.branches.id, "flow_mw")

    def notices(self) -> list[str]:
        earliest = sorted(
            (hour, text, len(self._noticed[words]))
            for words, (hour, texts) in self._first_texts.items()
            for text in texts
        )
        return [
            (f"In {count:,} hours, first in hour {hour}: " if count > 1 else f"In hour {hour}: ") + text
            for hour, text, count in earliest[:_MOST_NOTICES]
        ]


class Tallies:
    """One for each group of designs. An hour's rows are those of one group after another."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.groups, self._ends = [Tally() for _ in sizes], [0, *accumulate(sizes)]

    def __len__(self) -> int:
        return len(self.groups[0])

    def add(self, hour: Hour) -> None:
        for tally, (first, end) in zip(self.groups, pairwise(self._ends), strict=True):
            tally.add(Hour(hour.number, hour.rows[first:end]))


def _table(sums: dict[tuple[str, int], Fraction], key: str, measure: str) -> pd.DataFrame:
    rows = [(name, method, float(total)) for (method, name), total in sums.items()]
    return pd.DataFrame(sorted(rows), columns=[key, "method", measure]).set_index(key)


def _by_hour(values: dict[tuple[int, str], Floats], key: str, ids: Ints, measure: str) -> pd.DataFrame:
    """The hours of releases before 0.3.0 have none."""
    known = sorted(at for at, own in values.items() if len(own))
    table = pd.DataFrame(known, columns=["hour", "method"]).astype({"hour": int})[["method", "hour"]]
    columns = {key: np.tile(ids, len(known)), measure: np.ravel([values[at] for at in known])}
    return table.loc[table.index.repeat(len(ids))].assign(**columns).reset_index(drop=True)


def total_hours(
    hours: pd.DataFrame,
    methods: Sequence[str],
    windows: pd.DataFrame,
    make_whole: pd.DataFrame,
    replay: pd.DataFrame,
) -> pd.DataFrame:
    """By method, over the hours that have an answer. Earlier releases gave none where a cap was not met."""
    totals = []
    for method in methods:
        rows = hours.loc[hours["method"] == method]
        answered, others = rows.loc[rows["objective"].notna()], rows.loc[rows["objective"].isna()]
        # One hour without a figure leaves its total unknown.
        sums = answered[[*_FIGURES, "total_cost"]].sum(min_count=max(len(answered), 1))
        bound = sums["total_cost"] - (answered["gap"] * answered["objective"].abs()).sum(skipna=False)
        if len(windows):
            # Each window starts from what the one before chose, so their bounds do not add up to one.
            first, *later = windows.loc[windows["method"] == method, "bound"]
            bound = nan if later or first is None else first
        paid = make_whole.loc[make_whole["method"] == method] if len(make_whole) else None
        whole = 0.0 if paid is None else paid["make_whole"].sum()
        replayed = replay.loc[replay["method"] == method] if len(replay) else replay
        totals.append(
            {
                "method": method,
                "answered_hours": len(answered),
                "unanswered_hours": len(others),
                "energy_cost": sums["energy_cost"],
                "reserve_cost": sums["reserve_cost"],
                "objective": sums["objective"],
                "reserve_mwh": sums["total_reserve_mw"],
                "lole_hours": sums["lolp"],
                "unlisted_hours": sums["unlisted_probability"],
                "eens_mwh": sums["expected_deficit_mw"],
                "unmet_cap_lole_hours": others["lolp"].sum(),
                "unmet_cap_eens_mwh": others["expected_deficit_mw"].sum(),
                "total_cost": sums["total_cost"],
                "start_cost": sums["start_cost"],
                "stop_cost": sums["stop_cost"],
                "extra_energy_cost": sums["extra_energy_cost"],
                "resource_cost": sums["resource_cost"],
                "reserve_payment": sums["reserve_payment"],
                "shed_mwh": sums["shed_mw"],
                "bound": bound,
                "gap": (sums["total_cost"] - bound) / (abs(sums["total_cost"]) or 1.0),
                "all_states_lole_hours": sums["all_states_lolp"],
                "all_states_lole_error_hours": sums["all_states_lolp_error"],  # the hours share a seed
                "all_states_eens_mwh": sums["all_states_deficit_mw"],
                "headroom_lole_hours": sums["headroom_lolp"],
                "headroom_lolp": sums["headroom_lolp"] / max(len(answered), 1),
                "hours_over_cap": int((rows["lolp"].notna() & ~rows["cap_met"]).sum()),
                "starts": 0 if paid is None else int(paid["starts"].sum()),
                "make_whole": whole,
                "uplift": sums["uplift"],
                "reserve_bill": sums["reserve_payment"] + sums["uplift"] + whole,
                "load_pays": sums["load_pays"] + whole,
                "load_exposure": sums["load_exposure"],
                "generator_exposure": sums["generator_exposure"],
            }
            | (replay_totals(replayed) if len(replayed) else {})
        )
    return pd.DataFrame(totals).set_index("method")
