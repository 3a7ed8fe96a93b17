"""Everything that the picture of a network shows. matplotlib and the page's script both draw from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import Floats, Ints
from mpi_cache.common.wording import counted
from mpi_cache.report.areas import colour_sites, zones
from mpi_cache.report.positions import Positions, as_tree, coordinates, located, on_map, route_lines
from mpi_cache.report.skeleton import Skeleton, skeleton
from mpi_cache.report.steps import Step
from mpi_cache.store.layout import Run

# A tree gives each end of a route a row of its own, so it has room for fewer than a map.
_ENDS_ON_MAP, _ENDS_IN_TREE = 1_200, 150


@dataclass(eq=False)
class Scene:
    run: Run
    drawn: Skeleton
    positions: Positions
    lines: Floats
    zones: Ints
    colour: Ints  # for each drawn node that is a site
    widths: Floats  # of routes, in points
    heavier: Floats  # the loads above which a route takes the next width
    dot: float  # the diameter of a plain node; 0 hides them

    def sites(self, step: Step) -> Ints:
        return _sites(self.run, self.drawn, step)

    def marker(self, step: Step) -> float:
        """The diameter of a cache, which shrinks as they crowd."""
        return round(float(np.clip(56 / np.sqrt(len(self.sites(step))), 2.2, 10)), 1)


def build_scene(run: Run, steps: Sequence[Step]) -> Scene:
    known, solution = coordinates(run), run.solution
    sites = np.concatenate([solution.servers, solution.existing, *(step.caches for step in steps)])
    drawn = skeleton(run.nodes, sites, _ENDS_IN_TREE if known is None else _ENDS_ON_MAP)
    positions = as_tree(run, drawn) if known is None else on_map(run, drawn, known)
    image = zones(drawn, positions)
    placements = [_sites(run, drawn, step) for step in steps]
    load = np.delete(drawn.load(placements[-1]), placements[-1])
    ends = len(drawn.rows) - len(np.unique(drawn.parent)) + 1
    weight = float(np.clip(10 / np.sqrt(ends), 0.5, 1.1))
    return Scene(
        run,
        drawn,
        positions,
        route_lines(positions, drawn),
        image,
        colour_sites(drawn, image, placements),
        widths=(weight * np.array([0.8, 1.4, 2.2, 3.2, 4.4])).round(2),
        heavier=load.max(initial=0) * np.array([0.04, 0.15, 0.45, 1.5]),
        dot=round(float(np.clip(45 / np.sqrt(len(drawn.rows)), 1.3, 4.5)), 1) if drawn.whole else 0.0,
    )


def _sites(run: Run, drawn: Skeleton, step: Step) -> Ints:
    """Positions among the drawn nodes: the servers, the existing caches, then the new ones."""
    return drawn.drawn_as[np.concatenate([run.solution.servers, run.solution.existing, step.caches])]


def caveats(scene: Scene) -> list[str]:
    """What a reader must know in order not to misread the picture."""
    notes, total = [], len(scene.run.nodes.id)
    lacking = total - int(np.count_nonzero(located(scene.run.nodes)))
    if scene.positions.known is None:
        why = "The network has no coordinates"
        if lacking < total:
            why = (
                f"{lacking:,} of {total:,} nodes lack coordinates"
                if lacking
                else "All nodes lie at one point"
            )
        notes.append(f"{why}, so each server's routes are drawn as a tree.")
    elif lacking:
        notes.append(f"Without coordinates, and drawn near their routes: {counted(lacking, 'node')}.")
    if not scene.drawn.whole:
        notes.append(
            f"Only the routes to the sites and those with most demand are drawn, through "
            f"{len(scene.drawn.rows):,} of {total:,} nodes. All figures count every node."
        )
    return notes
