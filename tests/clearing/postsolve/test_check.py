"""The check accepts a real answer, and rejects it once any one thing is tampered with."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from gridreserve.clearing import clear
from gridreserve.clearing.postsolve import run as postsolve
from gridreserve.clearing.postsolve.check import check
from gridreserve.errors import CheckError
from gridreserve.models.study import Interruptible, ShortfallCap, Zone
from gridreserve.scenarios import LoadChange, Scenario
from grids import hand_study, line_out, offer, unit_out, with_branches, with_reliability
from scipy import sparse

UNIT_OUT, RADIAL_OUT, DERATED, TIE_OUT, LINE_OUT = range(5)


def study():
    """A triangle of buses 1 to 3, bus 4 on a tie with a line beside it, and bus 5 on a radial line."""
    lines = [
        (0, 1, 0.1, 200),
        (1, 2, 0.1, 200),
        (0, 2, 0.1, 200),
        (2, 3, 0, 100),
        (2, 3, 0.1, 100),
        (2, 4, 0.1, 50),
    ]
    units = [(0, 0, 80, 10), (1, 0, 200, 20), (2, 0, 50, 30)]
    outages = [
        unit_out(0, 0.05),
        line_out(5, 0.04),
        unit_out(0, 0.03, 50),
        line_out(3, 0.02),
        line_out(0, 0.01),
    ]
    offers = [offer(1, 1, 120, min_mw=10)]
    plain = hand_study([0, -10, 60, 30, 20], lines, units, offers, outages, lolp=0.045)
    return replace(plain, interruptible=(Interruptible(bus=2, price=50, max_mw=100),))


@pytest.fixture(scope="module")
def claim():
    claims = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(postsolve, "check", lambda claim, *_: claims.append(claim))
        clear(study())
    return claims[-1]


def moved(claim, table, line, changes):
    values = getattr(claim.redispatch, table)
    dense = values.toarray() if sparse.issparse(values) else values.copy()
    for column, change in changes.items():
        dense[line, column] += change
    values = sparse.csr_array(dense) if sparse.issparse(values) else dense
    return replace(claim, redispatch=replace(claim.redispatch, **{table: values}))


def awarded(claim, unit, mw):
    return replace(claim, awards_mw=np.where(np.arange(4) == unit, mw, claim.awards_mw))


def required(claim, **reliability):
    return replace(claim, study=with_reliability(claim.study, **reliability))


def rated(claim, branch, mw):
    grid = claim.study.network
    rating_mw = np.where(np.arange(6) == branch, mw, inf)
    return replace(claim, study=replace(claim.study, network=with_branches(grid, outage_rating_mw=rating_mw)))


def with_study(claim, **changes):
    return replace(claim, study=replace(claim.study, **changes))


def with_part(claim, part, **changes):
    grid = claim.study.network
    return with_study(claim, network=replace(grid, **{part: replace(getattr(grid, part), **changes)}))


def at_point(claim, **changes):
    return replace(claim, point=replace(claim.point, **changes))


def with_load_change(claim):
    scenarios = claim.study.scenarios
    change = LoadChange(np.array([2]), np.array([1.0]))
    listed = (*scenarios.listed[:-1], Scenario(name="load up", probability=0.01, load_change=change))
    return replace(claim, study=replace(claim.study, scenarios=replace(scenarios, listed=listed)))


def unsolved(claim, line):
    return replace(claim, redispatch=replace(claim.redispatch, is_solved=np.arange(5) != line))


TAMPERINGS = {
    "award above the offer": (lambda c: awarded(c, 1, 121), "generator 2 is above its offer"),
    "award with no offer": (lambda c: awarded(c, 2, 1), "generator 3 is above its offer"),
    "award below the minimum": (lambda c: awarded(c, 1, 9), "generator 2 is below its minimum"),
    "award that is no number": (lambda c: awarded(c, 1, np.nan), "award of generator 2"),
    "award too small for its use": (lambda c: awarded(c, 1, 79.9), "generator 2 runs above its ceiling"),
    "total too small": (lambda c: required(c, min_reserve_mw=81), "total reserve"),
    "failed unit runs": (lambda c: moved(c, "change_mw", UNIT_OUT, {0: 1, 1: -1}), "generator 1 runs above"),
    "derating ignored": (lambda c: moved(c, "change_mw", DERATED, {0: 1, 1: -1}), "generator 1 runs above"),
    "unit below zero": (lambda c: moved(c, "change_mw", LINE_OUT, {1: 1, 2: -1}), "generator 3 runs below"),
    "demand used unawarded": (
        lambda c: moved(c, "change_mw", LINE_OUT, {1: -1, 3: 1}),
        "demand 1 runs above",
    ),
    "interruption above the load": (
        lambda c: moved(awarded(c, 3, 100), "change_mw", UNIT_OUT, {1: -61, 3: 61}),
        "more than its load is shed at bus 3",
    ),
    "deficit above the load": (lambda c: moved(c, "deficit_mw", RADIAL_OUT, {4: 1}), "load is shed at bus 5"),
    "negative deficit": (lambda c: moved(c, "deficit_mw", LINE_OUT, {2: -1}), "negative"),
    "a load passed off as curtailed": (lambda c: moved(c, "curtailed_mw", LINE_OUT, {2: 1}), "at bus 3"),
    "too much curtailed": (lambda c: moved(c, "curtailed_mw", LINE_OUT, {1: 11}), "at bus 2"),
    "imbalance": (lambda c: moved(c, "change_mw", LINE_OUT, {1: 0.001}), "out of balance"),
    "load change ignored": (with_load_change, "out of balance"),
    "an island fed from outside": (
        lambda c: moved(moved(c, "deficit_mw", RADIAL_OUT, {4: -1}), "change_mw", RADIAL_OUT, {1: 1}),
        "out of balance",
    ),
    "voltage law": (lambda c: moved(c, "tie_flow_mw", LINE_OUT, {0: -1}), "angles across tie 4"),
    "an open tie carries power": (lambda c: moved(c, "tie_flow_mw", TIE_OUT, {0: 1}), "while it is out"),
    "line overloaded": (lambda c: rated(c, 2, 79.9), "branch 3 is overloaded after branch 1"),
    "tie overloaded": (lambda c: rated(c, 3, 29.9), "branch 4 is overloaded"),
    "LOLP understated": (lambda c: replace(c, lolp=0.039), "LOLP is misstated"),
    "an outage left out": (lambda c: unsolved(c, LINE_OUT), "LOLP is misstated"),
    "system cap": (lambda c: required(c, lolp=0.0399), "system cap is exceeded"),
    "bus cap": (lambda c: required(c, bus_lolp={3: 0, 5: 0.0399}), "cap at bus 5 is exceeded"),
    "shortfall cap": (
        lambda c: required(c, shortfall_cap=ShortfallCap(above_mw=19.9, probability=0.0399)),
        "shortfall cap is exceeded",
    ),
    "objective": (lambda c: replace(c, objective=c.objective * (1 - 1e-5)), "objective"),
    "resource cost": (lambda c: replace(c, resource_cost=c.resource_cost * (1 + 1e-5)), "resource cost"),
    "the other method's objective": (lambda c: replace(c, method="ex-ante"), "objective"),
    "lost load put at another bus": (
        lambda c: moved(c, "lost_load_mw", RADIAL_OUT, {4: -20, 3: 20}),
        "lost load after branch 6 is misstated",
    ),
    "a shedding outage called unsolvable": (lambda c: unsolved(c, RADIAL_OUT), "it has a feasible state"),
    "loads doubled": (
        lambda c: with_part(c, "buses", load_mw=2 * c.point.load_mw),
        "load at bus 3 is not the study's",
    ),
    "intact ratings of 1 MW": (
        lambda c: with_part(c, "branches", rating_mw=np.ones(6)),
        "overloaded when intact",
    ),
    "an angle limit": (
        lambda c: with_part(c, "branches", max_angle_rad=np.full(6, 0.001)),
        "passes its angle limit",
    ),
    "dispatch below Pmin": (
        lambda c: with_part(c, "generators", min_mw=np.array([0, 0, 5.0])),
        "generator 3 is dispatched beyond",
    ),
    "an intact flow": (
        lambda c: at_point(c, flow_mw=c.point.flow_mw + np.eye(6)[0]),
        "branch 1 is misstated",
    ),
    "an intact imbalance": (
        lambda c: at_point(c, dispatch_mw=c.point.dispatch_mw + np.eye(3)[1]),
        "out of balance in the intact grid",
    ),
    "an import from nowhere": (lambda c: at_point(c, dc_import_mw=np.eye(5)[0]), "DC import at bus 1"),
    "other bids": (lambda c: at_point(c, bids=c.point.bids[::-1]), "blocks of generator 1"),
    "not the given dispatch": (
        lambda c: with_study(c, dispatch_mw=np.array([79.0, 21, 0])),
        "off its given dispatch",
    ),
    "not the given prices": (lambda c: with_study(c, energy_price=np.ones(5)), "not the given ones"),
    "an award too slow": (
        lambda c: with_study(with_part(c, "generators", ramp_10_mw=np.full(3, 79.0)), response_minutes=10),
        "generator 2 cannot arrive in time",
    ),
    "a zone short": (
        lambda c: with_study(c, zones=(Zone(name="east", buses=(0, 2), min_mw=1),)),
        "zone east has too little",
    ),
    "extra energy cost": (lambda c: replace(c, extra_energy_cost=1.0), "extra energy cost"),
    "a bus's VOLL ignored": (lambda c: required(c, bus_voll={5: 1001}), "objective"),
}


def test_the_true_claim_passes_even_at_its_limits(claim):
    assert claim.awards_mw == pytest.approx([0, 80, 0, 0])
    check(claim)
    check(rated(claim, 2, 80))
    check(required(claim, lolp=0.04, bus_lolp={3: 0, 5: 0.04}, min_reserve_mw=80))
    check(required(claim, shortfall_cap=ShortfallCap(above_mw=20, probability=0)))


@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_tampered_claim_is_rejected(claim, name):
    tamper, fault = TAMPERINGS[name]
    with pytest.raises(CheckError, match=fault):
        check(tamper(claim))


def test_an_answer_that_fails_the_check_is_not_returned(monkeypatch):
    monkeypatch.setattr(postsolve, "check", lambda claim, *_: check(replace(claim, objective=0.0)))
    with pytest.raises(CheckError, match="failed its check"):
        clear(study())
