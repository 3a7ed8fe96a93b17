"""The shading that shows which site serves which part of the picture, and each site's colour."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Ints
from mpi_cache.report.positions import Positions
from mpi_cache.report.skeleton import Skeleton
from mpi_cache.report.style import COLOURS, LOOK_ALIKE

_PIXELS_A_POINT, _MOST_RUNS = 2.0, 50_000


def zones(drawn: Skeleton, positions: Positions) -> Ints:
    """An image, top row first, of the first possible site on the route from each place; -1 far from any node.

    One image serves every budget, since a zone is served as a whole by whoever serves its site.
    """
    scale = _PIXELS_A_POINT
    while True:
        shape = np.maximum(positions.size * scale, 1).astype(int)
        image = (_bands if positions.known is None else _surroundings)(drawn, positions, shape)[::-1]
        runs = len(run_lengths(image)[0])
        if runs <= _MOST_RUNS:
            return image
        scale *= min(0.85, (_MOST_RUNS / runs) ** 0.7)


def run_lengths(image: Ints) -> tuple[Ints, Ints]:
    """
    >>> [part.tolist() for part in run_lengths(np.array([[7, 7], [7, -1]]))]
    [[7, -1], [3, 1]]
    """
    flat = image.ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-2))
    return flat[starts], np.diff(starts, append=len(flat))


def _pixels(positions: Positions, xy: Floats, shape: Ints) -> Ints:
    return np.clip(positions.on_paper(xy) / positions.size * shape, 0, shape - 1).astype(int)


def _bands(drawn: Skeleton, positions: Positions, shape: Ints) -> Ints:
    """In a tree, a site's band covers its subtree, and those of later sites lie on top."""
    assert positions.rows_spanned is not None
    x, (bottom, top) = positions.xy[:, 0], positions.rows_spanned.T
    first = _pixels(positions, np.column_stack([x, bottom]), shape)
    last = _pixels(positions, np.column_stack([x, top]), shape)
    image = np.full(shape[::-1], -1)
    for site in np.flatnonzero(drawn.is_site):
        image[first[site, 1] : last[site, 1], first[site, 0] :] = site
    return image


def _surroundings(drawn: Skeleton, positions: Positions, shape: Ints) -> Ints:
    """On a map, a place belongs to the nearest node, drawn or not."""
    assert positions.known is not None
    has = np.isfinite(positions.known[:, 0])
    zone = drawn.served_by(np.flatnonzero(drawn.is_site))[drawn.drawn_as[has]]
    column, row = _pixels(positions, positions.known[has], shape).T
    seeds = np.full(shape[::-1], -1)
    seeds[row, column] = zone
    spacing = math.sqrt(seeds.size / np.count_nonzero(seeds >= 0))
    return _spread(seeds, math.ceil(min(spacing + 1, 36 * shape[0] / positions.size[0])))


def _spread(seeds: Ints, radius: int) -> Ints:
    """Give each pixel the value of the nearest seed within `radius`: first down columns, then along rows."""
    height, width = seeds.shape
    row = np.arange(height)[:, None]
    before = np.maximum.accumulate(np.where(seeds >= 0, row, -height - radius))
    after = np.minimum.accumulate(np.where(seeds >= 0, row, 2 * height + radius)[::-1])[::-1]
    nearest = np.where(row - before <= after - row, before, after)
    value = np.take_along_axis(seeds, nearest.clip(0, height - 1), axis=0).astype(np.int32)
    square = ((nearest - row) ** 2).astype(np.int32)

    best, image = np.full(seeds.shape, radius**2 + 1, np.int32), np.full(seeds.shape, -1, np.int32)
    for shift in range(-min(radius, width - 1), min(radius, width - 1) + 1):
        to, source = np.s_[:, max(shift, 0) : width + shift], np.s_[:, max(-shift, 0) : width - shift]
        trial = square[source] + shift**2
        np.copyto(image[to], value[source], where=trial < best[to])
        np.minimum(best[to], trial, out=best[to])
    return image.astype(np.int64)


def colour_sites(drawn: Skeleton, image: Ints, placements: Sequence[AnyArray]) -> Ints:
    """A colour for each site that holds at every budget, and differs from its neighbours' where it can."""
    routed = np.flatnonzero(drawn.is_site & (drawn.parent >= 0))
    touching = [np.column_stack([routed, drawn.parent[routed]])]
    for a, b in ((image[1:], image[:-1]), (image[:, 1:], image[:, :-1])):
        border = (a != b) & (a >= 0) & (b >= 0)
        touching.append(np.column_stack([a[border], b[border]]))
    n = len(drawn.rows)
    pairs = np.column_stack(np.divmod(np.unique(np.concatenate(touching) @ (n, 1)), n))

    clashes: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    # The optimum is what most readers see, so its borders outweigh the rest.
    for k, sites in enumerate(placements[:: -(len(placements) // 8 + 1)]):
        for key in np.unique(drawn.served_by(sites)[pairs] @ (n, 1)).tolist():
            one, other = divmod(key, n)
            clashes[one].append((other, 1 if k else 20))
            clashes[other].append((one, 1 if k else 20))

    colour, used = [-1] * n, [0] * len(COLOURS)
    for site in dict.fromkeys([*placements[-1].tolist(), *np.flatnonzero(drawn.is_site).tolist()]):
        penalty = [0] * (len(COLOURS) + 1)  # the last entry takes the sites that have no colour yet
        for other, weight in clashes[site]:
            penalty[colour[other]] += 4 * weight
            penalty[LOOK_ALIKE.get(colour[other], -1)] += weight
        colour[site] = min(zip(penalty, used, range(len(COLOURS)), strict=False))[2]
        used[colour[site]] += 1
    return np.array(colour)
