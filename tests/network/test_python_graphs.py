import copy
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from network_files import assert_valid, demands, links

from mpi_cache.common.errors import InputError
from mpi_cache.network.convert import from_graph

PATH = nx.path_graph(3)


def test_any_hashable_node_comes_back_as_it_was():
    odd = [(0, 1), 1, "1", " 1", "", frozenset([2]), 2.5, 10**30]
    graph = nx.path_graph(odd)
    before = copy.deepcopy(graph)
    network, nodes = from_graph(graph, demand=dict(zip(odd, range(8), strict=True)))
    assert_valid(network)
    assert [nodes[row] for row in np.argsort(network.demand)] == odd
    assert all(graph.has_edge(nodes[a], nodes[b]) for a, b in zip(network.tail, network.head, strict=True))
    assert nx.utils.graphs_equal(graph, before)


def test_attributes_give_the_defaults():
    graph = nx.MultiDiGraph(demands={"b": {"a": 3}})
    graph.add_nodes_from([("b", {"pos": np.array([10, 50])}), ("a", {"pos": (10, 51)})])
    graph.add_weighted_edges_from([("b", "a", np.float32(2)), ("b", "a", 1)])
    network, nodes = from_graph(graph)
    assert links(network) == [("b", "a", 1), ("b", "a", 2)]
    assert (network.directed, nodes, demands(network)) == (True, ["a", "b"], {"a": 3, "b": 3})
    assert not from_graph(graph, directed=False)[0].directed
    assert from_graph(graph, cost="km")[0].cost == pytest.approx([111.195] * 2, abs=1e-3)


def test_an_undirected_graph_has_no_orientation_to_follow():
    assert not from_graph(PATH, directed=True)[0].directed


def test_an_array_of_demands_follows_node_order_or_ids():
    assert demands(from_graph(nx.path_graph([2, 0, 1]), demand=[5, 6, 7])[0]) == {2: 5, 0: 6, 1: 7}
    assert demands(from_graph(([3], [1]), demand=np.array([0, 6, 0, 7]))[0]) == {1: 6, 3: 7}
    assert demands(from_graph(PATH, demand=pd.Series({2: 5, 0: 6}))[0]) == {0: 6, 1: 0, 2: 5}


def test_arrays_are_copied():
    tails, costs = np.array([0, 1], np.int32), np.array([1.0, -0.0])
    costs.flags.writeable = False
    network, nodes = from_graph((tails, pd.Series([1, 2]), costs))
    assert_valid(network)
    assert list(nodes) == [0, 1, 2]
    assert not np.shares_memory(network.tail, tails)


def test_a_sparse_matrix_keeps_explicit_zeros_and_lone_nodes():
    matrix = scipy.sparse.csr_array(([0.0, 2.0], ([0, 1], [1, 2])), shape=(4, 4))
    network, nodes = from_graph(matrix, directed=True)
    assert (links(network), list(nodes), network.directed) == ([(0, 1, 0), (1, 2, 2)], [0, 1, 2, 3], True)


@pytest.mark.parametrize(
    ("graph", "keys"),
    [
        (None, {}),
        ("links.csv", {}),
        ([(0, 1), (1, 2)], {}),
        (nx.Graph, {}),
        (nx.empty_graph(3), {}),
        (nx.Graph([(0, 1, {"weight": -1})]), {}),
        (nx.Graph([(0, 1, {"weight": [1]})]), {}),
        (nx.Graph([(0, 1, {"weight": 1}), (1, 2, {})]), {}),
        (nx.Graph([(0, 1)], demands={0: {9: 1}}), {}),
        (([], []), {}),
        (([0], [1, 2]), {}),
        (([0], [None]), {}),
        (([[0]], [[1]]), {}),
        (([1, "1"], [2, 2]), {}),
        (([0], [1], [math.nan]), {}),
        (([0], [1], np.array([1j])), {}),
        ((np.array([0, math.nan]), np.array([1, 2])), {}),
        ((np.zeros((2, 2)), np.zeros((2, 2))), {}),
        ((["a"], ["b"]), {"demand": [1, 2]}),
        (([0], [2]), {"demand": [1, 1, 1]}),
        (([0], [2]), {"demand": [1, 1]}),
        (scipy.sparse.csr_array((2, 3)), {}),
        *((PATH, {"cost": wrong}) for wrong in ("length", "km", 3, len)),
        *(
            (PATH, {"demand": wrong})
            for wrong in (-1, True, 1j, "traffic", "load", [1], [1, 2, "x"], {0, 1, 2})
        ),
        *(
            (PATH, {"demand": wrong})
            for wrong in ({9: 1}, {0: math.inf}, {0: 1, "0": 2}, len, pd.DataFrame({0: [1]}))
        ),
        (PATH, {"directed": "yes"}),
        (PATH, {"seed": 1.5}),
    ],
)
def test_anything_wrong_is_an_input_error(graph, keys):
    with pytest.raises(InputError):
        from_graph(graph, **keys)
