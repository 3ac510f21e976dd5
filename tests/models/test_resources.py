"""The table of resources: who may know a kind, "off" as a state, lost output, and a floor that moves."""

import ast
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from gridreserve import InputError, dispatch
from gridreserve.clearing.energy import operating_point
from gridreserve.clearing.shedding import unserved_load
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.subproblems.solver import SubproblemSolver
from gridreserve.models import resources
from gridreserve.models.hourly_study import with_commitment
from gridreserve.models.market import form_market
from gridreserve.models.resources.table import Resource
from gridreserve.models.study import Interruptible
from gridreserve.scenarios import LoadChange, Scenario
from grids import cleared, hand_study, offer, unit_out
from pytest import approx

ROOT = Path(__file__).resolve().parents[2]


def market_of(study, **options):
    return form_market(study, operating_point(study, NO_LIMIT), "ex-post", **options)


def load_change(mw, probability, **more):
    change = LoadChange(np.array([0]), np.array([float(mw)]))
    return Scenario(name=f"load {mw:+} MW", probability=probability, load_change=change, **more)


@pytest.mark.parametrize("folder", ["benders", "subproblems"])
def test_the_decomposition_knows_no_kind_by_name(folder):
    names = {name for kind in resources.KINDS for name in (kind.kind, kind.__name__)}
    names |= {kind.__module__.rpartition(".")[2] for kind in resources.KINDS}
    names |= {"is_dispatchable_load", "dispatchable_loads", "thermal_units"}
    files, found = sorted((ROOT / "clearing" / folder).rglob("*.py")), []
    for file in files:
        for node in ast.walk(ast.parse(file.read_bytes())):
            words = {str(getattr(node, field, "")) for field in ("value", "id", "attr", "name")}
            words |= set((getattr(node, "module", None) or "").split("."))
            if words & names or (
                isinstance(node, ast.Attribute) and ast.unparse(node).endswith("units.kind")
            ):
                found.append(f"{file.name}:{node.lineno}")
    assert files and found == []


def test_each_kind_has_its_capabilities_and_the_case_keeps_its_order():
    study = hand_study([50], [], [(0, -20, 0, 90), (0, 0, 100, 10)])
    demand = Interruptible(bus=0, price=3, max_mw=5)
    units = market_of(replace(study, dispatchable_loads="firm", interruptible=(demand,))).units
    assert units.key == (1, 2, "demand1")
    assert np.array([units.is_load, units.is_dispatched, units.relieves_load]).tolist() == np.eye(3).tolist()
    assert (units.floor_mw.tolist(), units.load_mw(1).tolist()) == ([-20, 0, 0], [20])


def with_one_off():
    """Unit 1 would be the cheapest for both energy and reserve, and costs 70 an hour to run."""
    units = [(0, 0, 90, 5), (0, 0, 60, 20), (0, 0, 80, 30)]
    study = hand_study([50], [], units, [offer(0, 1, min_mw=10), offer(2, 4)], [unit_out(1, 0.01)], lolp=0)
    study = replace(study, bids=(replace(study.bids[0], cost_at_min=70.0), *study.bids[1:]))
    return study, with_commitment(study, np.array([False, True, True]))


def test_a_unit_that_is_off_keeps_its_limits_bid_and_offer():
    study, off = with_one_off()
    assert (off.network, off.bids, off.offers) == (study.network, study.bids, study.offers)
    assert with_commitment(off, np.array([True, True, False])).is_on.tolist() == [False, True, False]
    assert dispatch(replace(off, is_on=None)).cost == approx(70 + 50 * 5)


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
@pytest.mark.parametrize("co_optimize", [False, True])
def test_a_unit_that_is_off_gives_nothing_and_costs_nothing(algorithm, co_optimize):
    result = cleared(with_one_off()[1], algorithm=algorithm, co_optimize=co_optimize)
    assert result.generators.max_mw.tolist() == [0, 60, 80]
    assert result.generators.dispatch_mw.tolist() == approx([0, 50, 0])
    assert result.generators.reserve_mw.tolist() == approx([0, 0, 50])
    assert (result.energy_cost, result.objective) == approx((50 * 20, 50 * 4 + 0.01 * 50 * (30 - 20)))
    assert result.never_failing_mw == 80


def test_a_unit_that_is_off_serves_no_load_and_takes_no_given_dispatch():
    off = with_one_off()[1]
    assert unserved_load(with_commitment(off, np.array([True, False, False]))).mw == approx([50])
    with pytest.raises(InputError, match="passes the limits of generator 1 by 50 MW"):
        dispatch(replace(off, dispatch_mw=np.array([50.0, 0, 0])))


def test_lost_output_counts_ceilings_loads_and_a_consumer_that_fails():
    """The units run at 70, 30 and -20 MW. The consumer may stop with no award."""
    outages = [unit_out(0, 0.04), unit_out(0, 0.03, 45), load_change(12, 0.02), unit_out(2, 0.01)]
    market = market_of(hand_study([80], [], [(0, 0, 70, 10), (0, 0, 90, 20), (0, -20, 0, 50)], [], outages))
    assert market.lost_mw(market.units.dispatch_mw) == approx([70, 25, 12, -20])
    assert market.needed_rise_mw == approx([50, 5, -8, -20])


class Pump(Resource):
    """The case's last row. After an outage it never takes more than was planned."""

    kind, is_dispatched = "pump", True

    @classmethod
    def rows(cls, study, point):
        bid, mw = point.bids[-1], float(point.dispatch_mw[-1])
        yield cls(
            key=len(point.bids),
            record=("generator", 1),
            bus=0,
            bid=bid,
            dispatch_mw=mw,
            floor_mw=mw,
            max_mw=0.0,
        )

    def with_free_dispatch(self, committed):
        least_mw = self.bid.edges_mw[0]
        return replace(self, dispatch_range_mw=(least_mw, 0.0), floor_mw=least_mw, floor_lift_mw=-least_mw)

    @classmethod
    def add_first_stage(cls, h, units, is_on):
        (row,) = (units.rows[g] for g in units.of(cls))
        h.floor[row.key] = h.dispatch[row.key]
        h.energy_cost.expr += row.bid.prices[0] * (h.dispatch[row.key] - row.bid.edges_mw[0])
        h.move_cost.expr += row.bid.prices[0] * (h.dispatch[row.key] - row.dispatch_mw)


@pytest.fixture
def with_pump(monkeypatch):
    """100 MW of load, a unit of 100 to 200 MW at 10, and a pump of 40 MW that values its energy so."""
    monkeypatch.setattr(resources, "KINDS", (*resources.KINDS, Pump))
    return lambda value, outages: hand_study([100], [], [(0, 100, 200, 10), (0, -40, 0, value)], [], outages)


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
def test_a_new_kind_may_move_its_floor(with_pump, algorithm):
    """Each MW pumped loses 2. When the load falls, it lets the unit save 10 above its Pmin.

    With a constant floor, the pump would start only after the fall, for an objective of -120.
    """
    result = cleared(with_pump(8, [load_change(-30, 0.5)]), algorithm=algorithm, co_optimize=True)
    assert result.generators.dispatch_mw.tolist() == approx([130, -30])
    assert result.objective == approx(2 * 30 - 0.5 * 10 * 30)


@pytest.mark.parametrize(("value", "reference_mw"), [(8, 0), (15, 40)])
def test_cuts_bound_the_cost_at_every_floor_and_ceiling(with_pump, value, reference_mw):
    """The load falls by 30 MW. In the second outage the pump fails too, and then has no floor."""
    outages = [load_change(-30, 0.5), load_change(-30, 0.1, ceilings_mw=((1, 0.0),))]
    market = market_of(with_pump(value, outages), co_optimize=True)
    solver, solved = SubproblemSolver(market, 1, lambda _: None), []
    for most_mw, ceiling_mw in product([0, 10, 35, 40], [100, 103, 140]):
        rise_mw = np.array([ceiling_mw - 100.0 - reference_mw, 0, most_mw - 40])
        results = solver.evaluate([0, 1], rise_mw, market.every_cap, exact=True)
        pumped_mw = min(most_mw, ceiling_mw - 70 if value > 10 else 30)
        costs = [10 * (max(mw - 30, 0) - reference_mw) - value * (mw - reference_mw) for mw in (pumped_mw, 0)]
        assert [result.cost for result in results] == approx(costs)
        assert [result.optimality_cut.at(rise_mw) for result in results] == approx(costs)
        solved.append(results)
    solver.close()
    for (first, second), j in product(product(solved, solved), [0, 1]):
        assert first[j].optimality_cut.at(second[j].rise_mw) <= second[j].cost + 1e-6
