"""What is connected to what: islands, bridges and loops of bus ties. All of it comes from the graph."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order, minimum_spanning_tree

from ..common.types import Flags, Ints
from .network import Branches


class Topology:
    """The graph of the branches in service, less those in `without`."""

    def __init__(self, bus_count: int, branches: Branches, without: Sequence[int] = ()) -> None:
        self._bus_count = bus_count
        self._ends: Ints = np.column_stack([branches.from_bus, branches.to_bus]).astype(int)
        self.in_service: Flags = np.ones(len(branches), dtype=bool)
        self.in_service[list(without)] = False
        self.is_tie: Flags = self.in_service & (branches.reactance_pu == 0)
        # Physics does not fix the flow around a loop of ties, so one tie of each loop is left free.
        self.is_loop_tie: Flags = self.is_tie & ~self._spanning(self.is_tie)
        self._is_rigid = self.in_service & ~self.is_loop_tie
        self.island: Ints = self._components(()).astype(int)
        self.reference: Ints = np.unique(self.island, return_index=True)[1]

    @cached_property
    def is_bridge(self) -> Flags:
        """Branches whose loss splits an island, loop ties aside. A parallel circuit is none."""
        order, _, place, size = self._search_tree
        # In a depth-first tree, every branch joins a bus to one of its ancestors.
        upper, lower = np.sort(place[self._ends[self._is_rigid]], axis=1).T
        rising = np.bincount(lower, minlength=len(order)) - np.bincount(upper, minlength=len(order))
        before = np.r_[0, np.cumsum(rising)]
        leaving_subtree = before[lower + size[order[lower]]] - before[lower]
        is_bridge = self._is_rigid.copy()
        is_bridge[self._is_rigid] = (leaving_subtree == 1) & (upper != lower)
        return is_bridge

    def cut_off(self, branches_out: Sequence[int]) -> list[Ints]:
        """The buses of each island that losing these branches parts from its reference bus."""
        if not self.splitting(branches_out):
            return []
        if len(branches_out) == 1 and not self.is_tie[branches_out[0]]:
            order, _, place, size = self._search_tree
            far_end = max(self._ends[branches_out[0]], key=place.__getitem__)
            return [order[place[far_end] : place[far_end] + size[far_end]]]
        island = self._components(branches_out)
        return [np.flatnonzero(island == i) for i in np.setdiff1d(island, island[self.reference])]

    @cached_property
    def _search_tree(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Depth-first order, and each bus's parent, place and subtree size. A bridge cuts off one stretch."""
        # With the reference buses in a chain, one search enters each island at its own.
        ends = np.vstack([self._ends[self._is_rigid], np.c_[self.reference[:-1], self.reference[1:]]])
        order, parent = depth_first_order(self._graph(ends), 0, directed=False)
        size = [1] * self._bus_count
        for bus, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            size[above] += size[bus]
        return order.astype(int), parent, np.argsort(order), np.array(size)

    def splitting(self, branches_out: Sequence[int]) -> list[int]:
        """The fewest of these branches that would hold together the islands that their loss makes."""
        rigid = [k for k in branches_out if self._is_rigid[k]]
        if len(rigid) <= 1:
            return [k for k in rigid if self.is_bridge[k]]
        # Branches split an island if every loop holds an even number of them: Gaussian elimination, in bits.
        opened: list[int] = []
        held = []
        for k in reversed(sorted(rigid, key=lambda k: not self.is_tie[k])):
            loops = self._loops[k]
            for other in opened:
                loops = min(loops, loops ^ other)
            if loops:
                opened.append(loops)
            else:
                held.append(k)
        return held[::-1]

    @cached_property
    def _loops(self) -> list[int]:
        """By branch: a bit for each loop that it lies on. Each branch outside a spanning tree closes one."""
        order, parent, _, _ = self._search_tree
        rigid, ends = np.flatnonzero(self._is_rigid).tolist(), self._ends.tolist()
        between = {frozenset(ends[k]): k for k in rigid}
        children = order[~np.isin(order, self.reference)]
        edges = np.c_[parent[children], children].tolist()
        tree = [between[frozenset(edge)] for edge in edges]
        loops, ending_at = [0] * len(ends), [0] * self._bus_count
        for bit, k in enumerate(set(rigid).difference(tree)):
            loops[k] = 1 << bit
            for bus in ends[k]:
                ending_at[bus] ^= loops[k]
        for k, (above, child) in zip(reversed(tree), reversed(edges), strict=True):
            loops[k] = ending_at[child]
            ending_at[above] ^= ending_at[child]
        return loops

    def islands_after(self, branches_out: Sequence[int]) -> Ints:
        """Each bus's island once these branches are lost."""
        island = self.island.copy()
        for number, buses in enumerate(self.cut_off(branches_out), len(self.reference)):
            island[buses] = number
        return island

    def _components(self, branches_out: Sequence[int]) -> Ints:
        left = self.in_service.copy()
        left[list(branches_out)] = False
        return connected_components(self._graph(self._ends[left]), directed=False)[1]

    def _spanning(self, among: Flags) -> Flags:
        """Those of these branches that close no loop with earlier ones."""
        candidates = np.flatnonzero(among)
        ends, first = np.unique(np.sort(self._ends[candidates]), axis=0, return_index=True)
        forest = minimum_spanning_tree(self._graph(ends, weights=candidates[first] + 1))
        return np.isin(np.arange(len(among)) + 1, forest.data)

    def _graph(self, ends: Ints, weights: Ints | int = 1) -> coo_array:
        buses = ends.T.astype(np.int32)  # as scipy's searches need them
        return coo_array((np.ones(len(ends)) * weights, (buses[0], buses[1])), shape=(self._bus_count,) * 2)
