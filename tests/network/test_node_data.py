"""Node tables, demands, coordinates, and finding nodes by name."""

import math
import random

import numpy as np
import pytest
from network_files import demands, load, refusal, warned

from mpi_cache.common.errors import InputError
from mpi_cache.network.model import Network
from mpi_cache.network.names import find_nodes, flagged_nodes, node_name
from mpi_cache.network.parsing.ids import objects
from mpi_cache.network.settings import Distribution

LINKS = "from,to\n1,2\n2,3\n"
NAMED = "id,label\n1,Köln\n2,Twin\n3,Twin\n"


@pytest.mark.parametrize(
    "nodes",
    [
        "1,5\n2,6\n3,7\n",
        "demand,id\n7,3\n6,2\n5,1\n",
        ",demand\n1,5\n2,6\n3,7\n",
        ",0\n1,5\n2,6\n3,7\n",
        ",box,demand\n0,1,5\n1,2,6\n2,3,7\n",
        ",demand,name\n1,5,x\n2,6,y\n3,7,z\n",
        "# id demand\n1.00e+00 5\n2.00e+00 6\n3.00e+00 7\n",
        "# node list\n1 5\n2 6\n3 7\n",
        "Demand per site\nsite requests\n1 5\n2 6\n3 7\n",
        "Id,Label,timeset,Demand (Gbps)\n1,a,,5\n2,b,,6\n3,c,,7\n",
    ],
)
def test_node_table_layouts(tmp_path, nodes):
    network = load(tmp_path, LINKS, nodes)
    assert demands(network) == {1: 5, 2: 6, 3: 7}
    assert not network.warnings


def test_missing_demands_are_zero_and_counted(tmp_path):
    network = load(tmp_path, LINKS, "id,demand\n1,5\n2,\n")
    assert demands(network) == {1: 5, 2: 0, 3: 0}
    assert warned(network, "nodes.txt", "2 nodes")


def test_a_node_listed_twice(tmp_path):
    refusal(tmp_path, LINKS, "line 5", "line 2", "'9'", "'5'", nodes="id,demand\n1,5\n2,1\n3,1\n1,9\n")
    refusal(tmp_path, LINKS, "line 3", "line 2", nodes="id,demand\n1,\n1,9\n")
    network = load(tmp_path, LINKS, "id,demand\n1,5\n2,1\n3,1\n1,5.0\n")
    assert demands(network)[1] == 5
    assert warned(network, "line 5", "again")


def test_a_row_that_matches_no_node(tmp_path):
    nodes = "id,demand\n1,5\n2,6\n3,7\n03,1\n"
    refusal(tmp_path, LINKS, "nodes.txt, line 5", "'03'", "network.unreachable", nodes=nodes)
    network = load(tmp_path, LINKS, nodes, unreachable="drop")
    assert demands(network) == {1: 5, 2: 6, 3: 7}
    assert warned(network, "line 5", "'03'")


def test_the_id_column_can_be_named(tmp_path):
    nodes = "town,box,demand\nUlm,1,5\nBonn,2,6\nKiel,3,7\n"
    refusal(tmp_path, LINKS, "network.id_column", nodes=nodes)
    assert demands(load(tmp_path, LINKS, nodes, id_column="box")) == {1: 5, 2: 6, 3: 7}


def test_a_node_table_may_use_labels(tmp_path):
    gml = 'graph [ node [ id 0 label "Ulm" demand 9 ] node [ id 1 label "Bonn" ] edge [ source 0 target 1 ] ]'
    assert demands(load(tmp_path, gml, "name,demand\nBonn,2\nUlm,3\n")) == {0: 3, 1: 2}
    refusal(tmp_path, gml.replace("Bonn", "Ulm"), "line 2", "0, 1", nodes="name,demand\nUlm,3\n")


def test_choosing_the_demand(tmp_path):
    nodes = "id,people\n1,5\n2,6\n3,7\n"
    assert warned(load(tmp_path, LINKS, nodes), 'network.demand = "people"')
    assert demands(load(tmp_path, LINKS, nodes, demand="People")) == {1: 5, 2: 6, 3: 7}
    assert demands(load(tmp_path, LINKS, nodes, demand=2.5)) == {1: 2.5, 2: 2.5, 3: 2.5}
    refusal(tmp_path, LINKS, "Did you mean 'people'", nodes=nodes, demand="poeple")
    refusal(tmp_path, LINKS, "traffic matrix", demand="traffic")
    refusal(tmp_path, LINKS, "line 2", "'-5'", nodes="id,demand\n1,-5\n")
    refusal(tmp_path, LINKS, "network.demand", nodes="id,demand (day),demand (night)\n1,5,2\n")
    for wrong in (-1.0, math.nan, math.inf):
        refusal(tmp_path, LINKS, "network.demand", demand=wrong)


@pytest.mark.parametrize("distribution", ["uniform", "lognormal", "zipf"])
def test_drawn_demands_follow_the_seed_and_not_the_row_order(tmp_path, distribution):
    rows = [f"n{n},n{n + 1}\n" for n in range(30)]

    def drawn(seed):
        random.Random(len(rows[0]) + seed).shuffle(rows)
        return demands(load(tmp_path, "".join(rows), seed=seed, demand=Distribution(distribution)))

    assert drawn(1) == drawn(1) != drawn(2)


def test_great_circle_costs(tmp_path):
    nodes = "id,lat,lon\n1,0,0\n2,0,90\n3,90,12\n"
    assert load(tmp_path, LINKS, nodes, cost="km").cost == pytest.approx([6371.0088 * math.pi / 2] * 2)
    refusal(
        tmp_path,
        LINKS,
        "coordinates",
        "1 node: 3",
        "network.nodes",
        nodes=nodes.replace("90,12", "NaN,"),
        cost="km",
    )
    refusal(tmp_path, LINKS, "coordinates", "has none", cost="km")


def test_bad_coordinates_stop_only_a_job_that_needs_them(tmp_path):
    nodes = "id,lat,lon\n1,0,0\n2,120,9\n3,9,12\n"
    refusal(tmp_path, LINKS, "line 3", "latitude 120", nodes=nodes, cost="km")
    network = load(tmp_path, LINKS, nodes)
    assert network.x is None
    assert warned(network, "line 3")


def test_planar_coordinates_give_straight_lines(tmp_path):
    network = load(tmp_path, LINKS, "id,x,y\n1,0,0\n2,300,400\n3,300,400\n", cost="km")
    assert network.cost.tolist() == [500, 0]
    assert not network.geographic
    assert warned(network, "planar")


def test_nodes_are_found_by_id_then_by_label(tmp_path):
    network = load(tmp_path, LINKS, NAMED)
    assert find_nodes(network, [3, "Ko\u0308ln", "2"], "key").tolist() == [2, 0, 1]
    assert find_nodes(network, [], "key").tolist() == []
    assert node_name(network, 0) == "Köln (1)"
    assert find_nodes(load(tmp_path, LINKS, "id,label\n1,2\n"), ["2"], "key").tolist() == [1]
    assert find_nodes(load(tmp_path, "7,007\n"), [7, "007"], "key").tolist() == [1, 0]
    assert find_nodes(load(tmp_path, f"10,9\n9,{2**70}\n"), [2**70, 10, 9], "key").tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("name", "message"),
    [("Twin", "its id: 2, 3"), ("Koln", "mean 'Köln'"), (9, "mean 3"), ("03", "no node"), ("", "no node")],
)
def test_names_that_find_no_single_node(tmp_path, name, message):
    with pytest.raises(InputError, match=f"problem.servers.*{message}"):
        find_nodes(load(tmp_path, LINKS, NAMED), [name], "problem.servers")


@pytest.mark.parametrize("slip", ["Berlim", "Verlin", "berlin", "Brlin"])
def test_a_large_network_still_suggests_a_name(slip):
    ids = objects(sorted(["Berlin", *(f"{stem}{n}" for stem in ("B", "router") for n in range(10_000))]))
    rows = np.zeros(1, np.int32)
    with pytest.raises(InputError, match="mean 'Berlin'"):
        find_nodes(Network(ids, rows, rows, np.ones(1), np.ones(len(ids))), [slip], "key")


def test_yes_and_no_columns(tmp_path):
    network = load(tmp_path, LINKS, "id,Rack,power,owner\n1,X,TRUE,me\n2,,0,no\n3,yes,No,no\n")
    assert flagged_nodes(network, "rack", "key").tolist() == [0, 2]
    assert flagged_nodes(network, "power", "key").tolist() == [0]
    with pytest.raises(InputError, match=r"node 1 has 'me'"):
        flagged_nodes(network, "owner", "key")
    with pytest.raises(InputError, match="mean 'power'"):
        flagged_nodes(network, "powr", "key")
