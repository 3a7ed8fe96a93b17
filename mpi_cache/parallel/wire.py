"""MPI from inside a kernel. A level can take microseconds, which leaves no time for Python between calls.

The library's functions are called by address, so one compiled kernel serves every MPI. A message is its
length and then its numbers, in pieces that MPI accepts.
"""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Floats, Ints
from mpi_cache.common.jit import call_c, kernel

_TAG = 2
_SPINS, _NAP_MICROSECONDS = 2000, 200
SENDS, EXPECTED, OUTBOX, SENT, ALL_HERE = range(5)  # entries of `Wire.state`
_UNKNOWN = -2


class Library(NamedTuple):
    """Handles, and addresses of functions. A team of one has none, and never uses them."""

    comm: int = 0
    double: int = 0
    ibarrier: int = 0
    isend: int = 0
    irecv: int = 0
    test: int = 0
    sched_yield: int = 0
    usleep: int = 0
    crowded: bool = False  # ranks outnumber cores, so a rank that waits must give way
    piece: int = 1 << 27  # the most numbers in one message


class Wire(NamedTuple):
    mpi: Library
    outbox: Floats  # holds messages until they have left
    requests: Ints  # of the sends under way; the last is for whatever this rank is waiting for
    reply: Ints  # a flag and a status, which MPI writes
    length: Floats  # of the next message to receive
    state: Ints  # the sends under way, that length if known, the outbox in use, the bytes sent, and a flag
    ranks: int


def connect(mpi: Library, ranks: int, numbers: int) -> Wire:
    """With room to send so many numbers in one step."""
    requests = np.zeros(2 * ranks + numbers // mpi.piece + 1, np.int64)
    state = np.array([0, _UNKNOWN, 0, 0, 0])
    return Wire(mpi, np.empty(numbers + ranks), requests, np.zeros(16, np.int64), np.zeros(1), state, ranks)


def with_larger_outbox(wire: Wire) -> Wire:
    larger = connect(wire.mpi, wire.ranks, 2 * len(wire.outbox))
    larger.requests[: len(wire.requests)] = wire.requests
    return larger._replace(state=wire.state)


@kernel
def has_room(wire: Wire, length: int) -> bool:
    """For a draft of this length, and then for telling every rank of a failure."""
    return wire.state[OUTBOX] + length + wire.ranks < len(wire.outbox)


@kernel
def arrive(wire: Wire) -> None:
    """Enter a barrier, without waiting for the other ranks."""
    _check(call_c(wire.mpi.ibarrier, wire.mpi.comm, wire.requests[-1:].ctypes.data, 0, 0, 0, 0, 0))
    look_around(wire)


@kernel
def look_around(wire: Wire) -> None:
    wire.state[ALL_HERE] = _is_done(wire, wire.requests[-1:].ctypes.data)


@kernel
def wait_for_all(wire: Wire) -> None:
    if not wire.state[ALL_HERE]:
        _wait(wire, wire.requests[-1:].ctypes.data)


@kernel
def draft_at(wire: Wire) -> int:
    """Where in the outbox to write the next message."""
    return wire.state[OUTBOX] + 1


@kernel
def send(wire: Wire, rank: int, length: int) -> None:
    """Start sending the draft. A length of -1 says that this rank has failed."""
    message = wire.outbox[wire.state[OUTBOX] :][: 1 + max(length, 0)]
    message[0] = length
    _start_sending(wire, rank, message[:1])
    for at in range(1, len(message), wire.mpi.piece):
        _start_sending(wire, rank, message[at:][: wire.mpi.piece])
    wire.state[OUTBOX] += len(message)
    wire.state[SENT] += 8 * len(message)


@kernel
def finish_sending(wire: Wire) -> None:
    for k in range(wire.state[SENDS]):
        _wait(wire, wire.requests[k:].ctypes.data)
    wire.state[SENDS] = wire.state[OUTBOX] = 0


@kernel
def next_length(wire: Wire, rank: int) -> int:
    """The length of the next message from `rank`. It may be asked again, until the message is received."""
    if wire.state[EXPECTED] == _UNKNOWN:
        _receive_piece(wire, rank, wire.length)
        wire.state[EXPECTED] = int(wire.length[0])
    return wire.state[EXPECTED]


@kernel
def receive(wire: Wire, rank: int, target: Floats) -> None:
    message = target[: max(next_length(wire, rank), 0)]
    for at in range(0, len(message), wire.mpi.piece):
        _receive_piece(wire, rank, message[at:][: wire.mpi.piece])
    wire.state[EXPECTED] = _UNKNOWN


@kernel
def _start_sending(wire: Wire, rank: int, piece: Floats) -> None:
    mpi, request = wire.mpi, wire.requests[wire.state[SENDS] :].ctypes.data
    _check(call_c(mpi.isend, piece.ctypes.data, len(piece), mpi.double, rank, _TAG, mpi.comm, request))
    wire.state[SENDS] += 1


@kernel
def _receive_piece(wire: Wire, rank: int, piece: Floats) -> None:
    mpi, request = wire.mpi, wire.requests[-1:].ctypes.data
    _check(call_c(mpi.irecv, piece.ctypes.data, len(piece), mpi.double, rank, _TAG, mpi.comm, request))
    _wait(wire, request)


@kernel
def _is_done(wire: Wire, request: int) -> bool:
    _check(call_c(wire.mpi.test, request, wire.reply.ctypes.data, wire.reply[1:].ctypes.data, 0, 0, 0, 0))
    return wire.reply[0] != 0


@kernel
def _wait(wire: Wire, request: int) -> None:
    tries = 0
    while not _is_done(wire, request):
        if wire.mpi.crowded:
            tries += 1
            give_way = wire.mpi.sched_yield if tries < _SPINS else wire.mpi.usleep
            call_c(give_way, _NAP_MICROSECONDS, 0, 0, 0, 0, 0, 0)


@kernel
def _check(code: int) -> None:
    if code:
        raise RuntimeError("an MPI call failed")
