"""Value at risk of a shortfall's cost, and what a reserve takes off it (Zhong, 2006)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats
from ..errors import InputError
from .copt import TOLERANCE_MW, CapacityTable, capacity_table
from .damage import DamageCurve
from .numbers import not_negative
from .numbers import probabilities as checked_probabilities
from .units import Unit

_CURVE_POINTS = 41
_RISK_LEVELS = (0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReserveValue(Shown):
    """The tail of the shortfall's cost without and with a reserve. Other sizes of it never fail."""

    load_mw: float
    reserve_mw: float
    risk_level: float
    lolp_without: float
    lolp_with: float
    shortfall_without_mw: float  # at the risk level
    shortfall_with_mw: float
    var_without: float
    var_with: float
    cvar_without: float
    cvar_with: float
    reserve_value_at_risk: float
    by_slope: pd.DataFrame  # by point (without, midpoint, with): shortfall_mw, slope, reserve_value_at_risk
    by_reserve: pd.DataFrame  # by reserve_mw: lolp, shortfall_mw, var, reserve_value_at_risk
    table: CapacityTable
    damage: DamageCurve
    held: CapacityTable | None = None  # with a reserve that units hold, and that is lost with them

    @property
    def shortfalls_without(self) -> tuple[Floats, Floats]:
        """The shortfalls from the largest down, and their probabilities."""
        return _shortfalls(self.table, self.load_mw)

    @property
    def shortfalls_with(self) -> tuple[Floats, Floats]:
        return _shortfalls(self.held or self.table, self.load_mw - (0.0 if self.held else self.reserve_mw))

    @property
    def by_risk_level(self) -> pd.DataFrame:
        """The shortfall with no reserve, both VaRs and RV@R, at this risk level and at the usual ones."""
        return self.at_risk_levels(np.union1d(_RISK_LEVELS, self.risk_level)[::-1].tolist())

    def at_risk_levels(self, levels: Sequence[float]) -> pd.DataFrame:
        """As `by_risk_level`, at these levels."""
        sides = self.shortfalls_without, self.shortfalls_with
        before_mw, after_mw = (_upper_quantiles(*side, np.array(levels, dtype=float)) for side in sides)
        without, with_it = self.damage.cost(before_mw), self.damage.cost(after_mw)
        return pd.DataFrame(
            {
                "shortfall_mw": before_mw,
                "var_without": without,
                "var_with": with_it,
                "reserve_value_at_risk": without - with_it,
            },
            index=pd.Index(levels, name="risk_level"),
        )


def upper_quantile(values: ArrayLike, probabilities: ArrayLike, risk_level: float) -> float:
    """The largest x with P(value >= x) >= risk_level. Whatever probability is left has the value 0."""
    return float(_upper_quantiles(values, probabilities, np.array([risk_level]))[0])


def _upper_quantiles(values: ArrayLike, probabilities: ArrayLike, levels: Floats) -> Floats:
    if len(wrong := levels[~((levels > 0) & (levels <= 1))]):
        raise InputError(f"the risk level must be above 0 and at most 1, not {wrong[0]:g}")
    chance = checked_probabilities(probabilities, "a probability")
    values, chance = np.append(values, 0.0), np.append(chance, max(1 - chance.sum(), 0.0))
    falling = np.argsort(-values)
    # A tail of exactly the risk level counts, whichever way its sum was rounded.
    reached = np.searchsorted(np.cumsum(chance[falling]), levels * (1 - 1e-12))
    return values[falling[np.minimum(reached, len(values) - 1)]]


def tail_risk(costs: ArrayLike, probabilities: ArrayLike, risk_level: float) -> tuple[float, float]:
    """VaR and CVaR, the mean cost of the worst `risk_level` of outcomes. The probability left costs 0."""
    var = upper_quantile(not_negative(costs, "a cost"), probabilities, risk_level)
    excess = np.maximum(np.subtract(costs, var), 0.0) @ np.asarray(probabilities, dtype=float)
    return var, var + float(excess) / risk_level


def reserve_value_at_risk(
    units: Iterable[Unit],
    *,
    load_mw: float,
    reserve_mw: float,
    risk_level: float,
    damage: DamageCurve,
    reserves_mw: Sequence[float] | None = None,
    step_mw: float | None = None,
) -> ReserveValue:
    """RV@R, exactly and by slope. `reserves_mw` are the sizes at which `by_reserve` repeats it."""
    table = capacity_table(units, step_mw, frequencies=False)
    given = {"load_mw": load_mw, "reserve_mw": reserve_mw, "risk_level": risk_level}
    return value_of_reserve(table, None, **given, damage=damage, reserves_mw=reserves_mw)


def value_of_reserve(
    table: CapacityTable,
    held: CapacityTable | None,
    *,
    load_mw: float,
    reserve_mw: float,
    risk_level: float,
    damage: DamageCurve,
    reserves_mw: Sequence[float] | None = None,
) -> ReserveValue:
    """`held` is the capacity with the reserve, if that can fail."""
    not_negative(load_mw, "the load")
    not_negative(reserve_mw, "the reserve")
    with_table, rest_mw = (held, load_mw) if held else (table, load_mw - reserve_mw)
    sides = _shortfalls(table, load_mw), _shortfalls(with_table, rest_mw)
    before_mw, after_mw = (upper_quantile(*side, risk_level) for side in sides)
    (var_without, cvar_without), (var_with, cvar_with) = (
        tail_risk(damage.cost(mw), chance, risk_level) for mw, chance in sides
    )

    points_mw = np.array([before_mw, (before_mw + after_mw) / 2, after_mw])
    slopes = damage.slope(points_mw)
    if reserves_mw is None:
        sizes_mw = np.union1d(np.linspace(0, max(before_mw, reserve_mw), _CURVE_POINTS).round(9), reserve_mw)
    else:
        sizes_mw = not_negative(reserves_mw, "a reserve")
    left_mw = _beyond(before_mw, sizes_mw)
    return ReserveValue(
        load_mw=load_mw,
        reserve_mw=reserve_mw,
        risk_level=risk_level,
        lolp_without=float(table.probability_below(load_mw)),
        lolp_with=float(with_table.probability_below(rest_mw)),
        shortfall_without_mw=before_mw,
        shortfall_with_mw=after_mw,
        var_without=var_without,
        var_with=var_with,
        cvar_without=cvar_without,
        cvar_with=cvar_with,
        reserve_value_at_risk=var_without - var_with,
        by_slope=pd.DataFrame(
            {
                "shortfall_mw": points_mw,
                "slope": slopes,
                "reserve_value_at_risk": (before_mw - after_mw) * slopes,
            },
            index=pd.Index(["without", "midpoint", "with"], name="point"),
        ),
        by_reserve=pd.DataFrame(
            {
                "lolp": table.probability_below(load_mw - sizes_mw),
                "shortfall_mw": left_mw,
                "var": damage.cost(left_mw),
                "reserve_value_at_risk": var_without - damage.cost(left_mw),
            },
            index=pd.Index(sizes_mw, name="reserve_mw"),
        ),
        table=table,
        damage=damage,
        held=held,
    )


def _shortfalls(table: CapacityTable, load_mw: float) -> tuple[Floats, Floats]:
    return _beyond(load_mw, table.capacity_mw), table.probability.clip(max=1.0)


def _beyond(need_mw: ArrayLike, cover_mw: ArrayLike) -> Floats:
    short_mw = np.subtract(need_mw, cover_mw)
    return np.where(short_mw > TOLERANCE_MW, np.round(short_mw, 9), 0.0)
