"""Collects a run's hours as they arrive, in little memory. The order of arrival changes no digit."""

import re
import sys
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...clearing.parties import MONEY
from ...common.types import Floats, Ints
from ...models.study import Study
from .bill import PARTY
from .rows import SELLER_REASONS, Hour, Party, Row, Rows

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
        self._sellers: dict[tuple[int, str], list[np.ndarray]] = {}  # the columns of their reasons
        # By a notice's words without its figures: the hours that have it, and its texts in the first.
        self._noticed: dict[str, set[int]] = defaultdict(set)
        self._first_texts: dict[str, tuple[int, list[str]]] = {}

    def __len__(self) -> int:
        return len(self._hours)

    def add(self, hour: Hour) -> None:
        if hour.number in self._hours:
            return
        self._hours[hour.number] = [_compact(row) for row in hour.rows]
        self._note(hour)
        for row in hour.rows:
            if row.objective is not None:
                self._bus_prices[hour.number, row.method] = np.array(row.bus_prices, dtype=float)
                self._branch_flows[hour.number, row.method] = np.array(row.branch_flows_mw, dtype=float)
                for sums, values in ((self._reserve_mwh, row.awards_mw), (self._bus_lole, row.bus_lolp)):
                    for key, value in values.items():
                        sums[row.method, int(key)] += Fraction(value)
            if row.reasons and row.reasons.sellers:
                columns = row.reasons.sellers.keys(), *zip(*row.reasons.sellers.values(), strict=True)
                self._sellers[hour.number, row.method] = [*map(_column, columns)]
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

    def seller_reasons(self) -> pd.DataFrame:
        hours = [(number, row.method) for number, row in self.rows() if (number, row.method) in self._sellers]
        if not hours:
            return pd.DataFrame()
        parts = [self._sellers[at] for at in hours]
        by_column = map(np.concatenate, zip(*parts, strict=True))
        columns = dict(zip(["seller", *SELLER_REASONS], by_column, strict=True))
        return _repeated(hours, [len(ids) for ids, *_ in parts]).assign(**columns).infer_objects()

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


def _compact(row: Row) -> Row:
    """Without what is kept apart, and with arrays for its lists of figures, which are four times as large."""

    def with_arrays(record: Any) -> Any:
        lists = {name: own for name, own in vars(record).items() if isinstance(own, list)}
        return replace(record, **{name: np.array(own) for name, own in lists.items()})

    records = {
        "units": row.units,
        "replay": row.replay,
        "reasons": row.reasons and replace(row.reasons, sellers={}),
    }
    return replace(row, **_KEPT_APART, **{name: with_arrays(own) for name, own in records.items() if own})


def _column(values: Collection[float | str]) -> np.ndarray:
    """Equal texts share their memory."""
    if not any(isinstance(value, str) for value in values):
        return np.array(values, dtype=float)
    return np.array([sys.intern(value) if isinstance(value, str) else value for value in values], object)


def _table(sums: dict[tuple[str, int], Fraction], key: str, measure: str) -> pd.DataFrame:
    rows = [(name, method, float(total)) for (method, name), total in sums.items()]
    return pd.DataFrame(sorted(rows), columns=[key, "method", measure]).set_index(key)


def _by_hour(values: dict[tuple[int, str], Floats], key: str, ids: Ints, measure: str) -> pd.DataFrame:
    """The hours of releases before 0.3.0 have none."""
    known = sorted(at for at, own in values.items() if len(own))
    columns = {key: np.tile(ids, len(known)), measure: np.ravel([values[at] for at in known])}
    return _repeated(known, len(ids)).assign(**columns)


def _repeated(hours: list[tuple[int, str]], times: int | list[int]) -> pd.DataFrame:
    table = pd.DataFrame(hours, columns=["hour", "method"]).astype({"hour": int})[["method", "hour"]]
    return table.loc[table.index.repeat(times)].reset_index(drop=True)
