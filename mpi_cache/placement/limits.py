"""The limits of a problem: which ones a placement breaks, in words."""

import numpy as np

from mpi_cache.common.arrays import Floats, Positions
from mpi_cache.common.wording import counted
from mpi_cache.network.names import node_name
from mpi_cache.placement.routed import Routed
from mpi_cache.solver.limits.rules import breaches

_BREACH = {
    "capacity": "the cache at {node} answers {value:,.10g}, over its capacity of {limit:,.10g}",
    "max_distance": "{node} is {value:,.10g} from its first cache or server, over its limit of {limit:,.10g}",
}


def broken_limits(routed: Routed, sites: Positions) -> dict[str, str]:
    """For each key whose limit a placement breaks, a clause that names the worst breach."""
    if not routed.is_limited:
        return {}
    found = breaches(routed.forest, routed.limits, routed.flags(sites))
    measured = {
        "capacity": (found.overloaded, routed.problem.hit_ratio * found.load),
        "max_distance": (found.too_far, found.trip),
    }
    return {
        key: _worst(routed, key, where, values[where])
        for key, (where, values) in measured.items()
        if len(where)
    }


def _worst(routed: Routed, key: str, where: Positions, values: Floats) -> str:
    rows = routed.forest.node[where]
    limits = routed.problem.amounts[key][rows]
    k = np.argmax(values - limits)
    breach = _BREACH[key].format(
        node=node_name(routed.problem.network, rows[k]), value=values[k], limit=limits[k]
    )
    return breach + (f" (the worst of {counted(len(where), 'node')})" if len(where) > 1 else "")
