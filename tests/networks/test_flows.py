"""Flows, PTDF and LODF against a dense calculation, and the graph against brute force."""

import itertools
from math import inf

import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.networks.flows import PowerFlow
from gridreserve.networks.topology import Topology
from grids import network, random_network, with_branches
from scipy import sparse
from scipy.sparse.csgraph import connected_components

SEEDS = range(30)


def grid_of(seed):
    return random_network(np.random.default_rng(seed), 9)


def incidence(grid):
    identity = np.eye(len(grid.buses))
    return identity[grid.branches.from_bus] - identity[grid.branches.to_bus]


def together(island):
    return island[:, None] == island[None, :]


def islands_without(grid, out=()):
    ends = abs(np.delete(incidence(grid), list(out), axis=0))
    return connected_components(ends.T @ ends, directed=False)[1]


def balanced_injection(grid, seed, out=()):
    injection_mw, same = (
        np.random.default_rng(seed).uniform(-50, 50, len(grid.buses)),
        together(islands_without(grid, out)),
    )
    return injection_mw - same @ injection_mw / same.sum(axis=1)


def dense_flows(grid, injection_mw, out=()):
    """Both Kirchhoff laws as one least-squares system. A loop of ties gets its least circulation."""
    kept = np.delete(np.arange(len(grid.branches)), list(out))
    ends, branches, count = incidence(grid)[kept], grid.branches, len(grid.buses)
    laws = np.block([[ends.T, np.zeros((count, count))], [-np.diag(branches.reactance_pu[kept]), ends]])
    right = np.concatenate([injection_mw, grid.base_mva * branches.shift_rad[kept]])
    flow_mw = np.zeros(len(branches))
    flow_mw[kept] = np.linalg.lstsq(laws, right)[0][: len(kept)]
    return flow_mw


def lodf(flow, branch):
    return flow.sensitivities([branch])[1][:, 0]


def test_a_triangle_by_hand():
    grid = network([0, 0, 0], [(0, 1, 0.1, inf), (1, 2, 0.1, inf), (0, 2, 0.1, inf)])
    assert PowerFlow(grid).flows(np.array([90.0, 0, -90])) == pytest.approx([30, 30, 60])
    assert lodf(PowerFlow(grid), 2) == pytest.approx([1, 1, -1])
    # 100 MVA times 0.03 rad over 0.3 pu circulates 10 MW against the shifter.
    shifted = with_branches(grid, shift_rad=np.array([0.03, 0, 0]))
    assert PowerFlow(shifted).flows(np.zeros(3)) == pytest.approx([-10, -10, 10])


@pytest.mark.parametrize("seed", SEEDS)
def test_flows_match_with_any_one_branch_out(seed):
    grid = grid_of(seed)
    for out in [(), *((k,) for k in range(len(grid.branches)))]:
        injection_mw = balanced_injection(grid, seed, out)
        expected = dense_flows(grid, injection_mw, out)
        assert PowerFlow(grid, out).flows(injection_mw) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_ptdf_matches_on_every_line(seed):
    grid = grid_of(seed)
    flow, is_line = PowerFlow(grid), grid.branches.reactance_pu != 0
    ptdf, island, identity = flow.ptdf(), islands_without(grid), np.eye(len(grid.buses))
    for bus in range(len(grid.buses)):
        transfer = identity[bus] - identity[np.argmax(island == island[bus])]
        expected = dense_flows(grid, transfer) - dense_flows(grid, 0 * transfer)
        assert (ptdf @ transfer)[is_line] == pytest.approx(expected[is_line], abs=1e-8)
    assert np.array([flow.ptdf_row(k) for k in range(len(ptdf))]) == pytest.approx(ptdf, abs=1e-9)
    weights = np.random.default_rng(seed).normal(size=(3, len(ptdf)))
    assert flow.weighted_ptdf(sparse.csr_array(weights)) == pytest.approx(weights @ ptdf, abs=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_lodf_gives_the_flows_of_the_grid_without_the_line(seed):
    grid = grid_of(seed)
    flow, is_line = PowerFlow(grid), grid.branches.reactance_pu != 0
    injection_mw = balanced_injection(grid, seed)
    before = dense_flows(grid, injection_mw)
    for k in np.flatnonzero(is_line & ~flow.topology.is_bridge):
        after = before + lodf(flow, k) * before[k]
        assert after[is_line] == pytest.approx(dense_flows(grid, injection_mw, [k])[is_line], abs=1e-6)


def test_lodf_of_a_tie():
    grid = network([0, 0, 0], [(0, 1, 0, inf), (1, 2, 0.1, inf), (0, 2, 0.3, inf)])
    assert lodf(PowerFlow(grid), 0) == pytest.approx([-1, -1, 1])


def test_parallel_ties_share_by_their_ratings():
    grid = network([0, 0], [(0, 1, 0, 30), (1, 0, 0, 10)])
    assert PowerFlow(grid).flows(np.array([40.0, -40])) == pytest.approx([30, -10])


def test_reactances_that_cancel_are_an_input_error():
    with pytest.raises(InputError, match="cancel"):
        PowerFlow(network([0, 0], [(0, 1, 0.1, inf), (0, 1, -0.1, inf)]))


@pytest.mark.parametrize("seed", SEEDS)
def test_islands_and_bridges_match_a_search_of_what_is_left(seed):
    grid = grid_of(seed)
    topology, everyone = Topology(len(grid.buses), grid.branches), range(len(grid.branches))
    intact = islands_without(grid)
    assert (together(topology.island) == together(intact)).all()
    pairs = list(itertools.combinations(everyone, 2))[seed % 3 :: 3]
    for out in [*itertools.combinations(everyone, 1), *pairs]:
        expected = islands_without(grid, out)
        assert (together(topology.islands_after(out)) == together(expected)).all(), out
        if len(out) == 1 and grid.branches.reactance_pu[out]:
            assert topology.is_bridge[out] == (expected.max() > intact.max())


def test_a_line_beside_a_very_weak_one_is_no_bridge():
    grid = network([0, 0, 0], [(0, 1, 1e-5, inf), (0, 1, 1e3, inf), (1, 2, 0.1, inf)])
    flow = PowerFlow(grid)
    assert flow.topology.is_bridge.tolist() == [False, False, True]
    assert lodf(flow, 0) == pytest.approx([-1, 1, 0], abs=1e-6)
