import networkx as nx
import numpy as np
import pandas as pd
import pytest
from gridreserve.reports.market.layout import place_buses


def places_of(graph):
    branches = pd.DataFrame(list(graph.edges), columns=["from_bus", "to_bus"], dtype=int)
    return place_buses(pd.Index(list(graph)), branches)


@pytest.mark.parametrize("shape", [(4, 9), (15, 40)])
def test_a_lattice_is_drawn_flat_and_lengthwise(shape):
    lattice = nx.grid_2d_graph(*shape)
    places = places_of(nx.convert_node_labels_to_integers(lattice, first_label=101))
    rows, columns = np.array(list(lattice)).T
    assert abs(np.corrcoef(places["x"], columns)[0, 1]) > 0.98
    assert abs(np.corrcoef(places["y"], rows)[0, 1]) > 0.95


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.path_graph(2),
        nx.empty_graph(5),
        nx.star_graph(6),
        nx.disjoint_union(nx.cycle_graph(200), nx.star_graph(5)),
    ],
)
def test_every_bus_has_its_own_place(graph):
    places = places_of(graph)
    assert np.isfinite(places.to_numpy()).all()
    assert not places.round(4).duplicated().any()
