"""What is drawn, and where."""

import itertools

import numpy as np
import pytest
from report_samples import first_site, make_run, served_at, sites_at

from mpi_cache.report import trees
from mpi_cache.report.labels import FONT_SIZE, site_labels
from mpi_cache.report.scene import build_scene, caveats
from mpi_cache.report.steps import budget_steps, last_step


def scene_of(run):
    return build_scene(run, budget_steps(run))


def test_tree_sums_match_plain_loops():
    nodes = make_run(300, servers=3).nodes
    depth, total = np.zeros(300, int), nodes.demand.copy()
    for node in range(300):
        up = nodes.parent[node]
        while up >= 0:
            depth[node] += 1
            total[up] += nodes.demand[node]
            up = nodes.parent[up]
    assert trees.depths(nodes.parent).tolist() == depth.tolist()
    assert trees.subtree_sums(nodes.parent, nodes.demand).tolist() == total.tolist()


@pytest.mark.parametrize(("shape", "n"), [("random", 20_000), ("star", 20_000), ("chain", 200_000)])
def test_a_large_network_is_thinned_but_counted_in_full(shape, n):
    run = make_run(n, servers=1 if shape == "chain" else 3, budget=3, existing=1, shape=shape)
    if shape == "chain":
        run.nodes.x = run.nodes.y = None
    steps = budget_steps(run)
    scene = build_scene(run, steps)
    drawn = scene.drawn
    assert 100 < len(drawn.rows) < 7_000
    assert (drawn.parent < np.arange(len(drawn.rows))).all()
    assert f"of {n:,} nodes" in caveats(scene)[-1]
    for step in steps[1::2]:
        sites = scene.sites(step)
        owner = drawn.served_by(sites)
        found = {drawn.rows[s]: [drawn.count[owner == s].sum(), drawn.load(sites)[s]] for s in sites}
        assert found == served_at(run, step.budget)


def test_thinning_keeps_the_routes_with_most_demand():
    run = make_run(8_000, shape="star", servers=1)
    heaviest = np.argsort(-run.nodes.demand)[:1_000]
    assert np.isin(heaviest, scene_of(run).drawn.rows).all()


def test_the_shading_under_a_node_is_that_of_its_site():
    run = make_run(existing=1)
    scene = scene_of(run)
    positions, (height, width) = scene.positions, scene.zones.shape
    across, up = (positions.on_paper(positions.known) / positions.size * (width, height)).astype(int).T
    for step in budget_steps(run):
        shaded = scene.drawn.served_by(scene.sites(step))[scene.zones[height - 1 - up, across]]
        assert scene.drawn.rows[shaded].tolist() == first_site(run.nodes.parent, sites_at(run, step.budget))


def test_a_cache_differs_in_colour_from_the_site_above_it():
    run = make_run(300, budget=12)
    scene = scene_of(run)
    caches = scene.drawn.drawn_as[run.solution.caches]
    above = scene.drawn.served_by(scene.sites(last_step(run)))[scene.drawn.parent[caches]]
    assert (scene.colour[caches] != scene.colour[above]).all()


def test_names_do_not_overlap():
    run = make_run(200, budget=25, labels=[f"Town number {k}" for k in range(27)])
    labels = site_labels(scene_of(run), last_step(run))
    assert len(labels) > 5
    for a, b in itertools.combinations(labels, 2):
        assert abs(a.y - b.y) >= FONT_SIZE or abs(a.x - b.x) >= 0.3 * FONT_SIZE * len(a.text + b.text)


def test_a_tree_gives_each_end_a_row_and_shows_distance():
    run = make_run()
    run.nodes.x = run.nodes.y = None
    scene = scene_of(run)
    x, y = scene.positions.xy.T
    ends = np.setdiff1d(np.arange(len(x)), scene.drawn.parent)
    assert np.diff(np.sort(y[ends])).min() > 0.99
    assert x.tolist() == run.nodes.distance[scene.drawn.rows].tolist()
    run.nodes.distance[:] = 0
    assert scene_of(run).positions.kind == "hops"


def test_a_node_without_coordinates_lies_between_its_neighbours():
    run = make_run(5, servers=1, budget=1, shape="chain")
    nodes = run.nodes
    nodes.x, nodes.y = nodes.distance.copy(), 2 * nodes.distance
    lost = np.argsort(nodes.distance)[[1, 2]]
    nodes.x[lost] = np.nan
    scene = scene_of(run)
    assert scene.positions.xy == pytest.approx(np.outer(np.sort(nodes.distance), [1, 2]))
    assert caveats(scene) == ["Without coordinates, and drawn near their routes: 2 nodes."]


def test_a_whole_tree_without_coordinates_stays_in_the_frame():
    run = make_run(60, servers=6)
    run.nodes.x[run.nodes.server == run.solution.servers[-1]] = np.nan
    positions = scene_of(run).positions
    assert positions.kind == "plane" and positions.guessed.any()
    assert ((positions.low < positions.xy) & (positions.xy < positions.high)).all()


@pytest.mark.parametrize(("lost", "why"), [(30, "30 of 40 nodes lack"), (0, "All nodes lie at one point")])
def test_useless_coordinates_give_a_tree(lost, why):
    run = make_run()
    run.nodes.x[:], run.nodes.y[:] = 1, 1
    run.nodes.y[:lost] = np.nan
    assert caveats(scene_of(run))[0].startswith(why)


def on_globe(longitudes, latitude):
    run = make_run(len(longitudes), servers=1, budget=0, shape="chain")
    run.network.geographic = True
    run.nodes.x[np.argsort(run.nodes.distance)], run.nodes.y[:] = longitudes, latitude
    return scene_of(run)


def test_a_pacific_network_is_drawn_in_one_piece_and_in_proportion():
    positions = on_globe([175, 179, -178], latitude=60).positions
    assert positions.xy[:, 0].tolist() == [175, 179, 182]
    across, up = positions.size / (positions.high - positions.low)
    assert across / up == pytest.approx(0.5)


def test_a_route_round_the_back_of_the_globe_leaves_by_the_sides():
    scene = on_globe([-170, -120, -70, -20, 30, 80, 125, 170, -175], latitude=0)
    assert np.nanmax(abs(np.diff(scene.lines[..., 0]))) == 50
    assert scene.lines[-1, [0, 1, 3, 4], 0].tolist() == [-175, -190, 185, 170]


def test_placements_that_always_move_are_sampled():
    run = make_run(3_000, budget=400)
    steps = budget_steps(run)
    assert 5 < len(steps) < 300 and (steps[0].budget, steps[-1].budget) == (0, 400)
    for step in steps:
        assert step.caches.tolist() == run.curve.caches[step.budget, : step.budget].tolist()
