import copy
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from network_files import assert_valid, demands, links

from mpi_cache import InputError, read_network, solve

PATH = nx.path_graph(3)
LINKS = pd.DataFrame({"From": ["a", "b"], "To": ["b", "c"], "Latency (ms)": [2.0, 5.0], "igp": [7, 9]})
EXPECTED = [("a", "b", 2), ("b", "c", 5)]


def from_graph(graph, **keys):
    lookup = read_network(graph, **keys)._lookup
    return lookup.network, lookup.nodes.tolist()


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
    "source",
    [
        LINKS,
        LINKS.convert_dtypes(),
        LINKS.set_index(["From", "To"]),
        pd.DataFrame(EXPECTED),
        nx.to_pandas_adjacency(nx.DiGraph([("a", "b", {"weight": 2}), ("b", "c", {"weight": 5})])),
        EXPECTED,
        [("a", "b", {"weight": 2}), ["b", "c", {"weight": 5}]],
        iter(EXPECTED),
    ],
)
def test_frames_and_lists_of_edges(source):
    network, nodes = from_graph(source)
    assert (links(network), nodes, network.warnings) == (EXPECTED, ["a", "b", "c"], ())


@pytest.mark.parametrize(
    "values",
    [
        [7, 9],
        LINKS["igp"][::-1],
        {("b", "a"): 7, ("b", "c"): 9},
        LINKS.set_index(["From", "To"])["igp"][::-1],
    ],
)
def test_a_link_column_may_be_given_as_values(values):
    assert from_graph(LINKS, cost=values)[0].cost.tolist() == [7, 9]
    assert from_graph(LINKS, route_by=values)[0].route_by.tolist() == [7, 9]
    assert solve(read_network(LINKS), servers=["a"], caches=0, cost=values).cost == 7 + 16


@pytest.mark.parametrize("form", ["column", "index", "unnamed index", "file"])
def test_a_node_table_is_a_frame_or_a_file(form, here):
    table = pd.DataFrame({"id": ["c", "a", "b"], "demand": [3, 1, 2], "name": ["C", "A", None]})
    table.to_csv("nodes.csv", index=False)
    indexed = table.set_index("id")
    forms = {
        "column": table,
        "index": indexed,
        "unnamed index": indexed.rename_axis(None),
        "file": here / "nodes.csv",
    }
    network, _ = from_graph(LINKS, nodes=forms[form])
    assert (demands(network), network.labels.tolist()) == ({"a": 1, "b": 2, "c": 3}, ["A", "", "C"])


def test_falling_back_to_hops_warns_only_if_there_was_a_choice():
    assert 'cost="ms"' in read_network(nx.Graph([(0, 1, {"ms": 3})])).warnings[0]
    assert "one hop" in read_network(LINKS.rename(columns={"Latency (ms)": "ms"})).warnings[0]
    for graph in (PATH, nx.Graph([(0, 1, {"colour": "red"})]), nx.Graph([(0, 1, {"ms": 3, "weight": 1})])):
        assert not read_network(graph).warnings
    assert not read_network(nx.Graph([(0, 1, {"ms": 3})]), cost="hops").warnings


@pytest.mark.parametrize(
    ("graph", "keys"),
    [
        (None, {}),
        ("links.csv", {}),
        ([(0, 1), (1,)], {}),
        ([[0, 1, 2, 3], [1, 2, 3, 4]], {}),
        ([(0, 1, 2), (1, 2)], {}),
        ({0: [1]}, {}),
        (np.ones((3, 3)), {}),
        (pd.DataFrame(), {}),
        (LINKS.assign(To=["b", None]), {}),
        (LINKS.assign(**{"Latency (ms)": [1, None]}), {}),
        (LINKS, {"cost": {("a", "b"): 1}}),
        (LINKS, {"cost": pd.Series({0: 1})}),
        (LINKS, {"route_by": [1, -1]}),
        (LINKS, {"demand": pd.Series([1, 2, 3])}),
        (LINKS, {"nodes": pd.DataFrame({"id": ["z"], "demand": [1]})}),
        (LINKS, {"seperator": ";"}),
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
