"""The check's own power flow, which holds injections to both Kirchhoff laws."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....common.types import Floats
from ....networks.factors import Factors
from ....networks.network import Network
from .solution import require

_TIE_REACTANCE_PU = 0.1  # any value would do, as for the next
_GROUND_MW_PER_RAD = 1000.0
_SINGULAR = 1e-9


class Grid:
    def __init__(self, network: Network) -> None:
        self.network, branches = network, network.branches
        buses, rows = len(network.buses), np.arange(len(branches))
        ends = (np.tile(rows, 2), np.concatenate([branches.from_bus, branches.to_bus]))
        self.across = sparse.csr_array((np.repeat([1.0, -1.0], len(rows)), ends), (len(rows), buses))
        self.leaving = self.across.T.tocsr()

        # A tie stands in the matrix as a line, which must then carry nothing beside the tie's stated flow.
        self.is_tie = branches.reactance_pu == 0
        self.susceptance = network.base_mva / np.where(self.is_tie, _TIE_REACTANCE_PU, branches.reactance_pu)
        _, self.island = connected_components(abs(self.leaving) @ abs(self.across), directed=False)
        self.grounded = np.unique(self.island, return_index=True)[1]
        ground = sparse.diags_array(_GROUND_MW_PER_RAD * np.isin(np.arange(buses), self.grounded))
        matrix = self.leaving @ sparse.diags_array(self.susceptance) @ self.across + ground
        self._factors = Factors(sparse.csc_array(matrix))  # not trusted: `flows` tests every balance

    def flows(
        self, when: Sequence[str], lost: Sequence[Sequence[int]], injection: Floats, tie_flow: Floats
    ) -> Floats:
        """Arrays have a column for each state. `when` names the states, and `lost` has their branches out."""
        branches, ids = self.network.branches, self.network.buses.id
        out, out_in = [k for each in lost for k in each], [s for s, each in enumerate(lost) for _ in each]
        angle = self._angles(lost, injection - self.leaving[:, self.is_tie] @ tie_flow)
        flow = self.susceptance[:, None] * (self.across @ angle - branches.shift_rad[:, None])
        flow[out, out_in] = 0
        ties = branches.id[self.is_tie]
        require(abs(flow[self.is_tie]), lambda k, s: f"the angles across tie {ties[k]} differ {when[s]}")
        flow[self.is_tie] = tie_flow
        require(
            abs(flow[out, out_in]), lambda i: f"branch {branches.id[out[i]]} carries power while it is out"
        )
        require(
            abs(self.leaving @ flow - injection), lambda b, s: f"bus {ids[b]} is out of balance {when[s]}"
        )
        return flow

    def _angles(self, lost: Sequence[Sequence[int]], injection: Floats) -> Floats:
        branches, out = self.network.branches, [k for each in lost for k in each]
        shifted = self.susceptance * branches.shift_rad
        angle = self._factors.solve(injection + (self.leaving @ shifted)[:, None])
        # A lost branch is cancelled by a transfer across it that equals its own flow.
        transfer = self._factors.solve(self.across[out].T.toarray(order="C")) if out else angle[:, :0]
        first = 0
        for s, rows in enumerate(map(list, lost)):
            if rows:
                own, first = transfer[:, first : first + len(rows)], first + len(rows)
                a, b, susceptance = branches.from_bus[rows], branches.to_bus[rows], self.susceptance[rows]
                carried = susceptance * (angle[a, s] - angle[b, s]) - shifted[rows]
                passing = np.eye(len(rows)) - susceptance[:, None] * (own[a] - own[b])
                angle[:, s] += own @ _solve_regular(passing, carried)
        return angle


def _solve_regular(matrix: Floats, right: Floats) -> Floats:
    """Solve, leaving out the singular directions. They are new islands, which the balance test covers."""
    if len(right) == 1:
        return right / matrix[0] if abs(matrix[0, 0]) > _SINGULAR else 0 * right
    u, values, vt = np.linalg.svd(matrix)
    regular = values > _SINGULAR
    return vt[regular].T @ (u[:, regular].T @ right / values[regular])
