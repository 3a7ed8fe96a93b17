"""What it means to meet a capacity or a distance limit, checked directly on the whole forest."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Flags, Floats, Positions
from mpi_cache.solver.routing.forest import Forest, price, sum_by

TOLERANCE = 1e-9  # a limit may be passed by this share of itself, so that 0.1 + 0.2 meets 0.3


class Limits(NamedTuple):
    """By position in the forest, with the tolerance added. Infinite where there is no limit."""

    capacity: Floats  # the most demand that may reach a cache here first
    max_distance: Floats  # the furthest that this node's demand may go to a cache or server


class Breaches(NamedTuple):
    overloaded: Positions
    too_far: Positions
    load: Floats  # for each position: the demand that reaches a cache or root there first
    trip: Floats  # for each position: the cost of the way to its first cache or root

    @property
    def found(self) -> bool:
        return len(self.overloaded) + len(self.too_far) > 0


def tolerant(limit: Floats | float) -> Floats:
    """The largest value that meets a limit."""
    return np.multiply(limit, 1 + TOLERANCE)


def breaches(forest: Forest, limits: Limits, has_cache: Flags) -> Breaches:
    _, answered_at, trip = price(forest, has_cache)
    load = sum_by(answered_at, forest.demand, len(trip))
    overloaded, too_far = (
        np.flatnonzero(over).astype(np.int32) for over in (load > limits.capacity, trip > limits.max_distance)
    )
    return Breaches(overloaded, too_far, load, trip)
