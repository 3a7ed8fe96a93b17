"""What routes follow, node columns as prices and limits, and the seed's streams."""

from collections import ChainMap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from network_files import load, refusal, warned

from mpi_cache.common.errors import InputError
from mpi_cache.network.draws import stream
from mpi_cache.network.load import load_network, uses_seed
from mpi_cache.network.names import find_nodes, mask_warnings, node_amounts
from mpi_cache.network.settings import Generate, NetworkSettings

LINKS = "from,to,cost,igp\nA,B,2,10\nB,C,3,40\n"
PLACES = "id,lon,lat\nA,0,0\nB,0,1\nC,0,3\n"
DEGREE_KM = 111.195


def test_routes_follow_one_measure_and_cost_another(tmp_path):
    assert load(tmp_path, LINKS).route_by is None
    for wanted, values in (("IGP", [10, 40]), ("hops", [1, 1]), ("km", [DEGREE_KM, 2 * DEGREE_KM])):
        network = load(tmp_path, LINKS, PLACES, route_by=wanted)
        assert network.route_by == pytest.approx(values, abs=0.01)
        assert (network.route_name, network.cost.tolist()) == (wanted.lower(), [2, 3])
    refusal(tmp_path, LINKS, "network.route_by", "'igp'", route_by="ipg")
    refusal(tmp_path, LINKS, "network.route_by", "coordinates", route_by="km")
    refusal(tmp_path, LINKS + "C,D,1,\n", "line 4", "network.route_by", route_by="igp")


def test_a_generated_network_keeps_its_costs_whatever_routes_follow():
    def grid(**keys):
        return NetworkSettings(generate=Generate("grid", 9), **keys)

    plain, routed = (load_network(grid(**keys), Path(), 3) for keys in ({}, {"route_by": "hops"}))
    assert (routed.cost == plain.cost).all() and (routed.route_by == 1).all()
    assert (load_network(grid(cost="km", route_by="random"), Path(), 3).route_by == plain.cost).all()
    assert uses_seed(grid(cost="km", route_by="random")) and not uses_seed(grid(cost="km", route_by="hops"))


def test_a_column_called_km_is_meant_but_hops_and_traffic_keep_their_meaning(tmp_path):
    text = "from,to,km,hops\nA,B,150,4\nB,C,300,2\n"
    assert load(tmp_path, text, PLACES, cost="km").cost.tolist() == [150, 300]
    assert load(tmp_path, text, PLACES, cost="great-circle").cost[0] == pytest.approx(DEGREE_KM, abs=0.01)
    network = load(tmp_path, text, cost="hops")
    assert network.cost.tolist() == [1, 1] and warned(network, "network.cost", "hides", "'hops'")


def test_amounts_come_in_node_order_with_the_files_decimal_mark(tmp_path, either_size):
    network = load(tmp_path, LINKS, "id;demand;Capex\nC;1;1.200\nA;1;\nB;1;0,5\n")
    np.testing.assert_equal(node_amounts(network, "capex", "problem.price"), [np.nan, 0.5, 1200])
    assert node_amounts(network, "capex", "problem.price", np.array([False, True, True]))[2] == 1200
    with pytest.raises(InputError, match=r"nodes\.txt, line 3.*node A") as caught:
        node_amounts(network, "capex", "problem.price", np.arange(3))
    assert caught.value.key == "problem.price"


@pytest.mark.parametrize("row", ["B,-1", "B,inf", "B,1e999", "B,lots", "A,2", "A,"])
def test_a_bad_amount_names_its_row(tmp_path, row):
    network = load(tmp_path, LINKS, f"id,gbps\nA,0\n{row}\n")
    with pytest.raises(InputError, match=r"problem\.capacity: nodes\.txt, line 3"):
        node_amounts(network, "gbps", "problem.capacity")


def test_amounts_given_as_arrays(tmp_path):
    network = load(tmp_path, LINKS, "id,gbps\nA,-1\n")
    for cells in (np.array([1, np.nan, 3]), np.array([1, None, "3"], object), [1, float("nan"), 3]):
        given = replace(network, columns={"sla": cells})
        np.testing.assert_equal(node_amounts(given, "sla", "problem.max_distance"), [1, np.nan, 3])
    both = replace(network, columns=ChainMap({"sla": np.array([1, -2, 3])}, network.columns))
    for column, place in (("sla", "node B"), ("gbps", "line 2")):
        with pytest.raises(InputError, match=place):
            node_amounts(both, column, "problem.capacity")


def test_a_mask_in_place_of_a_list_of_nodes(tmp_path):
    assert "problem.candidates" in mask_warnings([0, 1, 1, 0], "problem.candidates")[0]
    assert not mask_warnings([0, 1], "problem.exclude") and not mask_warnings([0, 1, 2], "problem.exclude")
    with pytest.raises(InputError, match="mask"):
        find_nodes(load(tmp_path, LINKS), [0, 1, 0], "problem.candidates")


def test_baselines_draw_apart_from_the_network():
    purposes = ("shape", "cost", "demand", "baseline", "sample")
    assert len({stream(0, purpose).random() for purpose in purposes}) == len(purposes)
    for purpose, number in (("shape", 101), ("servers", 101), ("cost", 102), ("demand", 103)):
        for seed in (0, 5, 2**32 - 1, 2**32, 2**63 + 7, -1):
            assert stream(seed, purpose).random() == np.random.default_rng([seed % 2**64, number]).random()
