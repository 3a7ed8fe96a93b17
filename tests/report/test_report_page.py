"""The page's HTML, read without a browser."""

import base64
import hashlib
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from report_samples import HOSTILE, hostile_run, hostile_sweep, make_run, make_sweep, served_at

from mpi_cache.common.wording import amount
from mpi_cache.report.page import page

pytestmark = pytest.mark.filterwarnings("error")


class Parsed(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.elements, self.scripts, self.tables, self.text = [], [], {}, ""
        self.inside = self.table = None
        self.html = page(result)
        self.size = len(self.html.encode())
        self.feed(self.html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self.inside = tag
        if tag == "table":
            self.table = self.tables[dict(attributes)["id"]] = []
        elif tag == "tr":
            self.table.append([])

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        if self.inside == "script":
            self.scripts.append(data)
        elif self.inside != "style":
            self.text += data + " "
        if self.inside == "td":
            self.table[-1].append(data)

    def rows(self, name):
        return self.tables[name][1:]

    @property
    def ids(self):
        return [attributes["id"] for _, attributes in self.elements if "id" in attributes]


def test_the_page_reads_without_its_script():
    run = make_run(existing=1, hit_ratio=0.75)
    found = Parsed(run)
    assert "4 caches cut the cost from 40,000 to 8,000, saving 80.0%" in found.text
    expected = {str(100 + site): [str(n), amount(demand)] for site, (n, demand) in served_at(run, 4).items()}
    assert {row[0]: row[2:4] for row in found.rows("sites")} == expected
    assert [row[1] for row in found.rows("sites")] == 4 * ["New cache"] + ["Existing cache"] + 2 * ["Server"]
    assert found.rows("baselines")[1] == ["degree", "12,000", "50.0%"]
    assert "estimated from 9" in found.text and "problem.caches 4" in found.text
    assert "links.csv (SHA-256" in found.text and "/home/someone" not in found.html
    assert len(found.ids) == len(set(found.ids))


@pytest.mark.parametrize("build", [hostile_run, hostile_sweep])
def test_labels_add_no_markup_and_nothing_is_fetched(build):
    found = Parsed(build())
    assert HOSTILE[0] in found.text and HOSTILE[7] in found.text
    assert not re.search("[\x00-\x09\x0b-\x1f\u202e]", found.html)
    assert len(found.scripts) == (2 if build is hostile_run else 0)
    for _, attributes in found.elements:
        assert not any(name.startswith("on") for name in attributes)
        assert all(attributes.get(name, "#").startswith(("#", "data:")) for name in ("src", "href"))
    policy = next(attributes["content"] for _, attributes in found.elements if "http-equiv" in attributes)
    assert policy.startswith("default-src 'none'")
    if found.scripts:
        assert set(HOSTILE[:3]) <= {
            name[:-6] for name in json.loads(found.scripts[0])["nodes"]["name"].values()
        }
        assert base64.b64encode(hashlib.sha256(found.scripts[1].encode()).digest()).decode() in policy


def test_without_placements_the_page_names_the_setting():
    run = make_run()
    run.curve.caches = run.provenance = None
    found = Parsed(run)
    assert "output.placements = true" in found.text and "budget" not in found.ids


@pytest.mark.parametrize("n", [1, 5])
def test_nothing_to_place_and_no_demand(n):
    run = make_run(n, servers=1, budget=0)
    run.nodes.demand[:] = run.curve.cost[:] = run.solution.cost = 0
    run.baselines["degree"].cost[:] = 0
    run.solution.budget = 2**63 - 1
    run.baselines["degree"].gap[:] = np.inf
    found = Parsed(run)
    assert "With no new cache, the cost is 0" in found.text and "a further cache saves nothing" in found.text
    assert found.rows("baselines")[1][2] == "infinite" and "output.placements" not in found.text


def test_many_nodes_sites_and_budgets_give_a_small_page():
    found = Parsed(make_run(60_000, servers=256, budget=3_000))
    assert found.size < 2_000_000 and len(found.rows("sites")) == 200
    assert "of 60,000 nodes" in found.text and "of the 3,001 budgets" in found.text


def test_a_sweep_lists_its_failures_and_says_when_it_is_partial():
    axes = {"problem.caches": [1, 2, 3], "problem.servers": ['["a"]', '["b"]']}
    found = Parsed(make_sweep(axes, failed=[3], missing=[5]))
    assert "PARTIAL sweep of 6 cases: 4 solved" in found.text and "partial" in found.ids
    assert found.rows("failed") == [["2", '["b"]', "no route"]]
    assert found.rows("solved")[1] == ["1", '["b"]', "2", "1,001", "50.0%", "0.02"]
    assert found.rows("baselines") == [["greedy", "4", "0.0%", "10.0%", "infinite"]]
    assert len(found.ids) == len(set(found.ids))
    assert "PARTIAL" not in page(make_sweep({"seed": [1]}))


def test_a_sweep_of_100_000_cases_gives_a_small_page():
    found = Parsed(make_sweep({"seed": list(range(1_000)), "problem.caches": list(range(100))}, range(5_000)))
    assert found.size < 500_000
    assert found.rows("errors") == [["5,000", "no route"]] and "first 200 of 95,000" in found.text
