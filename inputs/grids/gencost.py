"""Costs as the rows of MATPOWER's gencost, which is how every reader hands them over."""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

import numpy as np

from ...common.types import Floats
from . import case as mp

FREE = (mp.POLYNOMIAL, 0, 0, 0)


def polynomial(constant: float, linear: float, quadratic: float) -> tuple[float, ...]:
    return (mp.POLYNOMIAL, 0, 0, 3, quadratic, linear, constant)


def piecewise(start_mw: float, cost: float, blocks: Iterable[tuple[float, float]]) -> tuple[float, ...]:
    """From its first point and then each block's end and price."""
    points = [(start_mw, cost)]
    for end_mw, price in blocks:
        points.append((end_mw, points[-1][1] + (end_mw - points[-1][0]) * price))
    return through(points)


def through(points: Sequence[tuple[float, float]]) -> tuple[float, ...]:
    """From points of (MW, cost per hour). With none, energy is free."""
    return (mp.PIECEWISE, 0, 0, len(points), *chain(*points)) if points else FREE


def cost_rows(rows: Iterable[tuple[float, ...]]) -> Floats:
    return np.array([*zip_longest(*rows, fillvalue=0)], float).T
