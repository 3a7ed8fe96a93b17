"""The min-plus product, which SUB, CAS and the trace all use to share a budget between two parts."""

import numpy as np

from mpi_cache.common.arrays import Floats
from mpi_cache.solver.jit import kernel


@kernel
def convolve(a: Floats, b: Floats, out: Floats) -> None:
    """out[q] = min of a[i] + b[q - i]; infinite where a and b are too short to reach q."""
    if len(a) > len(b):
        a, b = b, a
    reach = min(len(b), len(out))
    for j in range(reach):
        out[j] = a[0] + b[j]
    rest = out[reach:]
    for j in range(len(rest)):
        rest[j] = np.inf
    for i in range(1, min(len(a), len(out))):
        # Counting from 0 over a slice spares the negative-index test, so the loop becomes vector code.
        shifted, first = out[i:], a[i]
        for j in range(min(len(b), len(shifted))):
            total = first + b[j]
            shifted[j] = total if total < shifted[j] else shifted[j]


@kernel
def best_share(a: Floats, b: Floats, q: int) -> int:
    """The smallest i that minimises a[i] + b[q - i]."""
    best = max(0, q - len(b) + 1)
    for i in range(best + 1, min(q + 1, len(a))):
        if a[i] + b[q - i] < a[best] + b[q - best]:
            best = i
    return best


@kernel
def pays(gain: float, floor: float) -> bool:
    """Whether one more cache gains enough to keep its column. A negative floor turns pruning off."""
    return gain >= floor and (gain > 0 or floor < 0)
