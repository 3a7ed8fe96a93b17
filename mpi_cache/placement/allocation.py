"""From the trees' cost curves to how many caches each tree gets, in every placement that is wanted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpi_cache.common import memory
from mpi_cache.common.arrays import Counts, Floats
from mpi_cache.placement.partition import Partition
from mpi_cache.solver.allocation.by_products import Curves
from mpi_cache.solver.allocation.by_schemes import Schemes


class Allocation(NamedTuple):
    """`counts` has a row for each of `sizes`, then one for each entry of `of_servers`."""

    curve: Floats  # the least cost at each budget; it ends where no further cache saves anything
    sizes: list[int]  # of the placements for the whole network
    of_servers: list[tuple[int, int]]  # a server, and the size of a placement for it alone
    counts: Counts  # [placement, tree]
    server_curves: Floats | None
    schemes: Schemes | None


def server_curves(part: Partition, curves: Curves) -> Floats | None:
    """For `enumerate`: each server's cost at every count."""
    if not part.enumerate:
        return None
    served = np.minimum.accumulate(curves.server_curves(part.problem.budget), axis=1)
    return part.problem.hit_ratio * served + part.missed[:, None]


def allocate(
    part: Partition, curves: Curves, schemes: Schemes | None, budgets: Sequence[int] | None
) -> Allocation:
    """Share out the full budget, and each of `budgets`; None asks for all there are."""
    curve = part.with_misses(np.minimum.accumulate(curves[curves.whole]))
    top, useful = len(curve) - 1, curves.useful()
    sizes = sorted({top, *(min(q, top) for q in (range(top) if budgets is None else budgets))})
    of_servers = []
    if budgets is None and schemes is not None:
        of_servers = [(s, q) for s, most in enumerate(useful) for q in range(most + 1)]
    memory.Guard()(4 * (len(sizes) + len(of_servers)) * curves.trees)
    wanted = [(curves.whole, q) for q in sizes] + [(curves.of_server[s], q) for s, q in of_servers]
    counts = curves.share(*np.array(wanted, np.int32).T.copy())
    if schemes is not None:
        best = np.minimum(schemes.allocation[schemes.cost.argmin()], useful).astype(np.int32)
        if best.sum() == top:  # else a gain too small to change a scheme's sum was passed over
            counts[len(sizes) - 1] = curves.share(curves.of_server, best, together=True)[0]
    return Allocation(curve, sizes, of_servers, counts, server_curves(part, curves), schemes)
