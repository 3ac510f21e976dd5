"""The awards against the offers, the ramp rates and the minimum totals."""

import numpy as np

from ..claim import Claim
from .faults import require
from .sellers import Sellers


def check_awards(claim: Claim, sellers: Sellers) -> float:
    """Returns their cost as bid."""
    awards, names, study = claim.awards_mw, sellers.names, claim.study
    least, cost = np.zeros(len(awards)), 0.0
    for offer in sellers.offers:
        least[offer.generator], left = offer.min_mw, awards[offer.generator]
        for price, width in zip(offer.prices, offer.widths_mw, strict=True):
            cost += price * min(left, width)
            left -= min(left, width)
    least = np.minimum.reduce(
        [least, sellers.most_award_mw, sellers.headroom_mw(claim.energy_only.dispatch_mw)]
    )
    require(awards - sellers.ramp_mw, lambda g: f"the award of {names[g]} cannot arrive in time")
    require(
        awards - sellers.most_award_mw, lambda g: f"the award of {names[g]} is above its offer or headroom"
    )
    require(least - awards, lambda g: f"the award of {names[g]} is below its minimum")
    require(study.reliability.min_reserve_mw - awards.sum(), lambda _: "total reserve is too small")
    lacking = [zone.min_mw - awards[np.isin(sellers.bus, zone.buses)].sum() for zone in study.zones]
    require(lacking, lambda z: f"zone {study.zones[z].name} has too little reserve")
    return cost
