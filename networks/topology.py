"""What is connected to what: islands, bridges and loops of bus ties. All of it comes from the graph."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..common.types import Flags, Ints
from .network import Branches


class Topology:
    """The graph of the branches in service, less those in `without`."""

    def __init__(self, bus_count: int, branches: Branches, without: Sequence[int] = ()) -> None:
        self._bus_count = bus_count
        self._ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
        self._branches = branches
        self.in_service: Flags = np.ones(len(branches), dtype=bool)
        self.in_service[list(without)] = False
        self.is_tie: Flags = self.in_service & (branches.reactance_pu == 0)
        # Physics does not fix the flow around a loop of ties, so one tie of each loop is left free.
        self.is_loop_tie: Flags = np.zeros(len(branches), dtype=bool)
        joined = nx.utils.UnionFind()
        for tie in np.flatnonzero(self.is_tie):
            a, b = self._ends[tie]
            self.is_loop_tie[tie] = joined[a] == joined[b]
            joined.union(a, b)
        self._is_rigid = self.in_service & ~self.is_loop_tie

        self._graph = nx.Graph()
        self._graph.add_nodes_from(range(bus_count))
        self._graph.add_edges_from(self._ends[k] for k in np.flatnonzero(self._is_rigid))
        self.island: Ints = np.zeros(bus_count, dtype=int)
        islands = list(nx.connected_components(self._graph))
        for number, buses in enumerate(islands):
            self.island[list(buses)] = number
        self.reference: Ints = np.array([min(buses) for buses in islands])

    @cached_property
    def is_bridge(self) -> Flags:
        """Branches whose loss splits an island, loop ties aside. A parallel circuit is none."""
        pairs = [frozenset(ends) for ends in self._ends]
        circuits = Counter(pairs[k] for k in np.flatnonzero(self._is_rigid))
        single = {pair for pair in map(frozenset, nx.bridges(self._graph)) if circuits[pair] == 1}
        return self._is_rigid & np.array([pair in single for pair in pairs], dtype=bool)

    def cut_off(self, branches_out: Sequence[int]) -> list[Ints]:
        """The buses of each island that losing these branches parts from its reference bus."""
        if not self.splitting(branches_out):
            return []
        if len(branches_out) == 1 and not self.is_tie[branches_out[0]]:
            order, place, size = self._search_tree
            far_end = max(self._ends[branches_out[0]], key=place.__getitem__)
            return [order[place[far_end] : place[far_end] + size[far_end]]]
        island = self._components(self.in_service, branches_out)
        return [np.flatnonzero(island == i) for i in np.setdiff1d(island, island[self.reference])]

    @cached_property
    def _search_tree(self) -> tuple[Ints, list[int], list[int]]:
        """Depth-first order, and each bus's place and subtree size. A bridge cuts off one stretch."""
        order, edges = [], []
        for root in self.reference.tolist():
            tree = list(nx.dfs_edges(self._graph, root))
            order += [root, *(child for _, child in tree)]
            edges += tree
        size = [1] * self._bus_count
        for parent, child in reversed(edges):
            size[parent] += size[child]
        return np.array(order), np.argsort(order).tolist(), size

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
        rigid = np.flatnonzero(self._is_rigid).tolist()
        between = {frozenset(self._ends[k]): k for k in rigid}
        edges = [edge for root in self.reference.tolist() for edge in nx.bfs_edges(self._graph, root)]
        tree = [between[frozenset(edge)] for edge in edges]
        loops, ending_at = [0] * len(self._ends), [0] * self._bus_count
        for bit, k in enumerate(set(rigid).difference(tree)):
            loops[k] = 1 << bit
            for bus in self._ends[k]:
                ending_at[bus] ^= loops[k]
        for k, (parent, child) in zip(reversed(tree), reversed(edges), strict=True):
            loops[k] = ending_at[child]
            ending_at[parent] ^= ending_at[child]
        return loops

    def islands_after(self, branches_out: Sequence[int]) -> Ints:
        """Each bus's island once these branches are lost."""
        island = self.island.copy()
        for number, buses in enumerate(self.cut_off(branches_out), len(self.reference)):
            island[buses] = number
        return island

    def _components(self, present: Flags, branches_out: Sequence[int]) -> Ints:
        # scipy's search, because this runs once for each of thousands of outages.
        left = present.copy()
        left[list(branches_out)] = False
        ends = (self._branches.from_bus[left], self._branches.to_bus[left])
        graph = coo_array((np.ones(left.sum()), ends), shape=(self._bus_count,) * 2)
        return connected_components(graph, directed=False)[1]
