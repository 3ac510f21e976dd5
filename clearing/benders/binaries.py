"""The master's binaries and the caps on them, as far as the cuts have brought them in."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import Market
from ...models.tolerances import CAP_SCALE, MASTER_FEASIBILITY
from ..residual_risk import ResidualRisk
from .cuts import FirstStage
from .pool import Choice, Fixed, Pool


class Binaries:
    """The caps of all hours are numbered in one run.

    An hour's block may have a variable `cap_excess[c]`: a probability by which its cap `c` may be passed.
    """

    def __init__(
        self,
        markets: Sequence[Market],
        residual_risk: Sequence[ResidualRisk],
        first_stage: FirstStage,
        pool: Pool,
    ) -> None:
        self._markets, self._residual_risk, self._pool = markets, residual_risk, pool
        self._first_cap = np.cumsum([0, *(len(market.caps) for market in markets)])
        self._limit = np.array([cap.limit for market in markets for cap in market.caps])
        self._budget = np.array([cap.budget for market in markets for cap in market.caps])
        self._limited = np.flatnonzero(np.isfinite(self._limit))
        least = min(m.probability[m.probability > 0].min(initial=1.0) for m in markets)
        # HiGHS refuses huge coefficients, and the binaries' bounds keep a cap of 0 at any scale.
        self._scale = CAP_SCALE / np.maximum(self._limit, np.where(self._limit, least, max(least, 1e-6)))
        self._excess = {
            self._first_cap[t] + c: first_stage.column(variable)
            for t, h in enumerate(first_stage.hours)
            for c, variable in getattr(h, "cap_excess", {}).items()
        }

    @property
    def cap_count(self) -> int:
        return len(self._limited)

    def _budget_left(self) -> Floats:
        return self._budget - np.concatenate([each.least_probability() for each in self._residual_risk])

    def room(self) -> Floats:
        """By cap: the probability that may still shed by choice."""
        room = self._budget_left()
        room[list(self._excess)] = np.inf
        return room

    def room_by_hour(self) -> list[Floats]:
        return np.split(self.room(), self._first_cap[1:-1])

    def may_shed(self) -> tuple[np.ndarray, np.ndarray, Floats, Flags]:
        """Of each `may_shed` column: its place, its cap, its probability, and whether it has to be 1."""
        found = [
            (
                column,
                self._first_cap[key.hour] + key.cap,
                self._markets[key.hour].probability[key.number],
                self._residual_risk[key.hour].forced[key.number, key.cap],
            )
            for column, key in self._pool.of_kind["may_shed"].items()
        ]
        column, cap, probability, forced = np.array(found, dtype=float).reshape(-1, 4).T
        cap = cap.astype(int)
        return column.astype(int), cap, probability, (forced > 0) | np.isinf(self._limit[cap])

    def choice(self, values: Floats) -> Choice:
        return frozenset(np.flatnonzero(self._pool.is_binary()[: len(values)] & (values > 0.5)).tolist())

    def bounds(self, choice: Choice | None, fixed: Fixed | None = None) -> tuple[Floats, Floats]:
        """Of all columns, with the binaries fixed at a choice, or else relaxed but for those in `fixed`."""
        lower, upper = self._pool.column_bounds()
        column, cap, probability, is_forced = self.may_shed()
        lower[column], upper[column] = is_forced, is_forced | (probability <= self.room()[cap])
        if fixed:
            lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        if choice is not None:
            upper[column] = 1
            binaries = np.flatnonzero(self._pool.is_binary())
            chosen = np.isin(binaries, list(choice))
            lower[binaries] = upper[binaries] = np.clip(chosen, lower[binaries], upper[binaries])
        return lower, upper

    def count_free(self) -> int:
        lower, upper = self.bounds(None)
        return int(np.count_nonzero(self._pool.is_binary() & (lower < upper)))

    def cap_rows(self) -> tuple[sparse.csr_array, Floats]:
        """Eq. 4 and 7 as `rows @ columns <= at_most`. A binary that has to be 1 is counted on both sides."""
        column, cap, probability, is_forced = self.may_shed()
        at_most = self._budget_left() + np.bincount(cap, probability * is_forced, len(self._limit))
        caps = np.append(cap, np.array(list(self._excess), dtype=int))
        columns = np.append(column, np.array(list(self._excess.values()), dtype=int))
        entries = np.append(probability, -np.ones(len(self._excess))) * self._scale[caps]
        rows = sparse.csr_array((entries, (caps, columns)), (len(self._limit), self._pool.width))
        return rows[self._limited], at_most[self._limited] * self._scale[self._limited]

    def fits(self, choice: Choice) -> bool:
        """Scenarios that proved forced after this choice was made may have used up its room."""
        column, cap, probability, is_forced = self.may_shed()
        used = np.bincount(cap, probability * (np.isin(column, list(choice)) & ~is_forced), len(self._limit))
        return bool((self.room() - used >= -MASTER_FEASIBILITY * self._limit).all())
