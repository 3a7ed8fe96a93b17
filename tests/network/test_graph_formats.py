"""The traits of each published format, in small files."""

import itertools
import json
import subprocess
import sys

import pytest
from network_files import demands, links, load, refusal, warned

from mpi_cache.common.errors import InputError
from mpi_cache.network.load import input_files, load_network
from mpi_cache.network.names import flagged_nodes
from mpi_cache.network.settings import NetworkSettings

GML = """Creator "by hand" # a remark
graph [
  Note "brackets ] and a # inside text"
  stats [ nodes 3 ]
  node [ id 0 label "杭州" Longitude 120.2 Latitude 30.3 Internal 1 ]
  node [ id 1 label "K&#246;ln &amp; co" Internal 0 ]
  node [ id 2 label "K&#246;ln &amp; co" graphics [ w 1 ] ]
  edge [ source 0 target 1 id "e0" LinkSpeed "10" ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
]
"""

GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:drawing">
<key id="d0" for="edge" attr.name="weight" attr.type="double"><default>4</default></key>
<key id="d1" for="node" attr.name="id" attr.type="int"/>
<graph edgedefault="directed">
<node id="a"><data key="d1">7</data><data key="d9"><y:NodeLabel>Köln</y:NodeLabel></data></node>
<node id="b"/>
<edge source="a" target="b"/>
<edge source="b" target="a"><data key="d0">2.5</data></edge>
</graph></graphml>
"""

SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  origin = a survey (unfinished
)
NODES (
  A ( 10 50 )
  B ( 10 51 )
  C ( 11 51 )
)
LINKS (
  L1 ( A B ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 )
  L2 ( B C ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( A B ) 1 3.00 UNLIMITED
  D2 ( B A ) 1 4.00 UNLIMITED
  D3 ( C C ) 1 9.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P1 ( L1 )
  )
)
"""


def test_gml_as_the_topology_zoo_writes_it(tmp_path):
    network = load(tmp_path, GML)
    assert links(network) == [(0, 1, 1), (0, 1, 1), (1, 2, 1)]
    assert network.labels.tolist() == ["杭州", "Köln & co", "Köln & co"]
    assert (network.x[0], network.y[0]) == (120.2, 30.3)
    assert flagged_nodes(network, "internal", "key").tolist() == [0]
    refusal(tmp_path, GML, "coordinates", "2 nodes", "Köln & co (1)", cost="km")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("target 2 ]\n]", "target 2 ]", ["line 2", "cut off"]),
        ("Internal 0 ]", "Internal 0", ["line 6", "never closed"]),
        ("target 2", "target 9", ["line 10", "'9'"]),
        ("target 2", "", ["line 10", "each end"]),
        ("id 2", "id 1", ["line 7", "line 6", "already"]),
        ("id 2", "", ["line 7", "needs an id"]),
        ("target 2", "target 2 weight 1", ["line 8", "empty"]),
        ("target 2", "target 2 weight 1 dist 2", ["weight", "dist"]),
        ("target 2 ]\n]", "target 2 ]\n] graph [ ]", ["second graph"]),
    ],
)
def test_gml_faults(tmp_path, old, new, words):
    refusal(tmp_path, GML.replace(old, new), *words)


def test_graphml(tmp_path):
    network = load(tmp_path, GRAPHML.encode("latin-1"), directed=True)
    assert links(network) == [("a", "b", 4), ("b", "a", 2.5)]
    assert network.labels.tolist() == ["Köln", ""]
    assert network.directed and not network.warnings
    refusal(tmp_path, GRAPHML.replace("2.5", "-1"), "line 9", "'-1'")
    refusal(tmp_path, GRAPHML[:-12], "line 10", "cut off")
    refusal(tmp_path, GRAPHML.replace('<node id="b"/>', "<hyperedge/>"), "line 7", "hyperedge")


def test_what_is_assumed_of_a_directed_file_is_told(tmp_path):
    network = load(tmp_path, GRAPHML)
    assert not network.directed
    assert warned(network, "network.directed = true")
    assert not load(tmp_path, GRAPHML, directed=False).warnings


def test_node_link_json(tmp_path):
    nodes = [{"id": 5, "name": "Ulm", "pos": [10, 48]}, {"id": "6"}, {"id": 7}]
    edges = [{"source": 5, "target": 6, "dist": 2}, {"source": "6", "target": 7, "dist": -3}]
    text = json.dumps({"graph": {"demands": {"5": {"7": 2}}}, "nodes": nodes, "links": edges}, indent=0)
    line = text[: text.index('"source": "6"')].count("\n")
    refusal(tmp_path, text, f"line {line},", "entry 2", "-3")
    network = load(tmp_path, text.replace("-3", "3"))
    assert links(network) == [(5, 6, 2), (6, 7, 3)]
    assert demands(network) == {5: 2, 6: 0, 7: 2}
    refusal(tmp_path, text[:-9], "cut off")
    refusal(tmp_path, '{"type": "Other"}', "node-link")


def test_json_links_that_give_places_in_the_node_list(tmp_path):
    for key in ("id", "name"):
        document = {"nodes": [{key: "b"}, {key: "a"}], "links": [{"source": 0, "target": 1}]}
        assert links(load(tmp_path, json.dumps(document))) == [("b", "a", 1) if key == "id" else (0, 1, 1)]


def test_traffic_does_not_depend_on_the_order_of_its_rows(tmp_path):
    edges = [{"source": 0, "target": n} for n in (1, 2, 3)]
    found = set()
    for order in itertools.permutations([("1", 0.1), ("2", 0.2), ("3", 0.3)]):
        found.add(
            load(tmp_path, json.dumps({"graph": {"demands": {"0": dict(order)}}, "edges": edges})).demand[0]
        )
    assert len(found) == 1


def test_sndlib(tmp_path):
    network = load(tmp_path, SNDLIB)
    assert links(network) == [("A", "B", 1), ("B", "C", 1)]
    assert demands(network) == {"A": 7, "B": 7, "C": 0}
    assert load(tmp_path, SNDLIB, cost="km").cost[0] == pytest.approx(111.195, abs=1e-3)
    refusal(tmp_path, SNDLIB[: SNDLIB.index("  D2")], "line 14", "cut off")
    refusal(tmp_path, SNDLIB.replace("( B A )", "( B Z )"), "line 16", "'Z'")
    refusal(tmp_path, SNDLIB.replace("1 4.00 UNLIMITED", "1"), "line 16")


def test_sndlib_xml(tmp_path):
    text = """<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes coordinatesType="pixel">
    <node id="A"><coordinates><x>0</x><y>0</y></coordinates></node>
    <node id="B"><coordinates><x>3</x><y>4</y></coordinates></node></nodes>
    <links><link id="L"><source>A</source><target>B</target>
    <additionalModules><addModule><cost>133</cost></addModule></additionalModules></link></links></networkStructure>
    <demands><demand><source>A</source><target>B</target><demandValue> 2.5 </demandValue></demand></demands>
    </network>"""
    network = load(tmp_path, text)
    assert links(network) == [("A", "B", 1)]
    assert demands(network) == {"A": 2.5, "B": 2.5}
    assert load(tmp_path, text, cost="km").cost.tolist() == [5]


def test_a_relationship_code_is_never_a_cost(tmp_path):
    for text in (
        "# inferred clique: 1\n1|2|-1\n2|3|0\n",
        "1|2|0|bgp\n2|3|-1|mlp\n",
        "# relationships\n1 2 2\n2 3 0\n",
    ):
        assert links(load(tmp_path, text)) == [(1, 2, 1), (2, 3, 1)]
    assert links(load(tmp_path, "1|2|0\n2|3|7\n")) == [(1, 2, 0), (2, 3, 7)]
    refusal(tmp_path, "1|2|-1\n2|3|0\n3|4", "line 3", "cut off")
    refusal(tmp_path, "1|2|-1\n2|3|0\n3|4|-", "line 3", "cut off")


def test_rocketfuel_leaves_outside_routers_out(tmp_path):
    text = (
        "1 @New+York,+NY + bb\t(2) &1 -> <2> {-9}  =a.example r0\n"
        "2 @?  \t(1) -> <1>  =b.example! r1\n"
        "3 @Ulm + \t(4) ->   =c.example r0\n"
        "-9 =outside.example r1\n"
    )
    network = load(tmp_path, text)
    assert links(network) == [(1, 2, 1), (2, 1, 1)]
    assert network.labels.tolist() == ["New York, NY", "?", "Ulm"]
    assert flagged_nodes(network, "backbone", "key").tolist() == [0]
    refusal(tmp_path, text[: text.index("=b.")], "line 2")


def test_dimacs(tmp_path):
    arcs = "a 1 2 5\nc a remark\na 2 3 0\n"
    assert links(load(tmp_path, arcs)) == [(1, 2, 5), (2, 3, 0)]
    network = load(tmp_path, f"p sp {10**18} 2\n{arcs}")
    assert network.ids.tolist() == [1, 2, 3]
    assert warned(network, "line 1", "no arc touches")
    refusal(tmp_path, f"p sp 3 {10**18}\n{arcs}", "line 1", "cut off")
    refusal(tmp_path, f"p sp 2 2\n{arcs}", "line 4", "node 3")
    refusal(tmp_path, arcs + "a 3 4", "line 4")
    places = "c map\np aux sp co 3\nv 1 10000000 50000000\nv 2 10000000 51000000\nv 3 -500000 0\n"
    assert load(tmp_path, arcs, places).x.tolist() == [10, 10, -0.5]


def test_brite(tmp_path):
    text = (
        "Topology: ( 2 Nodes, 1 Edges )\nModel ( 1 ): 2 1000\0\n\nNodes: (2)\n0 0 0 1 1 -1 RT_NODE\n"
        "1 3 4 1 1 -1 RT_NODE\n\nEdges: (1):\n0 0 1 5.0 0.02 10.0 -1 -1 E_RT U\n"
    )
    assert links(load(tmp_path, text)) == [(0, 1, 5)]
    assert links(load(tmp_path, text, cost="delay")) == [(0, 1, 0.02)]
    refusal(tmp_path, text.replace("Edges: (1)", f"Edges: ({10**17})"), "line 8", "cut off")


def test_edge_list_attributes_are_never_evaluated(tmp_path):
    text = "(0, 0) (0, 1) {'a': {'weight': 9}, 'b': \"x, 'weight': 8}\", 'weight': np.float64(2.5)}\n"
    assert links(load(tmp_path, text)) == [("(0, 0)", "(0, 1)", 2.5)]
    refusal(tmp_path, "a b {'weight': 1 + 1}\n", "line 1", "'1 + 1'")
    refusal(tmp_path, "a b {'weight': 1}\nb c {'weight': 2", "line 2", "cut off")


def test_the_format_key(tmp_path):
    assert links(load(tmp_path, "1|2|0\n", format="csv")) == [(1, 2, 0)]
    refusal(tmp_path, "A,B\n", "Did you mean 'graphml'", format="grapml")


def test_topohub(tmp_path):
    network = load_network(NetworkSettings(source="topohub:sndlib/germany50"), tmp_path, 0)
    assert (len(network.ids), len(network.tail)) == (50, 88)
    assert (network.cost_name, network.demand_name) == ("dist", "traffic")
    assert network.labels[0] == "Aachen"
    by_position = load_network(NetworkSettings(source="topohub:sndlib/germany50", cost="km"), tmp_path, 0)
    assert by_position.cost == pytest.approx(network.cost, abs=1.5)
    assert not by_position.warnings
    for slip in ("sndlib/germany5", "Germany50"):
        with pytest.raises(InputError, match="mean 'sndlib/germany50'"):
            input_files(NetworkSettings(source=f"topohub:{slip}"), tmp_path)


def test_small_inputs_import_no_heavy_library(tmp_path):
    (tmp_path / "small.csv").write_text("A,B,1\n")
    (tmp_path / "large.csv").write_text("".join(f"r{n},r{n + 1},1.5\n" for n in range(50_000)))
    script = """
import sys, pathlib
from mpi_cache.network.load import load_network
from mpi_cache.network.settings import NetworkSettings
for source in ("topohub:sndlib/polska", "small.csv", "large.csv"):
    load_network(NetworkSettings(source=source), pathlib.Path(), 0)
    print(*sorted({"pyarrow", "pandas", "networkx", "numba", "scipy", "openpyxl"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == ["", "", "pyarrow"]
