"""Traffic in a file of its own, workbooks, and the warnings that keep a reading from being silent."""

import hashlib
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from network_files import demands, links, load, refusal, warned, written

from mpi_cache.common.errors import InputError
from mpi_cache.network.load import input_files
from mpi_cache.network.names import flagged_nodes, node_amounts
from mpi_cache.network.settings import NetworkSettings
from mpi_cache.network.stats import describe, link_count

LINKS = "from,to,cost\nA,B,1\nB,C,2\nC,D,3\n"
FLOWS = pd.DataFrame(
    [("A", "C", 5), ("C", "A", 2), ("D", "B", 1), ("B", "B", 9)], columns=["src", "dst", "Gbps"]
)
SQUARE = FLOWS.pivot(index="src", columns="dst", values="Gbps").reindex(
    index=list("ABCD"), columns=list("ABCD")
)
TRAFFIC = {
    "rows": FLOWS.to_csv(index=False),
    "rows with an index": FLOWS.to_csv(sep=";"),
    "rows with no header": FLOWS.to_csv(sep=" ", index=False, header=False),
    "rows with more columns": FLOWS.rename(columns={"Gbps": "demand"}).assign(hour=3).to_csv(index=False),
    "parquet": FLOWS.to_parquet(),
    "square": SQUARE.to_csv(),
    "square workbook": written(SQUARE.to_excel),
}


@pytest.mark.parametrize("form", TRAFFIC)
def test_each_volume_counts_at_both_ends(tmp_path, either_size, form):
    network = load(tmp_path, LINKS, traffic=TRAFFIC[form])
    assert demands(network) == {"A": 7, "B": 1, "C": 7, "D": 1}
    assert network.demand_name == "traffic" and not network.warnings
    refusal(tmp_path, LINKS, "network.traffic", nodes=TRAFFIC[form])


def test_traffic_with_no_names_needs_numbered_nodes(tmp_path):
    matrix = SQUARE.fillna(0).to_csv(index=False, header=False)
    assert demands(load(tmp_path, "1 2\n2 3\n3 4\n", traffic=matrix)) == {1: 7, 2: 1, 3: 7, 4: 1}
    refusal(tmp_path, LINKS, "network.traffic", "names", traffic=matrix)


def test_bad_traffic(tmp_path):
    refusal(tmp_path, LINKS, "traffic.txt, line 3", "'E'", traffic="from,to,volume\nA,B,1\nA,E,1\n")
    refusal(tmp_path, LINKS, "traffic.txt, line 2", "negative", traffic="from,to,volume\nA,B,-1\n")
    refusal(tmp_path, LINKS, "network.traffic", "day, night", traffic="from,to,day,night\nA,B,1,2\n")
    refusal(tmp_path, LINKS, "traffic.txt", "TNTP", traffic="<NUMBER OF ZONES> 4\nOrigin 1\n")


def test_traffic_beside_a_node_table(tmp_path):
    files = {"nodes": "id,label,traffic\nA,Ulm,1\nB,,1\nC,,1\nD,,1\n", "traffic": "from,to,volume\nUlm,D,4\n"}
    network = load(tmp_path, LINKS, **files)
    assert demands(network) == {"A": 4, "B": 0, "C": 0, "D": 4} and warned(network, "network.demand")
    assert warned(load(tmp_path, LINKS, demand="traffic", **files), "hides", "'traffic'")
    paths = input_files(NetworkSettings(source="net.txt", nodes="nodes.txt", traffic="traffic.txt"), tmp_path)
    assert network.digests == {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    assert len(paths) == 3


LOG = "".join(f"{n % 3} {n % 3 + 1} {10 * n}\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "words", "keys"),
    [
        ("A,B,1\nB,C,2\nC,B,7\n", ["network.directed", "2 from B to C and 7 back"], {"directed": False}),
        ("A,B,1\nB,A,2\nB,C,2\nC,B,1\n", ["network.directed"], {"directed": True}),
        (LOG, ["network.cost", "times"], {"cost": "column 3"}),
        ("1 2 1700000900\n2 3 1700000100\n3 4 1700000500\n", ["network.cost", "times"], {"cost": "hops"}),
        ("% sym positive\n1 2 3\n2 3 1\n", ["network.cost", "counts"], {"cost": "hops"}),
        ("from,to,cost,Demand\nA,B,1,40\n", ["'Demand'", "network.traffic"], {"demand": 1}),
        (
            "graph [ node [ id 1 load 5 ] node [ id 2 ] edge [ source 1 target 2 ] ]",
            ['"load"'],
            {"demand": 1},
        ),
        (
            json.dumps({"links": [{"source": 1, "target": 2}], "demands": [[1, 2, 5]]}),
            ["demands"],
            {"demand": 1},
        ),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(tmp_path, either_size, text, words, keys):
    assert warned(load(tmp_path, text), *words)
    assert not load(tmp_path, text, **keys).warnings


@pytest.mark.parametrize(
    "text",
    [
        "A,B,1\nB,A,1\nA,B,5\nB,C,2\nB,C,3\n",
        "".join(f"{n} {n + 1} {100 + n}\n" for n in range(20)),
        "A,B,1\nB,C,2\nC,B,2\nB,A,1\n",
        "% sym posweighted\n1 2 0.5\n2 3 4\n",
        "from,to,cost,load\nA,B,1,40\n",
    ],
)
def test_ordinary_files_get_no_warning(tmp_path, either_size, text):
    assert not load(tmp_path, text).warnings


@pytest.mark.parametrize(("directed", "count"), [(None, 2), (False, 2), (True, 3)])
def test_links_are_counted_one_way(tmp_path, directed, count):
    network = load(tmp_path, "A,B\nB,A\nA,B\nB,C\nC,C\n", directed=directed)
    assert link_count(network) == count and describe(network)["links"].startswith(f"{count} ")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    return written(book.save)


def stored(content, *changes):
    """The workbook with its XML changed, as another program would have saved it."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for change in changes:
                xml = xml.replace(*change)
            new.writestr(name, xml)
    return file.getvalue()


SHEET = [["from", "to", "cost"], ["A", "B", 1], ["B", "C", 2]]


def test_a_sheet_of_node_data_is_used_when_a_key_names_a_column(tmp_path):
    sites = [["site", "peak", "rack", "capex"], ["A", 1, "x", 5], ["B", 2, None, 6], ["C", 3, "x", 7]]
    content = workbook(Notes=[["Plan", 2030]], Links=SHEET, Sites=sites)
    network = load(tmp_path, content, demand="Peak")
    assert demands(network) == {"A": 1, "B": 2, "C": 3} and not network.warnings
    network = load(tmp_path, content)
    assert network.demand.tolist() == [1, 1, 1] and len(network.warnings) == 1
    assert warned(network, "'Sites'", "peak", 'network.nodes_sheet = "Sites"')
    assert flagged_nodes(network, "rack", "problem.candidates").tolist() == [0, 2]
    assert node_amounts(network, "capex", "problem.price").tolist() == [5, 6, 7]
    assert load(tmp_path, content, nodes_sheet="sites").facts["node table sheet"] == "Sites"
    refusal(tmp_path, workbook(Links=SHEET, Now=sites, Later=sites), "network.nodes_sheet", demand="peak")


def test_a_cell_with_no_value_is_refused_where_it_is_used(tmp_path):
    refusal(tmp_path, workbook(Links=[*SHEET, ["C", "#N/A", 1]]), "cell B4", "#N/A")
    refusal(tmp_path, workbook(Links=[*SHEET, ["=B3", "=A2", "=1+1"]]), "cell A4", "formula")
    content = workbook(Links=[*SHEET, ["C", "D", "=1+1"]])
    refusal(tmp_path, content, "cell C4", "formula")
    refusal(tmp_path, stored(content, (b"<v></v>", b"<v>0</v>")), "cell C4", "formula")
    assert links(load(tmp_path, stored(content, (b"<v></v>", b"<v>2</v>"))))[2] == ("C", "D", 2)
    assert not load(tmp_path, content, cost="hops").warnings
    sites = workbook(
        Sites=[["id", "name", "demand", "rack"], ["A", "#REF!", 1, "=1=1"], ["B", "Ulm", "=2*2"]]
    )
    refusal(tmp_path, LINKS, "cell C3", "formula", nodes=sites)
    network = load(tmp_path, LINKS, sites, demand=1)
    assert network.labels.tolist() == ["", "Ulm", "", ""]
    with pytest.raises(InputError, match="cell D2"):
        flagged_nodes(network, "rack", "problem.candidates")


@pytest.mark.parametrize("row", ["#N/A,C,1", "C,#REF!,1"])
def test_an_error_cell_saved_as_text_is_no_node(tmp_path, either_size, row):
    for mark in ", ":
        refusal(tmp_path, f"{LINKS}{row}\n".replace(",", mark), "line 5", "spreadsheet")
