"""Finds the figures of benchmarks/reference.csv without the product's models.

    python tests/reference_optima.py STUDY cap|ex-post|ex-ante

It is the textbook Benders decomposition of the oracle's MILP, with one cut for each scenario.
Its master is badly scaled on ieee300, ex-ante, where solvers miss the optimum, so the table has none.
"""

import runpy
import sys
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
from gridreserve import read_study
from gridreserve.studies.benchmark.binding import cap_between
from oracle import Oracle, Program, energy_market
from scipy import sparse

RECIPE = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/recipe.py"))
SHED_MW = 1e-6  # less is no deficit
GAP = 1e-6


def load(lp):
    highs = highspy.Highs()
    highs.silent()
    highs.addCols(len(lp.cost), lp.cost, *np.array(lp.bounds, dtype=float).T, 0, [], [], [])
    for rows, is_equal in ((lp.equal, True), (lp.at_most, False)):
        i, j, values = (
            zip(*((i, *term) for i, (terms, _) in enumerate(rows) for term in terms), strict=True)
            if rows
            else ((), (), ())
        )
        matrix = sparse.csr_array((values, (i, j)), (len(rows), len(lp.cost)))
        right = np.array([side for _, side in rows])
        left = right if is_equal else np.full(len(rows), -inf)
        highs.addRows(len(rows), left, right, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs


class Event:
    """One scenario's LP, kept with its basis. Its first columns are the awards, and the next its deficit."""

    def __init__(self, oracle, j):
        lp, self.count = Program(), len(oracle.sellers)
        awards, total = [lp.variable() for _ in range(self.count)], lp.variable(0)
        deficits = oracle._add_scenario(lp, oracle.events[j], awards, 1.0, 0.0)
        lp.equal.append(([(total, -1), *((deficit, 1) for _, deficit in deficits)], 0))
        self.cost, self.constant, self.highs = np.array(lp.cost, dtype=float), lp.constant, load(lp)

    def solve(self, awards_mw, most_deficit_mw=inf):
        """The least cost, its slope by award, and the deficit."""
        bounds = np.append(awards_mw, 0), np.append(awards_mw, most_deficit_mw)
        self.highs.changeColsBounds(self.count + 1, np.arange(self.count + 1, dtype=np.int32), *bounds)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, self.highs.getModelStatus()
        solution = self.highs.getSolution()
        slope = np.array(solution.col_dual[: self.count])
        return self.highs.getObjectiveValue() + self.constant, slope, solution.col_value[self.count]

    def least_deficit(self, awards_mw):
        """With its slope by award."""
        columns = np.arange(len(self.cost), dtype=np.int32)
        self.highs.changeColsCost(len(columns), columns, (columns == self.count).astype(float))
        _, slope, deficit_mw = self.solve(awards_mw)
        self.highs.changeColsCost(len(columns), columns, self.cost)
        return deficit_mw, slope


class Benders(Oracle):
    """For a system cap on listed scenarios that can all be solved.

    The master's columns are the awards, each scenario's weighted cost, and each scenario's binary.
    """

    def event_cost(self, *_):
        return 0.0  # the oracle would solve every scenario from scratch; Event fails on an unsolvable one

    def __init__(self, study, method):
        super().__init__(study, method, study.dispatch_mw, study.energy_price)
        self.lps = [Event(self, j) for j in range(len(self.events))]
        at_most = [lp.solve(self.most_mw) for lp in self.lps]
        self.least_cost = np.array([cost for cost, *_ in at_most])
        self.is_forced = np.array([
            deficit_mw > SHED_MW and lp.least_deficit(self.most_mw)[0] > SHED_MW
            for lp, (*_, deficit_mw) in zip(self.lps, at_most, strict=True)
        ])  # fmt: skip
        self.price = np.array([seller.steps[0][0] if seller.steps else 0 for seller in self.sellers])
        units, count = len(self.sellers), len(self.events)
        self.cost_at, self.binary_at = (
            units + np.arange(count),
            units + count + np.arange(count, dtype=np.int32),
        )
        master = Program()
        master.cost = [*self.price, *np.ones(count), *np.zeros(count)]
        master.bounds = [
            *((0, mw) for mw in self.most_mw),
            *((cost, inf) for cost in self.probability * self.least_cost),
            *((float(forced), 1) for forced in self.is_forced),
        ]
        self.master = load(master)
        self.master.setOptionValue("mip_rel_gap", GAP / 2)
        self.master.setOptionValue("mip_feasibility_tolerance", 1e-9)

    def uncapped_lolp(self):
        self.master.changeColsBounds(len(self.lps), self.binary_at, *np.ones((2, len(self.lps))))
        self._converge()
        return self.probability @ [lp.solve(self.awards_mw)[2] > SHED_MW for lp in self.lps]

    def capped_optimum(self, cap):
        self.master.addRow(-inf, 1e3, len(self.lps), self.binary_at, 1e3 * self.probability / cap)
        self._converge()
        is_slack = (
            np.array(self.master.getSolution().row_value) > np.array(self.master.getLp().row_lower_) + 0.1
        )
        is_slack &= np.isfinite(self.master.getLp().row_lower_)
        self.master.deleteRows(is_slack.sum(), np.flatnonzero(is_slack).astype(np.int32))
        self.master.changeColsIntegrality(len(self.lps), self.binary_at, np.ones(len(self.lps), np.uint8))
        return self._converge()

    def _converge(self):
        """Until the master's solution breaks no cut. Returns its true cost, which the bound then meets."""
        while True:
            self.master.run()
            assert self.master.getModelStatus() == highspy.HighsModelStatus.kOptimal
            x, bound = np.array(self.master.getSolution().col_value), self.master.getObjectiveValue()
            self.awards_mw, rows = np.clip(x[: len(self.sellers)], 0, self.most_mw), self.master.getNumRow()
            cost = self.price @ self.awards_mw + sum(self._separate(j, x) for j in range(len(self.lps)))
            print(f"bound {bound:.6f}, cost {cost:.6f}, {rows} rows", file=sys.stderr)
            if self.master.getNumRow() == rows or abs(cost - bound) <= GAP * abs(bound):
                assert cost == inf or abs(cost - bound) <= 10 * GAP * abs(bound)
                return cost

    def _separate(self, j, x):
        """Adds the scenario's cuts. Returns its weighted cost, or inf if it sheds without its binary at 1."""
        lp, weight, awards_mw = self.lps[j], self.probability[j], self.awards_mw
        cost, slope, deficit_mw = lp.solve(awards_mw)
        self._cut(x, j, weight * cost, weight * slope, is_cost=True)
        if deficit_mw <= SHED_MW or x[self.binary_at[j]] > 1 - 1e-9:
            return weight * cost
        deficit_mw, slope = lp.least_deficit(awards_mw)
        if deficit_mw > SHED_MW:
            self._cut(x, j, deficit_mw, slope, is_cost=False, floor=0.0)
            return inf
        capped, slope, _ = lp.solve(awards_mw, SHED_MW)
        self._cut(x, j, weight * capped, weight * slope, is_cost=True, floor=weight * self.least_cost[j])
        return weight * (capped if x[self.binary_at[j]] < 1e-9 else cost)

    def _cut(self, x, j, value, slope, is_cost, floor=None):
        """cost or 0 ≥ value + slope · (awards − these awards). With a floor, the binary lowers it to that."""
        at_zero = value - slope @ self.awards_mw
        big_m = 0.0 if floor is None else max(at_zero - floor, 0)  # no slope is positive
        columns = np.array([*range(len(slope)), self.cost_at[j], self.binary_at[j]], dtype=np.int32)
        entries = np.array([*-slope, is_cost, big_m])
        if entries @ x[columns] < at_zero - SHED_MW / 2:
            self.master.addRow(at_zero, inf, len(columns), columns, entries)


def uncapped_study(name):
    with TemporaryDirectory() as folder:
        case = RECIPE["REFERENCE"].loc[name, "case"]
        study = read_study(RECIPE["write_uncapped"](f"pglib:{case}", Path(folder)))
    _, dispatch_mw, _ = energy_market(study.network, RECIPE["without_ties"](study).bids)
    assert np.allclose(dispatch_mw, study.dispatch_mw, atol=1e-4), "the cheapest dispatch is not unique"
    return study


def find(name, figure):
    """An optimum is for the cap that the table has."""
    benders = Benders(uncapped_study(name), "ex-post" if figure == "cap" else figure)
    if figure != "cap":
        return {figure: benders.capped_optimum(RECIPE["REFERENCE"].loc[name, "lolp"])}
    least_lolp = benders.probability @ benders.is_forced
    return {"lolp": cap_between(least_lolp, benders.uncapped_lolp()), "least_lolp": least_lolp}


if __name__ == "__main__":
    for column, value in find(*sys.argv[1:]).items():
        print(f"{column} = {value:.9g}")
