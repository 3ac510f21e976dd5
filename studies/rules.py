"""Fixed reserve rules, bought in merit order with no regard to the network."""

import math
import re

import numpy as np
import pandas as pd

from ..clearing.result import Dispatch
from ..errors import InputError
from ..models.study import Study

LARGEST_UNIT = "largest-unit"
_PERCENTAGE = re.compile(r"(\d+(?:[.,]\d{1,2})?|\d*\.\d+)\s*%")


def share_of_load(rule: str) -> float | None:
    """The share that a rule such as "5%" asks for, or None for the largest unit."""
    if re.sub(r"[\s_]", "-", rule.strip().lower()) == LARGEST_UNIT:
        return None
    percentage = _PERCENTAGE.fullmatch(rule.strip())
    if not percentage or (share := float(percentage[1].replace(",", ".")) / 100) > 1:
        raise InputError(f"the rule {rule!r} is neither {LARGEST_UNIT} nor a share of the load, such as 5%")
    return share


def requirement_mw(rule: str, dispatch: Dispatch) -> float:
    """The largest output of any one unit, or a share of the load."""
    share = share_of_load(rule)
    if share is None:
        return float(dispatch.generators["dispatch_mw"].to_numpy().max(initial=0))
    return share * float(dispatch.buses.load_mw.clip(lower=0).sum())


def merit_order(study: Study, dispatch: Dispatch, wanted_mw: float) -> pd.Series:
    """Awards by generator id: the offers' minimums, then the cheapest steps. Equal prices share pro rata."""
    units = study.network.generators
    output_mw = dispatch.generators["dispatch_mw"].loc[units.id].to_numpy()
    headroom_mw = (np.maximum(units.max_mw, 0) - np.maximum(output_mw, 0)).clip(min=0)
    awards_mw = np.zeros(len(units))
    steps: dict[float, list[tuple[int, float]]] = {}
    for offer in study.offers:
        unit = offer.generator
        edges = np.cumsum([0, *offer.widths_mw]).clip(offer.min_mw, headroom_mw[unit])
        awards_mw[unit] = edges[0]
        for price, width in zip(offer.prices, np.diff(edges), strict=True):
            steps.setdefault(price, []).append((unit, width))
    for price in sorted(steps):
        missing_mw = wanted_mw - math.fsum(awards_mw)
        if missing_mw <= 1e-9:
            break
        # A unit with no limit could give all that is missing, and no more.
        widths = [(unit, width if math.isfinite(width) else missing_mw) for unit, width in steps[price]]
        share = missing_mw / max(sum(width for _, width in widths), missing_mw)
        for unit, width in widths:
            awards_mw[unit] += share * width
    return pd.Series(awards_mw, index=pd.Index(units.id, name="id"), name="reserve_mw")
