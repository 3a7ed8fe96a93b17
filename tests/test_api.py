import copy

import networkx as nx
import numpy as np
import pytest
from cases import tree_case
from scipy import sparse
from shell import cli, run, small_job

import mpi_cache
from mpi_cache import InputError


def test_the_public_names_are_few():
    assert dir(mpi_cache) == ["InputError", "Result", "__version__", "load", "solve"]


def test_importing_and_solving_start_no_mpi_and_print_nothing():
    code = """
import sys, mpi_cache
assert "numpy" not in sys.modules
assert mpi_cache.solve(([0], [1]), servers=[0], caches=1).caches == [1]
assert "mpi4py" not in sys.modules
"""
    done = run(program=("-c", code))
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_results_use_the_callers_own_nodes_and_the_graph_is_unchanged():
    graph = nx.MultiGraph(
        [((0, 0), 1, {"km2": 2}), (1, "1", {"km2": 3}), (1, "1", {"km2": 1}), ("x", "y", {"km2": 1})]
    )
    before = copy.deepcopy(graph)
    result = mpi_cache.solve(graph, servers=[(0, 0)], caches=1, cost="km2", demand={1: 1, "1": 5})
    assert (result.caches, result.cost, result.servers) == (["1"], 2, [(0, 0)])
    assert result.served_by == {(0, 0): (0, 0), 1: (0, 0), "1": "1"}
    assert result.demand_served == {(0, 0): 1, "1": 5}
    assert any("reach no server" in warning for warning in result.warnings)
    assert nx.utils.graphs_equal(graph, before)


def test_a_graph_arrays_and_a_matrix_agree():
    tails, heads, costs = np.array([1, 2, 3]), np.array([0, 1, 1]), np.array([4.0, 1, 2])
    graph = nx.DiGraph((a, b, {"weight": c}) for a, b, c in zip([1, 2, 3], [0, 1, 1], costs, strict=True))
    for form in (graph, (tails, heads, costs), sparse.coo_array((costs, (tails, heads)), (4, 4))):
        assert mpi_cache.solve(form, servers=np.array([0]), caches=np.int64(2)).curve.tolist() == [15, 3, 1]


@pytest.mark.parametrize("seed", range(8))
def test_any_smaller_budget_has_an_optimal_placement(seed):
    case = tree_case(seed, largest=60)
    case.hit_ratio = 0.5
    result = mpi_cache.solve(
        tuple(zip(*case.links, strict=True)),
        servers=case.servers,
        caches=5,
        demand=case.demand,
        exclude=case.forbidden,
        existing=case.existing,
        hit_ratio=0.5,
    )
    for q in range(6):
        assert set(result.caches_at(q)) <= set(case.sites) and len(result.caches_at(q)) <= q
        assert float(case.price(result.caches_at(q))) == pytest.approx(result.cost_at(q))
    with pytest.raises(InputError, match="from 0 to 5"):
        result.caches_at(6)


def test_rules_columns_and_baselines():
    graph = nx.star_graph(4)
    nx.set_node_attributes(graph, {1: True, 2: True}, "room")
    result = mpi_cache.solve(
        graph,
        servers={"count": 1, "by": "degree"},
        caches=3,
        candidates={"column": "room"},
        exclude=[1],
        baselines=["greedy"],
    )
    assert (result.servers, result.caches, result.baselines["greedy"].tolist()) == ([0], [2], [4, 3])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"servers": "ab"}, "must be a list"),
        ({"servers": []}, "empty"),
        ({"servers": None}, "empty"),
        ({"servers": ["a", "a"]}, "more than once"),
        ({"servers": ["q"]}, "no node"),
        ({"servers": [["a"]]}, "hashable"),
        ({"servers": {"cuont": 1}}, "count"),
        ({"caches": -1}, "whole number from 0"),
        ({"caches": 1.5}, "whole number"),
        ({"caches": None}, "missing"),
        ({"hit_ratio": float("nan")}, "from 0 to 1"),
        ({"demand": -1}, "-1"),
        ({"cost": "missing"}, "missing"),
        ({"existing": ["a"]}, "both a server"),
        ({"candidates": ["b"], "exclude": ["b"]}, "in both"),
        ({"baselines": ["best"]}, "greedy"),
        ({"unreachable": "skip"}, "drop"),
    ],
)
def test_bad_input_raises_one_type(change, words):
    with pytest.raises(InputError, match=words):
        mpi_cache.solve(nx.path_graph("abc"), **{"servers": ["a"], "caches": 1} | change)


def test_load_gives_the_same_from_a_file(here):
    cli("run", small_job())
    result = mpi_cache.load("results/job.h5")
    assert (result.caches, result.cost, result.caches_at(1)) == (["Far", "Hub"], 4, ["Hub"])
    assert result.served_by["Köln"] == "Hub" and result.allocation == {"S": 2, "T": 0}
    for path in ("job.toml", "absent.h5"):
        with pytest.raises(InputError, match=path):
            mpi_cache.load(path)
