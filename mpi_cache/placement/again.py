"""A stored result as a problem again, on the routes that it holds."""

import numpy as np

from mpi_cache.common.arrays import Rows
from mpi_cache.config.schema import ProblemSettings
from mpi_cache.network.model import Network
from mpi_cache.placement.problem import Problem
from mpi_cache.placement.record import run_alone
from mpi_cache.store.layout import Run


def stored_problem(run: Run, budget: int) -> Problem:
    """The inverse of `Problem.terms`, so no key is named here."""
    nodes, stored = run.nodes, run.solution
    tail = np.flatnonzero(nodes.parent >= 0).astype(np.int32)
    head = nodes.parent[tail]
    cost = nodes.distance[tail] - nodes.distance[head] if nodes.step is None else nodes.step[tail]
    network = Network(nodes.id, tail, head, cost, nodes.demand, directed=True)
    terms = run.problem or {"hit_ratio": stored.hit_ratio}  # all that version 1.0 had
    amounts = {key: value for key, value in terms.items() if isinstance(value, np.ndarray)}
    values = {key: value for key, value in terms.items() if key not in amounts}
    settings = ProblemSettings(servers=(), caches=budget, **values)
    return Problem(network, settings, stored.servers, nodes.allowed, stored.existing, amounts)


def solve_again(run: Run, budget: int) -> Rows:
    """The placement for another budget."""
    return run_alone(stored_problem(run, budget)).solution.caches
