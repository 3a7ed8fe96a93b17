"""The plots, and the files that they make."""

import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from report_samples import HOSTILE, hostile_run, hostile_sweep, make_run, make_sweep

from mpi_cache.common.errors import InputError
from mpi_cache.report.canvas import drawing, has_glyphs
from mpi_cache.report.curve_plot import curve_figure
from mpi_cache.report.figures import figure_bytes
from mpi_cache.report.network_plot import network_figure
from mpi_cache.report.sweep_plot import cost_figure, time_figure

pytestmark = pytest.mark.filterwarnings("error")


def words(result, plot=None):
    root = ElementTree.fromstring(figure_bytes(result, plot, "svg"))
    return ["".join(element.itertext()) for element in root.iterfind(".//{*}text")]


def panels(build, result):
    with drawing():
        return [axes for axes in build(result).axes if axes.axison]


@pytest.mark.parametrize(("format", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_any_label_can_be_saved_quietly(format, start, caplog):
    for result, plot in ((hostile_run(), "network"), (hostile_run(), "curve"), (hostile_sweep(), "cost")):
        assert figure_bytes(result, plot, format).startswith(start)
    assert not caplog.records


def test_dollars_and_underscores_are_text():
    assert HOSTILE[3] in words(make_run(labels=HOSTILE[3:4]))
    shown = words(make_sweep({"problem.caches": [1, 2], "network.cost": ["_hidden", "$a$"]}))
    assert shown.count("_hidden") == shown.count("$a$") == 2  # as a tick, and in the legend


def test_a_name_that_no_font_has_gives_way_to_the_id():
    run = make_run(labels=["\U00013000"])
    assert not has_glyphs("\U00013000")
    assert str(run.nodes.id[run.solution.servers[0]]) in words(run)


def test_an_unknown_plot_lists_the_known():
    with pytest.raises(InputError, match=r"Did you mean 'curve'\? It has: network, curve"):
        figure_bytes(make_run(), "curv", "png")
    with pytest.raises(InputError, match="It has: cost, time"):
        figure_bytes(make_sweep({"seed": [1]}), "network", "png")


@pytest.mark.parametrize("format", ["svg", "pdf"])
def test_the_callers_settings_neither_apply_nor_change(format):
    plain = figure_bytes(make_run(), "curve", format)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before = matplotlib.rcParams.copy()
        assert figure_bytes(make_run(), "curve", format) == plain
        assert matplotlib.rcParams.copy() == before


def test_drawing_loads_neither_pyplot_nor_the_solver():
    code = "import sys, mpi_cache.report.figures, mpi_cache.report.page; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"matplotlib.pyplot", "numba", "mpi4py"} & set(loaded.split())


def test_the_map_marks_each_kind_of_site_where_it_lies():
    run = make_run(existing=2)
    solution, xy = run.solution, np.column_stack([run.nodes.x, run.nodes.y])
    _, *markers = panels(network_figure, run)[0].collections
    for drawn, rows in zip(markers, (solution.caches, solution.existing, solution.servers), strict=True):
        assert drawn.get_offsets().tolist() == xy[rows].tolist()


def test_a_curve_that_stops_early_goes_on_level_beside_the_baselines():
    run = make_run()
    run.curve.cost = np.array([9.0, 4.0, 1.0])
    (axes,) = panels(curve_figure, run)
    optimum, degree = axes.lines
    assert optimum.get_ydata().tolist() == [9, 4, 1, 1, 1]
    assert degree.get_ydata().tolist() == run.baselines["degree"].cost.tolist()
    assert degree.get_label() == "degree (estimated)" and degree.get_linestyle() != optimum.get_linestyle()
    assert "users × latency" in axes.get_ylabel()


def test_a_small_sweep_shows_every_case_and_leaves_a_gap_for_a_failure():
    sweep = make_sweep({"problem.caches": [1, 2, 3], "network.directed": [False, True]}, failed=[3])
    first, second = panels(cost_figure, sweep)
    np.testing.assert_equal(
        [line.get_ydata() for line in first.lines], [[1000, 1002, 1004], [1001, np.nan, 1005]]
    )
    assert [tick.get_text() for tick in second.get_xticklabels()] == ["false", "true"]
    assert "km" in first.get_ylabel()
    assert any("1 failed case" in text and "share one solve" in text for text in words(sweep, "time"))


def test_a_large_sweep_shows_medians_and_says_so():
    files = [f"zoo/{k}.gml" for k in range(30)]
    sweep = make_sweep({"seed": list(range(200)), "network.source": files, "problem.caches": [1, 10, 100]})
    seed, source, caches = panels(time_figure, sweep)
    expected = np.median(sweep.cases["seconds"].reshape(-1, 3), axis=0)
    assert caches.lines[0].get_ydata() == pytest.approx(expected)
    assert caches.get_title("left") == "Median of up to 6,000 cases a point" and caches.get_xscale() == "log"
    assert "sorted by median" in source.get_title("left") and "pooled into 150" in seed.get_title("left")


def test_a_partial_sweep_says_so_in_the_figure():
    shown = words(make_sweep({"seed": [1, 2]}, failed=[0], missing=[1]))
    assert {"PARTIAL sweep: 1 of 2 cases have not run", "No case was solved"} <= set(shown)
