"""Solvers compared over cases: shifted geometric means, the performance profile, and who is faster."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SHIFT_S = 1.0  # keeps the easiest cases from deciding a mean
RESOLUTION_S = 0.01  # of some solvers' clocks
LEAST_REPEATS = 3
MARGIN = 1.1
_SOLVED = ("optimal", "infeasible")


@dataclass(frozen=True, eq=False)
class Ranking:
    """`seconds` has a row for each case and repeat, and a column for each set-up. Unsolved is infinite."""

    seconds: pd.DataFrame
    time_limit_s: float

    @classmethod
    def of(cls, runs: pd.DataFrame, measure: str, time_limit_s: float) -> "Ranking":
        """`runs` also has the columns `case` and `setup`. A round that some set-up lacks is left out."""
        seconds = runs[measure].where(runs["status"].isin(_SOLVED), np.inf)
        table = runs.assign(time=seconds).pivot(index=["case", "repeat"], columns="setup", values="time")
        return cls(table.loc[runs["case"].unique(), runs["setup"].unique()].dropna(), time_limit_s)

    @property
    def medians(self) -> pd.DataFrame:
        """Case by set-up."""
        return self.seconds.groupby("case", sort=False).median()

    @property
    def means(self) -> pd.Series:
        return self._shifted_mean(self.medians)

    @property
    def ratios(self) -> pd.DataFrame:
        """Case by set-up: the time over the case's best. A case that none has solved is infinite for all."""
        medians = self.medians.clip(lower=RESOLUTION_S)
        return medians.div(medians.min(axis=1), axis=0).fillna(np.inf)

    @property
    def profile(self) -> pd.DataFrame:
        """Dolan and Moré's: the share of the cases that each set-up solves within a ratio of the best."""
        ratios = self.ratios
        steps = np.unique(np.append(ratios.to_numpy()[np.isfinite(ratios.to_numpy())], 1.0))
        return pd.DataFrame([(ratios <= step).mean() for step in steps], pd.Index(steps, name="ratio"))

    @property
    def fastest_by_case(self) -> pd.Series:
        """None where the repeats do not show one."""
        cases = self.seconds.groupby("case", sort=False)
        return pd.Series({case: self._clear_winner(repeats) for case, repeats in cases}, dtype=object)

    @property
    def fastest(self) -> str | None:
        """By the mean of each round over all cases, if the rounds show one."""
        rounds = [each for _, each in self.seconds.groupby("repeat") if len(each) == len(self.medians)]
        return self._clear_winner(pd.DataFrame(map(self._shifted_mean, rounds)))

    def _shifted_mean(self, seconds: pd.DataFrame) -> pd.Series:
        """An unsolved case counts at the time limit."""
        logarithms = (seconds.replace(np.inf, self.time_limit_s) + SHIFT_S).map(np.log)
        return logarithms.mean().map(np.exp) - SHIFT_S

    def _clear_winner(self, repeats: pd.DataFrame) -> str | None:
        """Its slowest repeat beats all of the others, by a margin. A time-out counts at the limit."""
        if len(repeats) < LEAST_REPEATS or len(repeats.columns) < 2:
            return None
        slowest = repeats.max().clip(lower=RESOLUTION_S)
        best = slowest.idxmin()
        others = min(repeats.drop(columns=best).min(axis=None), self.time_limit_s)
        return str(best) if MARGIN * slowest[best] + RESOLUTION_S < others else None
