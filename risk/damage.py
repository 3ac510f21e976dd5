"""What an interruption costs, against its size or its duration."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Floats
from ..errors import InputError
from .numbers import not_negative


class DamageCurve:
    """A cost that starts at 0 and never falls: linear between its points, with the last slope continued."""

    def __init__(self, points: ArrayLike, costs: ArrayLike) -> None:
        x, y = not_negative(points, "a point of a damage curve"), not_negative(costs, "a damage cost")
        if x.ndim != 1 or x.shape != y.shape or not x.any():
            raise InputError("a damage curve needs a cost for each point, and a point above 0")
        if y[x == 0].any():
            raise InputError(f"a damage curve must cost 0 at 0, not {y[x == 0].max():g}")
        rising = np.flatnonzero(x)[np.argsort(x[x > 0], kind="stable")]
        self.points, self.costs = x, y = np.append(0.0, x[rising]), np.append(0.0, y[rising])
        for i in np.flatnonzero(np.diff(x) == 0):
            raise InputError(f"the damage curve has two costs at {x[i]:g}")
        for i in np.flatnonzero(np.diff(y) < 0):
            raise InputError(
                f"the damage curve falls from {y[i]:g} at {x[i]:g} to {y[i + 1]:g} at {x[i + 1]:g}"
            )
        self._slopes = np.diff(y) / np.diff(x)

    @classmethod
    def sampled(cls, cost: Callable[[Floats], ArrayLike], up_to: float, step: float = 1.0) -> Self:
        """A formula, such as `lambda mw: 0.0002 * mw**2`, taken at every step."""
        points = np.arange(1, np.ceil(up_to / step) + 1) * step
        return cls(points, cost(points))

    def cost(self, at: ArrayLike) -> Floats:
        beyond = np.maximum(np.subtract(at, self.points[-1]), 0.0)
        return np.interp(np.asarray(at, dtype=float), self.points, self.costs) + beyond * self._slopes[-1]

    def slope(self, at: ArrayLike) -> Floats:
        """At a corner, the mean of the slopes on either side."""
        x, corners = np.asarray(at, dtype=float), self.points[1:-1]
        left, right = np.searchsorted(corners, x, "left"), np.searchsorted(corners, x, "right")
        return (self._slopes[left] + self._slopes[right]) / 2
