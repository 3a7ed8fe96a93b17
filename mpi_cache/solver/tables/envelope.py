"""Upper envelopes of lines A - b * D, for D from 0 up to a limit that only falls.

An envelope is heap[front:back], two numbers a line, with A and b both rising. The front line is the best
at the largest D, and the back line at D = 0. Tests compare differences of A with differences of b, which
stay accurate for nearly equal lines; comparing their values could stall on rounding noise.
"""

from mpi_cache.common.arrays import Floats
from mpi_cache.solver.jit import kernel


@kernel
def append(heap: Floats, front: int, back: int, a: float, b: float) -> int:
    """Add a line at least as steep as the others, and return the new back."""
    if back > front and a <= heap[back - 2]:
        return back
    while back > front:
        a1, b1 = heap[back - 2], heap[back - 1]
        if b > b1 and (
            back - 2 == front or (a - a1) * (b1 - heap[back - 3]) < (a1 - heap[back - 4]) * (b - b1)
        ):
            break
        back -= 2
    heap[back], heap[back + 1] = a, b
    return back + 2


@kernel
def clip(heap: Floats, front: int, back: int, limit: float) -> int:
    """Drop the lines that are best only beyond `limit`, and return the new front."""
    while front + 2 < back and heap[front + 2] - heap[front] >= (heap[front + 3] - heap[front + 1]) * limit:
        front += 2
    return front


@kernel
def add_sum(
    heap: Floats, front: int, back: int, i: int, i_end: int, j: int, j_end: int, limit: float, worth: float
) -> int:
    """Raise an envelope to the sum of two others, and return its new back.

    Past its first line, the sum counts only where its value at `limit` beats `worth`. The space after
    `back` is scratch, and must hold all three envelopes.
    """
    old, out = front, back
    a, b = heap[i] + heap[j], heap[i + 1] + heap[j + 1]
    while True:
        while old < back and heap[old + 1] <= b:
            out = append(heap, back, out, heap[old], heap[old + 1])
            old += 2
        out = append(heap, back, out, a, b)
        if i + 2 == i_end and j + 2 == j_end:
            break
        if j + 2 == j_end or (
            i + 2 < i_end
            and (heap[i + 2] - heap[i]) * (heap[j + 3] - heap[j + 1])
            >= (heap[j + 2] - heap[j]) * (heap[i + 3] - heap[i + 1])
        ):
            i += 2
        else:
            j += 2
        a, b = heap[i] + heap[j], heap[i + 1] + heap[j + 1]
        if a - b * limit <= worth:
            break
    if front == back:
        return out
    for k in range(old, back, 2):
        out = append(heap, back, out, heap[k], heap[k + 1])
    first = clip(heap, back, out, limit)
    for k in range(out - first):
        heap[front + k] = heap[first + k]
    return front + out - first


@kernel
def largest_lead(heap: Floats, i: int, i_end: int, j: int, j_end: int, limit: float) -> float:
    """The most by which envelope i exceeds envelope j: at an end, or at a corner of j."""
    lead = heap[i_end - 2] - heap[j_end - 2]
    for line in range(clip(heap, j, j_end, limit), j_end, 2):
        i = clip(heap, i, i_end, limit)
        lead = max(lead, (heap[i] - heap[line]) - (heap[i + 1] - heap[line + 1]) * limit)
        if line + 2 < j_end:
            limit = (heap[line + 2] - heap[line]) / (heap[line + 3] - heap[line + 1])
    return lead
