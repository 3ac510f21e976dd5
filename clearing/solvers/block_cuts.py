"""Raises the relaxation of a MILP of many small blocks, such as hours, toward its Dantzig-Wolfe bound.

Branching has to close the gaps of all blocks at once, which takes the product of their efforts. Here the rows
that link the blocks are priced, and each block is solved alone. Its least cost at those prices is a valid
inequality (a Lagrangian cut). The blocks' solutions make the Dantzig-Wolfe LP, which gives the next prices.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ..stopping import Deadline, OutOfTime
from .models import solve
from .request import LinearProgram, Solved

LINKING = -1
_LEAST_BLOCKS, _MOST_BINARIES = 12, 40  # with fewer blocks branching is quick, and a larger block is not
_WEAK = 0.015  # a relaxation with a smaller gap is left as it is
_MOST_ROUNDS, _TIME_SHARE = 30, 0.5
_STEP = 0.3  # every second round, toward the Dantzig-Wolfe LP's duals, which alone would swing widely
_BLOCK_GAP = 1e-6


def with_block_cuts(
    program: LinearProgram,
    block: Ints,
    start: Mapping[int, float],
    solver: str,
    gap: float,
    deadline: Deadline,
) -> LinearProgram:
    """`block` is by column, and counts from 0. `start` has the integers' values in a solution."""
    binaries = np.bincount(block[(block != LINKING) & program.is_integer & (program.lower < program.upper)])
    if np.count_nonzero(binaries) < _LEAST_BLOCKS or binaries.max() > _MOST_BINARIES:
        return program
    lower, upper, tight = program.lower.copy(), program.upper.copy(), program
    lower[list(start)] = upper[list(start)] = list(start.values())
    deadline = deadline.share(_TIME_SHARE)
    with suppress(OutOfTime):
        known, relaxed = (
            _relaxed(replace(program, lower=lower, upper=upper), deadline),
            _relaxed(program, deadline),
        )
        if known.values is None or known.bound - relaxed.bound <= max(_WEAK, gap) * abs(known.bound):
            return program
        blocks, cuts = _Blocks(program, block), []
        blocks.solutions.append(known.values)
        prices = relaxed.duals[blocks.links]
        for number in range(_MOST_ROUNDS):
            cuts += blocks.cuts_at(prices, solver, deadline)
            relaxed = _relaxed(_with_rows(program, cuts), deadline)
            hull = _relaxed(blocks.dantzig_wolfe(), deadline)
            if relaxed.duals is None or hull.duals is None:
                break
            duals = relaxed.duals[len(program.at_most) :]
            tight = _with_rows(program, [cut for cut, dual in zip(cuts, duals, strict=True) if dual])
            if hull.bound - relaxed.bound <= max(gap / 2, 100 * _BLOCK_GAP) * abs(hull.bound):
                break
            step = _STEP * (number % 2)
            prices = (1 - step) * relaxed.duals[blocks.links] + step * hull.duals[: len(prices)]
    return tight


Cut = tuple[sparse.csr_array, float]  # one row, and what it is at least


class _Blocks:
    def __init__(self, program: LinearProgram, block: Ints) -> None:
        self._program, self._block, rows = program, block, program.rows
        touched = (set(block[rows.indices[start:end]].tolist()) for start, end in pairwise(rows.indptr))
        of_row = np.array([own.pop() if len(own) == 1 else LINKING for own in touched])
        self.links = np.flatnonzero(of_row == LINKING)
        self._columns = [np.flatnonzero(block == b) for b in range(block.max() + 1)]
        self._parts = [
            _part(program, np.flatnonzero(of_row == b), own) for b, own in enumerate(self._columns)
        ]
        self.solutions: list[Floats] = []  # each solves every block, but need not keep the links

    def cuts_at(self, prices: Floats, solver: str, deadline: Deadline) -> list[Cut]:
        cost = self._program.cost - prices @ self._program.rows[self.links]
        values, cuts = self.solutions[0].copy(), []
        for columns, part in zip(self._columns, self._parts, strict=True):
            scale = abs(cost[columns]).max() or 1.0
            solved = solve(replace(part, cost=cost[columns]), solver, deadline, gap=_BLOCK_GAP)
            solved.require_finished()
            if solved.values is not None:
                values[columns] = solved.values
                row = sparse.csr_array((cost[columns] / scale, columns, [0, len(columns)]), (1, len(cost)))
                cuts.append((row, (solved.bound - _BLOCK_GAP * abs(solved.bound)) / scale))
        self.solutions.append(values)
        return cuts

    def dantzig_wolfe(self) -> LinearProgram:
        """Each block takes a convex mix of its solutions. The first rows are the links."""
        whole = _part(self._program, self.links, np.arange(len(self._block)))
        shared = _part(self._program, self.links, np.flatnonzero(self._block == LINKING))
        members = sparse.csr_array(self._block[:, None] == np.arange(len(self._parts)))
        mixes = sparse.hstack([sparse.diags_array(values) @ members for values in self.solutions])
        ones, count = np.ones(len(self._parts)), len(self._parts) * len(self.solutions)
        convexity = sparse.hstack([sparse.eye_array(len(ones))] * len(self.solutions))
        return replace(
            shared,
            cost=np.append(shared.cost, whole.cost @ mixes),
            constant=self._program.constant,
            lower=np.append(shared.lower, np.zeros(count)),
            upper=np.append(shared.upper, np.full(count, np.inf)),
            rows=sparse.csr_array(sparse.block_array([[shared.rows, whole.rows @ mixes], [None, convexity]])),
            at_least=np.append(shared.at_least, ones),
            at_most=np.append(shared.at_most, ones),
        )


def _part(program: LinearProgram, rows: Ints, columns: Ints) -> LinearProgram:
    return LinearProgram(
        **{name: getattr(program, name)[columns] for name in ("cost", "lower", "upper", "is_integer")},
        rows=sparse.csr_array(program.rows[rows][:, columns]),
        at_least=program.at_least[rows],
        at_most=program.at_most[rows],
    )


def _with_rows(program: LinearProgram, cuts: list[Cut]) -> LinearProgram:
    return replace(
        program,
        rows=sparse.csr_array(sparse.vstack([program.rows, *(row for row, _ in cuts)])),
        at_least=np.append(program.at_least, [least for _, least in cuts]),
        at_most=np.append(program.at_most, np.full(len(cuts), np.inf)),
    )


def _relaxed(program: LinearProgram, deadline: Deadline) -> Solved:
    solved = solve(
        replace(program, is_integer=np.zeros(len(program.cost), bool)), "highs", deadline, duals=True
    )
    solved.require_finished()
    return solved
