"""Random networks, written in every format and spelling, read back the same; damaged, they fail cleanly."""

import bz2
import gzip
import lzma
import random
import unicodedata

import pytest
from network_files import FORMATS, Sample, assert_valid, demands, links, load

from mpi_cache.common.errors import InputError
from mpi_cache.network.parsing import delimited


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_network(tmp_path, either_size, name):
    form = FORMATS[name]
    for seed in range(8):
        sample = Sample.draw(seed, text_ids=form.text_ids and seed % 2)
        content = as_bytes(form.write(sample))
        if name != "xlsx":
            text = content.decode().replace("\n", ["\n", "\r\n", "\r"][seed % 3])
            content = text.encode(["utf-8", "utf-8-sig", "utf-16", "cp1252"][seed // 2])
        content = [bytes, gzip.compress, bz2.compress, lzma.compress][seed % 4](content)
        network = load(tmp_path, content, name="no-telling-name", cost=form.cost_key)
        assert_valid(network)
        assert links(network) == sorted((a, b, cost if form.costs else 1) for a, b, cost in sample.links)
        assert demands(network) == (sample.demand if form.demands else dict.fromkeys(sample.demand, 1))
        assert network.ids.tolist() == sorted(sample.demand)


def spelled(draw, headings, rows):
    """A table as somebody might have saved it."""
    separator = draw.choice([",", ";", "\t", "|", " "])
    decimal = draw.choice(".,")
    group = draw.choice(["", "", "\u00a0", "'", "," if decimal == "." else "."])
    exponent, quoted = draw.random() < 0.2, draw.random() < 0.3
    pad = " " * (draw.random() < 0.3)

    def cell(value):
        if isinstance(value, float):
            text = f"{value:.10E}" if exponent else f"{value:,.2f}"
            value = text.translate({ord(","): group, ord("."): decimal})
        return f'"{value}"' if quoted or separator in str(value) else f"{pad}{value}{pad}"

    case = draw.choice([str.lower, str.upper, str.title])
    table = [[case(heading) for heading in headings], *map(list, rows)]
    if draw.random() < 0.5:
        table = [[*row, "remark" if n == 0 else "to be checked"] for n, row in enumerate(table)]
    order = draw.sample(range(len(table[0])), len(table[0]))
    table = [[row[column] for column in order] for row in table]
    if draw.random() < 0.3 and separator != " ":
        table = [["" if n == 0 else n - 1, *row] for n, row in enumerate(table)]
    lines = [separator.join(map(cell, row)) for row in table]
    for _ in range(draw.randrange(3)):
        lines.insert(draw.randrange(len(lines) + 1), draw.choice(["", separator * (len(table[0]) - 1)]))
    above = draw.choice(
        [[], ["Network plan"], ["# saved on Monday, by hand; twice"], ["Plan" + separator * 2]]
    )
    text = draw.choice(["\n", "\r\n", "\r"]).join(above + lines) + draw.choice(["", "\n"])
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return (
        text if encoding == "cp1252" else unicodedata.normalize(draw.choice(["NFC", "NFD"]), text)
    ).encode(encoding)


def test_every_spelling_of_a_table_gives_the_same_network(tmp_path, either_size):
    for seed in range(120):
        draw, sample = random.Random(seed), Sample.draw(seed, text_ids=seed % 2)
        ends = draw.choice([("source", "target"), ("from node", "to node"), ("von", "nach"), ("src", "dst")])
        cost = draw.choice(["cost", "weight", "length (km)", "latency_ms", "Länge [m]"])
        columns = draw.choice(["id", "node", "node id"]), draw.choice(["demand", "demand (Gbps)", "Bedarf"])
        table, nodes = (
            spelled(draw, (*ends, cost), sample.links),
            spelled(draw, columns, sample.demand.items()),
        )
        network = load(tmp_path, table, nodes)
        assert links(network) == sorted(sample.links), seed
        assert demands(network) == sample.demand, seed


def mutated(draw, content):
    data = bytearray(content)
    pieces = [
        b"",
        b"\n",
        b'"',
        b",",
        b" ",
        b"-",
        b"[",
        b"]",
        b"{",
        b"}",
        b"(",
        b")",
        b"<",
        b"#",
        b"\0",
        b"\xff",
    ]
    pieces += [b"9" * 5000, b"1e999", b"nan", b"null", b"[]", b"{}", b"true", "é²".encode(), b"\r", b"\t"]
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(data) + 1)
        copied = data[draw.randrange(len(data) + 1) :][: draw.randrange(40)]
        length = draw.choice([0, 1, 1, 2, 5, 30, len(data)])
        data[start : start + length] = draw.choice([*pieces, copied, copied, copied])
    return bytes(data)


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_loads_or_raises_an_input_error(tmp_path, either_size, name):
    form, refused = FORMATS[name], 0
    content = as_bytes(form.write(Sample.draw(1, text_ids=form.text_ids, size=5)))
    for seed in range(80):
        draw = random.Random(f"{name} {seed}")
        damaged = mutated(draw, content) if seed % 10 else mutated(draw, gzip.compress(content, mtime=0))
        try:
            assert_valid(load(tmp_path, damaged, cost=form.cost_key))
        except InputError as error:
            assert len(str(error)) < 2000
            refused += 1
    assert refused > 10


def test_both_ways_of_reading_a_table_agree_on_damaged_files(tmp_path, monkeypatch):
    sample = Sample.draw(2, text_ids=True, size=6)
    nodes = "id,demand\n" + "".join(f"{node},{value}\n" for node, value in sample.demand.items())
    tables = [as_bytes(FORMATS[name].write(sample)) for name in ("csv", "tsv", "weighted edge list")]

    def outcome(large_bytes, table, nodes):
        monkeypatch.setattr(delimited, "LARGE_BYTES", large_bytes)
        try:
            network = load(tmp_path, table, nodes)
        except InputError as error:
            return str(error)
        return links(network), demands(network), network.warnings

    for seed in range(240):
        draw = random.Random(seed)
        files = (
            (mutated(draw, tables[seed % 3]), None)
            if seed % 4
            else (tables[0], mutated(draw, nodes.encode()))
        )
        assert outcome(0, *files) == outcome(2**30, *files), files
