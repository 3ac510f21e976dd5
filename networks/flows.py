"""DC flows and their sensitivities, from one sparse factorisation."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..common.types import Floats, Ints
from ..errors import InputError
from .factors import Factors
from .network import Branches, Network
from .topology import Topology

# A loop tie's angle mismatch is read as the flow that it would drive through this stiffness.
_LOOP_TIE_MW_PER_RAD = 1000.0


class PowerFlow:
    """The linear map from bus injections to branch flows, with the branches in `without` left out.

    The unknowns are the bus angles and the flows on bus ties. An island's first bus takes up its imbalance.
    A loop tie carries whatever the caller injects at its ends; its own entry is the mismatch of its angles,
    which has to be 0.
    """

    def __init__(self, network: Network, without: Sequence[int] = ()) -> None:
        branches, self.bus_count = network.branches, len(network.buses)
        self.topology = topology = Topology(self.bus_count, branches, without)
        self._rating_mw = branches.rating_mw
        rows = np.arange(len(branches))
        shape = (len(branches), self.bus_count)
        self.incidence = sparse.csr_array(
            sparse.coo_array((np.ones(len(rows)), (rows, branches.from_bus)), shape=shape)
            - sparse.coo_array((np.ones(len(rows)), (rows, branches.to_bus)), shape=shape)
        )
        is_line = topology.in_service & ~topology.is_tie
        susceptance = np.zeros(len(branches))
        susceptance[is_line] = network.base_mva / branches.reactance_pu[is_line]
        self._stiffness = susceptance + _LOOP_TIE_MW_PER_RAD * topology.is_loop_tie

        ties = np.flatnonzero(topology.is_tie & ~topology.is_loop_tie)
        size = self._size = self.bus_count + len(ties)
        tie_flow = sparse.coo_array(
            (np.ones(len(ties)), (ties, np.arange(len(ties)))), shape=(len(branches), len(ties))
        )
        laplacian = self.incidence.T @ sparse.diags_array(susceptance) @ self.incidence
        system = sparse.block_array([[laplacian, self.incidence[ties].T], [self.incidence[ties], None]])
        free = np.ones(size)
        free[topology.reference] = 0
        grounded = sparse.diags_array(free)
        meter = sparse.hstack([sparse.diags_array(self._stiffness) @ self.incidence, tie_flow])
        self._meter = sparse.csr_array(meter @ grounded)
        try:
            self._factors = Factors(
                sparse.csc_array(grounded @ system @ grounded + sparse.diags_array(1 - free))
            )
        except RuntimeError:
            raise InputError(
                "the reactances around a loop cancel out, so its flows are not defined"
            ) from None
        shift = branches.shift_rad
        driven = self._factors.solve(self._meter.T @ (shift * ~topology.is_loop_tie))
        self.shifter_flow_mw: Floats = self._meter @ driven - self._stiffness * shift

    def response(self, injection_mw: Floats) -> Floats:
        """The flows that injections alone cause: a column of branches for each column of buses."""
        right = np.zeros((self._size, *injection_mw.shape[1:]))
        right[: self.bus_count] = injection_mw
        return self._meter @ self._factors.solve(right)

    def flows(self, injection_mw: Floats) -> Floats:
        """Every branch's flow, phase shifters included. Ties in a loop share by their ratings."""
        flow = self.response(injection_mw) + self.shifter_flow_mw
        if self.topology.is_loop_tie.any():
            ties = self.topology.is_tie
            flow[self.topology.is_loop_tie] = 0
            weight = np.sqrt(np.minimum(self._rating_mw[ties], 1e6))
            ends = self.incidence[np.flatnonzero(ties)].T
            shares = lsqr(ends @ sparse.diags_array(weight), ends @ flow[ties], atol=1e-14, btol=1e-14)
            flow[ties] = weight * shares[0]
        return flow

    def ptdf(self) -> Floats:
        """The whole branch-by-bus matrix. It is dense: for small grids."""
        return self.response(np.eye(self.bus_count))

    def weighted_ptdf(self, weights: sparse.csr_array) -> Floats:
        """`weights @ ptdf()`, without forming the PTDF."""
        right = sparse.csr_array(weights @ self._meter).T.toarray(order="C")
        return self._factors.solve(right)[: self.bus_count].T

    def sensitivities(self, branches: Sequence[int]) -> tuple[Floats, Floats]:
        """For each branch, a column with its PTDFs and one with its LODFs.

        The LODF is the change in every flow for each MW taken off the branch, so its own entry is -1.
        A branch is opened by shifting its phase until it carries nothing, which works for a bus tie too.
        The system is symmetric, so one solve gives both.
        """
        lost = np.asarray(branches, dtype=int)
        adjoint, own = self._adjoint(lost), (lost, np.arange(len(lost)))
        change = self._meter @ adjoint
        change[own] -= self._stiffness[lost]
        # No flow can move off a bridge. Only a loop tie beside it notices.
        is_stuck = self.topology.is_bridge[lost] | (change[own] == 0)
        change /= np.where(is_stuck, 1, -change[own])
        change[:, is_stuck] *= self.topology.is_loop_tie[:, None]
        return adjoint[: self.bus_count], change

    def ptdfs(self, branches: Ints) -> Floats:
        """Bus by branch."""
        return self._adjoint(branches)[: self.bus_count]

    def ptdf_row(self, branch: int) -> Floats:
        return self.ptdfs(np.array([branch]))[:, 0]

    def _adjoint(self, branches: Ints) -> Floats:
        """Each worker caches these, so an answer would depend on the workers if their rounding did."""
        return self._factors.solve(self._meter[branches].T.toarray(order="C"), each_alone=True)


_FACTORED: WeakKeyDictionary[Branches, PowerFlow] = WeakKeyDictionary()


def power_flow(network: Network) -> PowerFlow:
    """The intact grid, factored once for all the studies that share its branches."""
    if network.branches not in _FACTORED:
        _FACTORED[network.branches] = PowerFlow(network)
    return _FACTORED[network.branches]
