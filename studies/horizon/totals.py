"""What a horizon adds up to. Every hour counts as one, and the order of arrival changes no digit."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import pandas as pd

from .hour import Hour

_FIGURES = (
    "energy_cost",
    "reserve_cost",
    "objective",
    "gap",
    "total_reserve_mw",
    "lolp",
    "unlisted_probability",
    "expected_deficit_mw",
)
_COLUMNS = ("method", "status", "minimums_relaxed", *_FIGURES, "cause")
_MOST_NOTICES = 10


class Tally:
    """Keeps a few numbers for each hour. What is by generator or by bus is summed at once, and exactly."""

    def __init__(self) -> None:
        self.numbers: set[int] = set()
        self._rows: list[tuple] = []
        self._reserve_mwh: dict[tuple[str, int], Fraction] = defaultdict(Fraction)
        self._bus_lole: dict[tuple[str, int], Fraction] = defaultdict(Fraction)
        self._first_hour: dict[str, int] = {}  # by notice

    def add(self, hour: Hour) -> None:
        if hour.number in self.numbers:
            return
        self.numbers.add(hour.number)
        for row in hour.rows:
            self._rows.append((hour.number, *(getattr(row, name) for name in _COLUMNS)))
            for notice in row.notices:
                self._first_hour[notice] = min(self._first_hour.get(notice, hour.number), hour.number)
            if row.objective is not None:
                for sums, values in ((self._reserve_mwh, row.awards_mw), (self._bus_lole, row.bus_lolp)):
                    for key, value in values.items():
                        sums[row.method, int(key)] += Fraction(value)

    def hours(self, profile: pd.DataFrame) -> pd.DataFrame:
        rows = pd.DataFrame(self._rows, columns=["hour", *_COLUMNS]).astype(dict.fromkeys(_FIGURES, float))
        return profile.join(rows.set_index("hour"), how="inner").sort_index(kind="stable")

    def generators(self) -> pd.DataFrame:
        return _table(self._reserve_mwh, "generator", "reserve_mwh")

    def buses(self) -> pd.DataFrame:
        return _table(self._bus_lole, "bus", "lole_hours")

    def notices(self) -> list[str]:
        earliest = sorted((hour, notice) for notice, hour in self._first_hour.items())
        return [f"First in hour {hour}: {notice}" for hour, notice in earliest[:_MOST_NOTICES]]


def _table(sums: dict[tuple[str, int], Fraction], key: str, measure: str) -> pd.DataFrame:
    rows = [(name, method, float(total)) for (method, name), total in sums.items()]
    return pd.DataFrame(sorted(rows), columns=[key, "method", measure]).set_index(key)


def total_hours(hours: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """By method, over the hours that have an answer. The risk of the others is given apart."""
    totals = []
    for method in methods:
        rows = hours.loc[hours["method"] == method]
        answered, others = rows.loc[rows["objective"].notna()], rows.loc[rows["objective"].isna()]
        sums = answered[list(_FIGURES)].sum(min_count=1)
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
            }
        )
    return pd.DataFrame(totals).set_index("method")
