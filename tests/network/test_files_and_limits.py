import bz2
import gzip
import io
import lzma
import os
import pickle
import tracemalloc
import zipfile

import openpyxl
import pytest
from network_files import FORMATS, Sample, load, refusal, warned

from mpi_cache.common.errors import InputError
from mpi_cache.network.load import input_files
from mpi_cache.network.parsing import limits
from mpi_cache.network.settings import Generate, NetworkSettings


def test_a_code_page_is_assumed_aloud_and_can_be_named(tmp_path):
    content = "A,B,1\nB,Łódź,1\n".encode("cp1250")
    assert warned(load(tmp_path, content), "line 2", "Windows-1252", "network.encoding")
    network = load(tmp_path, content, encoding="windows-1250")
    assert network.ids.tolist() == ["A", "B", "Łódź"]
    assert not network.warnings
    for wrong in ("klingon", "hex", "unicode_escape"):
        refusal(tmp_path, content, "network.encoding", encoding=wrong)


def test_a_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    refusal(tmp_path, "Köln,Zürich,1\n".encode() + b"K\xf6ln,Ulm,1\n", "line 2", "utf-8")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_cut_off_archive(tmp_path, pack):
    refusal(tmp_path, pack(b"A,B,1\n" * 100)[:-5], "net.txt", "cut off")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (pickle.dumps([(1, 2)], protocol=4), "pickle"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls"),
        (b"<!DOCTYPE html><html><body></body></html>", "web page"),
        (b"digraph G {\n a -> b\n}\n", "Graphviz"),
        (b"*Vertices 2\n1 a\n2 b\n", "Pajek"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "LFS"),
    ],
)
def test_other_kinds_of_file_are_named(tmp_path, content, kind):
    refusal(tmp_path, content, "net.txt", kind)


def test_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "links.csv").touch()
    os.mkfifo(tmp_path / "pipe")
    settings = NetworkSettings(source="~/links.csv", nodes="links.csv")
    assert input_files(settings, tmp_path) == [tmp_path / "links.csv"] * 2
    faults = {"link.csv": "mean 'links.csv'", "data\nodes.csv": "slashes", ".": "folder", "pipe": "regular"}
    for source, message in faults.items():
        with pytest.raises(InputError, match=message):
            input_files(NetworkSettings(source=source), tmp_path)
    for settings in (NetworkSettings(), NetworkSettings(source="links.csv", generate=Generate("chain", 3))):
        with pytest.raises(InputError, match=r"network\.generate"):
            input_files(settings, tmp_path)


def test_a_file_that_unpacks_too_far_is_refused_in_bounded_memory(tmp_path):
    content = gzip.compress(b"1,2\n" * limits.MIB) * 256  # 1 GiB
    tracemalloc.start()
    try:
        refusal(tmp_path, content, "limit", "unpack")
        assert tracemalloc.get_traced_memory()[1] < 2 * limits.PACKING_GRACE_BYTES
    finally:
        tracemalloc.stop()


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for pack in (bytes, gzip.compress):
        refusal(tmp_path, pack(b"1,2\n" * 300), "limit")


def test_a_huge_file_is_refused_before_it_is_opened(tmp_path):
    (tmp_path / "small.csv").touch()
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    for key in ("source", "nodes", "traffic"):
        with pytest.raises(InputError, match=r"huge\.csv holds more than the limit"):
            input_files(NetworkSettings(**{"source": "small.csv", key: "huge.csv"}), tmp_path)


def test_the_line_limit_holds_only_for_formats_with_lines(tmp_path):
    refusal(tmp_path, "A,B\n" + "x" * limits.LINE_BYTES + ",B\n", "line 2", "limit")
    assert (
        len(load(tmp_path, '{"links": [{"source": 1, "target": 2}]' + " " * limits.LINE_BYTES + "}").ids) == 2
    )


@pytest.mark.parametrize(("start", "level"), [("graph [", "a ["), ("<graphml>", "<a>"), ('{"links":', "[")])
def test_the_nesting_limit(tmp_path, start, level):
    refusal(tmp_path, start + level * 100_000, "nested", str(limits.NESTING))


def test_brackets_in_json_text_are_no_nesting(tmp_path):
    text = '{"note": "\\"' + "[" * 500 + '\\\\", "links": [{"source": 1, "target": 2}]}'
    assert len(load(tmp_path, text).ids) == 2


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_not_expanded(tmp_path, entity):
    (tmp_path / "other.txt").write_text("text")
    refusal(tmp_path, f"<!DOCTYPE graphml [<!ENTITY e {entity}>]><graphml>&e;</graphml>", "entities")


def with_sheet(change):
    file = io.BytesIO()
    book = zipfile.ZipFile(io.BytesIO(FORMATS["xlsx"].write(Sample.draw(0))))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as changed:
        for name in book.namelist():
            changed.writestr(name, change(book.read(name)) if "sheet1" in name else book.read(name))
    return file.getvalue()


def test_workbooks_keep_the_same_limits(tmp_path):
    entity = b'<!DOCTYPE w [<!ENTITY e "text">]><worksheet'
    refusal(tmp_path, with_sheet(lambda xml: xml.replace(b"<worksheet", entity)), "entities")
    refusal(tmp_path, with_sheet(lambda xml: xml + b" " * 40 * limits.MIB), "limit")
    refusal(tmp_path, with_sheet(lambda xml: xml[:-200]), ".xlsx")


def test_a_far_stray_cell_allocates_no_grid(tmp_path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for n in range(4000):
        book.active.append([n, n + 1])
    book.active["XFD5000"] = "stray"
    book.save(file)
    refusal(tmp_path, file.getvalue(), "limit", "stray")
