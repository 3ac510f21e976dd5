"""Places for buses on a page. Without coordinates, distance on the page stands for hops."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from ...common.types import Floats

_EXACT_UP_TO = 150  # buses; the exact layout weighs every pair
_PIVOTS = 40
_SWEEPS = 40


def place_buses(buses: pd.Index, branches: pd.DataFrame) -> pd.DataFrame:
    """x and y by bus, widest along x."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(buses)))
    ends = [buses.get_indexer(pd.Index(branches[end])).tolist() for end in ("from_bus", "to_bus")]
    graph.add_edges_from((a, b) for a, b in zip(*ends, strict=True) if a != b)
    _moor_islands(graph)
    if len(buses) < 3:
        points = np.column_stack([np.arange(len(buses), dtype=float), np.zeros(len(buses))])
    else:
        points = _from_pivots(graph)
        if len(buses) <= _EXACT_UP_TO:
            placed = nx.kamada_kawai_layout(graph, pos=dict(enumerate(points)))
            points = np.array([placed[bus] for bus in range(len(buses))])
        points -= points.mean(axis=0)
        points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return pd.DataFrame(points, index=buses, columns=["x", "y"])


def _moor_islands(graph: nx.Graph) -> None:
    """Unseen edges tie each island to the rim of the largest, so that every distance is finite."""
    main, *others = sorted(nx.connected_components(graph), key=len, reverse=True)
    if others:
        rim = list(nx.single_source_shortest_path_length(graph, min(main)))[::-1]
        graph.add_edges_from((rim[at % len(rim)], min(island)) for at, island in enumerate(others))


def _from_pivots(graph: nx.Graph) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006), then stress sweeps over the edges and the pivots alone."""
    adjacency = nx.to_scipy_sparse_array(graph, dtype=float)
    pivots, rows, nearest = [], [], np.full(len(graph), np.inf)
    for _ in range(min(_PIVOTS, len(graph))):
        pivots.append(int(nearest.argmax()))
        rows.append(shortest_path(adjacency, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.column_stack(rows)
    squares = hops**2 - (hops**2).mean(axis=0)
    directions, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = (directions[:, :2] * np.sqrt(sizes[:2])) @ np.array([1, 1j])
    points *= hops.mean() / abs(points[:, None] - points[pivots]).mean()
    points += np.random.default_rng(0).normal(0, 0.1, (len(graph), 2)) @ np.array([1, 1j])  # parts twins

    here, there = adjacency.nonzero()
    pull = np.where(hops > 0, len(graph) / len(pivots) / np.maximum(hops, 3) ** 2, 0).clip(max=1)
    total = pull.sum(axis=1) + np.bincount(here, minlength=len(graph))
    for _ in range(_SWEEPS):
        wanted = (pull * (points[pivots] + hops * _unit(points[:, None] - points[pivots]))).sum(axis=1)
        np.add.at(wanted, here, points[there] + _unit(points[here] - points[there]))
        points = wanted / total
    return np.column_stack([points.real, points.imag])


def _unit(offsets: np.ndarray) -> np.ndarray:
    return offsets / np.maximum(abs(offsets), 1e-9)
