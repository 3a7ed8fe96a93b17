"""The traced placements, each checked by pricing it on the unreduced forest."""

from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import Floats, Ints, Positions
from mpi_cache.common.errors import RunError
from mpi_cache.parallel.levels import Load
from mpi_cache.placement.allocation import Allocation
from mpi_cache.placement.partition import Partition
from mpi_cache.solver.allocation.by_schemes import Schemes
from mpi_cache.solver.routing.forest import price


@dataclass(eq=False)
class Solution:
    """Sites are positions in the partition's forest, in the order of their ids."""

    partition: Partition
    load: Load
    curve: Floats  # ends where no further cache saves anything
    placements: dict[int, Positions]  # by the number of caches
    costs: dict[int, float]  # of those placements, each priced directly
    server_curves: Floats | None
    schemes: Schemes | None
    server_sites: list[list[Positions]]  # by server, then by count

    def count_for(self, budget: int) -> int:
        return min(budget, len(self.curve) - 1)

    def allocation(self, count: int) -> Ints:
        """How many of a placement's caches each server gets."""
        forest = self.partition.forest
        return np.bincount(
            forest.server[forest.tree[self.placements[count]]], minlength=forest.server[-1] + 1
        )


def verify(part: Partition, wanted: Allocation, traced: list[Positions], load: Load) -> Solution:
    """`traced` has the sites for each row of `wanted.counts`."""
    traced = [sites[np.argsort(part.forest.node[sites])] for sites in traced]
    placements = dict(zip(wanted.sizes, traced, strict=False))
    curve = wanted.curve.copy()
    costs = {q: _checked(part, sites, float(curve[q]), float(curve[0])) for q, sites in placements.items()}
    curve[wanted.sizes] = list(costs.values())
    server_sites: list[list[Positions]] = [[] for _ in part.problem.servers] if wanted.of_servers else []
    for (server, _), sites in zip(wanted.of_servers, traced[len(wanted.sizes) :], strict=True):
        server_sites[server].append(sites)
    curve = np.minimum.accumulate(curve)
    return Solution(part, load, curve, placements, costs, wanted.server_curves, wanted.schemes, server_sites)


def _checked(part: Partition, sites: Positions, claimed: float, largest: float) -> float:
    """A placement's cost by equation (2). The run fails unless the tables said the same."""
    cost = float(part.with_misses(price(part.forest, part.flags(sites)).cost))
    if (
        not abs(cost - claimed) <= 1e-9 * cost + 1e-11 * largest
        or not part.problem.allowed[part.forest.node[sites]].all()
    ):
        raise RunError(
            f"Internal check failed: the tables give {claimed!r} for {len(sites)} caches, "
            f"but that placement costs {cost!r}. This is a bug; solver.presolve = false may avoid it."
        )
    return cost
