"""Proves for thousands of states at once, with no LP, that they shed nothing.

The proof is a redispatch. All units cover the loss in proportion to their room, and then output moves away
from the most overloaded branch, a few times over. A state for which that finds nothing is left to its LP.
"""

from math import prod

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.market import Market
from ...models.tolerances import OVERLOAD_MW
from ...networks.flows import power_flow
from ...scenarios.unlisted import UnlistedStates
from ..stopping import Deadline
from ..subproblems.moves import load_range_mw
from .losses import losses_of

_CELLS = 50_000  # states times buses at one time, which then stay in the CPU's cache
_DENSE = 2_000_000  # a matrix of up to so many entries is kept dense
_REPAIRS = 10
_OVERSHOOT, _CLEARANCE_MW = 1.3, 0.01  # a repair aims past the limit, so that the next one does not undo it
_TINY = 1e-12


class Screen:
    """At fixed awards. Arrays are state by bus."""

    def __init__(self, market: Market, states: UnlistedStates, awards_mw: Floats) -> None:
        units, losses, network = market.units, losses_of(market, states), market.study.network
        self._grid = grid = power_flow(network)
        topology = grid.topology
        # What would shed load, or tie two buses together, stays at its dispatch.
        is_held = units.is_load | ~units.supplies
        high_mw = np.where(is_held, units.dispatch_mw, market.ceiling_mw(awards_mw))
        low_mw = np.where(is_held, units.dispatch_mw, units.floor_mw)
        relief_mw = (high_mw * units.relieves_load) @ units.injection
        sure = np.clip(load_range_mw(market)[0] / np.maximum(relief_mw, _TINY), 0, 1)
        high_mw = high_mw * np.where(units.relieves_load, sure[units.bus], 1)

        def by_part(mw: Floats) -> sparse.csr_array:
            places = losses.part, losses.unit
            return sparse.csr_array((-losses.by_entry(mw), places), (len(states.parts), len(units)))

        load_mw = market.point.load_mw - market.point.dc_import_mw
        self._intact_mw = np.array([low_mw @ units.injection, high_mw @ units.injection, load_mw])
        changes = [
            by_part(low_mw) @ units.injection,
            by_part(high_mw) @ units.injection,
            losses.load_change_mw,
        ]
        self._changes_mw = [_dense_if_small(each) if each.count_nonzero() else None for each in changes]
        self._start_mw = units.dispatch_mw @ units.injection

        # The parts' changes add up. That understates a ceiling that two of them share, which is safe for a
        # producer alone. And one LODF holds for one branch, unless that splits an island.
        is_plain = ~(topology.is_bridge | topology.is_tie)
        lost = [part.branches_out for part in states.parts]
        self._branch = np.array([out[0] + 1 if out else 0 for out in lost])
        branches = [len(out) * (1 if is_plain[list(out)].all() else 2) if out else 0 for out in lost]
        consumers = np.bincount(losses.part, (low_mw != 0)[losses.unit], len(lost)) > 0
        self._at_most_one = np.column_stack([branches, consumers])
        self._rating_mw = np.where(topology.is_loop_tie, 0, network.branches.outage_rating_mw)
        self._island = topology.island
        self._of_island = np.eye(len(topology.reference))[topology.island]
        is_small = len(self._rating_mw) * grid.bus_count <= _DENSE / 8
        self._ptdf = np.ascontiguousarray(grid.ptdf().T) if is_small else None

    def serves(self, states: sparse.csr_array, deadline: Deadline) -> Flags:
        """By state. False is no proof of a deficit."""
        is_served = np.zeros(len(states.indptr) - 1, dtype=bool)
        plain = np.flatnonzero((states @ self._at_most_one <= 1).all(axis=1))
        size = max(_CELLS // self._grid.bus_count, 64)
        for first in range(0, len(plain), size):
            deadline.remaining_s()
            is_served[plain[first : first + size]] = self._redispatch(states[plain[first : first + size]])
        return is_served

    def _redispatch(self, states: sparse.csr_array) -> Flags:
        count = len(states.indptr) - 1
        low_mw, high_mw, load_mw = (
            np.broadcast_to(intact if change is None else intact + states @ change, (count, len(intact)))
            for intact, change in zip(self._intact_mw, self._changes_mw, strict=True)
        )
        high_mw, lost = np.maximum(high_mw, low_mw), (states @ self._branch).astype(int) - 1
        out, which = np.unique(lost, return_inverse=True)
        lodf = self._grid.sensitivities(out.clip(0).tolist())[1].T if out[-1] >= 0 else np.zeros(0)
        is_served, left, output_mw = np.zeros(count, dtype=bool), np.arange(count), self._start_mw
        repaired_mw = []
        for repairs in range(_REPAIRS + 1):
            output_mw, is_balanced = self._balanced(output_mw, low_mw, high_mw, load_mw)
            if not len(self._rating_mw):
                return is_balanced
            flow_mw = self._flows(output_mw - load_mw)
            cut = np.flatnonzero(lost[left] >= 0)
            if len(cut):
                flow_mw[cut] += lodf[which[left[cut]]] * flow_mw[cut, lost[left[cut]], None]
            excess_mw = abs(flow_mw) - self._rating_mw
            worst = np.arange(len(left)), excess_mw.argmax(axis=1)
            is_over = excess_mw[worst] > OVERLOAD_MW
            is_served[left] = is_balanced & ~is_over
            repaired_mw += [output_mw[is_served[left]]] if repairs else []
            if not len(again := np.flatnonzero(is_balanced & is_over)) or repairs == _REPAIRS:
                break
            left, branch = left[again], worst[1][again]
            low_mw, high_mw, load_mw, output_mw = (mw[again] for mw in (low_mw, high_mw, load_mw, output_mw))
            effect = self._ptdfs(branch)
            if len(cut := np.flatnonzero(lost[left] >= 0)):
                effect[cut] += lodf[which[left[cut]], branch[cut], None] * self._ptdfs(lost[left[cut]])
            effect *= np.sign(flow_mw[worst][again, None])
            output_mw = _relieved(output_mw, low_mw, high_mw, effect, excess_mw[worst][again])
        # The next states start where these have ended, and so need fewer repairs.
        moved_mw = sum((mw - self._start_mw).sum(axis=0) for mw in repaired_mw)
        self._start_mw = self._start_mw + moved_mw / count
        return is_served

    def _balanced(
        self, output_mw: Floats, low_mw: Floats, high_mw: Floats, load_mw: Floats
    ) -> tuple[Floats, Flags]:
        """Each island covers its need in proportion to its buses' room. Also whether all of them can."""
        by_bus = self._island if self._of_island.shape[1] > 1 else slice(None)
        output_mw = np.minimum(np.maximum(output_mw, low_mw), high_mw)
        need_mw = (load_mw - output_mw) @ self._of_island
        room_mw = np.where(need_mw[:, by_bus] > 0, high_mw, low_mw) - output_mw
        total_mw = abs(room_mw @ self._of_island)
        output_mw += room_mw * np.minimum(abs(need_mw) / np.maximum(total_mw, _TINY), 1)[:, by_bus]
        return output_mw, (abs(need_mw) - total_mw).max(axis=1) <= OVERLOAD_MW

    def _flows(self, injection_mw: Floats) -> Floats:
        flow_mw = self._grid.response(injection_mw.T).T if self._ptdf is None else injection_mw @ self._ptdf
        return flow_mw + self._grid.shifter_flow_mw

    def _ptdfs(self, branches: Ints) -> Floats:
        if self._ptdf is not None:
            return self._ptdf.T[branches]
        distinct, which = np.unique(branches, return_inverse=True)
        return self._grid.ptdfs(distinct).T[which]


def _relieved(
    output_mw: Floats, low_mw: Floats, high_mw: Floats, effect: Floats, excess_mw: Floats
) -> Floats:
    """Output moves from the buses that load a branch most to those that load it least."""

    def mean(weights: Floats) -> Floats:
        return (np.einsum("sb,sb->s", weights, effect) / np.maximum(weights.sum(axis=1), _TINY))[:, None]

    up, down = high_mw - output_mw, output_mw - low_mw
    above = effect - (mean(up) + mean(down)) / 2
    up, down = up * np.maximum(-above, 0), down * np.maximum(above, 0)
    moved_mw = (_OVERSHOOT * excess_mw[:, None] + _CLEARANCE_MW) / np.maximum(mean(down) - mean(up), 1e-6)
    up, down = (each / np.maximum(each.sum(axis=1, keepdims=True), _TINY) for each in (up, down))
    return output_mw + moved_mw * (up - down)


def _dense_if_small(matrix: sparse.csr_array) -> Floats | sparse.csr_array:
    return matrix.toarray() if prod(matrix.shape or ()) <= _DENSE else matrix
