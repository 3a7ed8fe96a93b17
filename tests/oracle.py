"""Answers found without any of the package's code: exact routes, brute force and an integer program."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import optimize, sparse


@dataclass
class Case:
    """Nodes are 0..n-1. Costs and demands are read as the decimals that they print as."""

    links: list
    demand: list
    servers: list
    caches: int
    directed: bool = False
    forbidden: list = field(default_factory=list)
    existing: list = field(default_factory=list)
    hit_ratio: float = 1.0

    @cached_property
    def routes(self):
        """For each node that reaches a server: the least (distance, server's turn, hops, next hop)."""
        arcs = [(a, b, Fraction(str(cost))) for a, b, cost in self.links]
        arcs += [] if self.directed else [(b, a, cost) for a, b, cost in arcs]
        best = {server: (Fraction(0), turn, 0, -1) for turn, server in enumerate(self.servers)}
        changed = True
        while changed:
            changed = False
            for a, b, cost in arcs:
                if b in best and a not in self.servers:
                    offer = (best[b][0] + cost, best[b][1], best[b][2] + 1, b)
                    if a not in best or offer < best[a]:
                        best[a], changed = offer, True
        return best

    @cached_property
    def sites(self):
        return sorted(set(self.routes) - {*self.servers, *self.forbidden, *self.existing})

    def path(self, node):
        while node >= 0:
            yield node
            node = self.routes[node][3]

    def first_stop(self, node, caches):
        stops = {*caches, *self.existing, *self.servers}
        return next(stop for stop in self.path(node) if stop in stops)

    def price(self, caches, server=None):
        hits = Fraction(str(self.hit_ratio))
        return sum(
            Fraction(str(self.demand[node]))
            * (route[0] - hits * self.routes[self.first_stop(node, caches)][0])
            for node, route in self.routes.items()
            if server in (None, route[1])
        )

    def brute_force(self, server=None):
        """The least cost with at most 0..p caches."""
        sites = [site for site in self.sites if server in (None, self.routes[site][1])]
        return [
            min(self.price(chosen, server) for chosen in itertools.combinations(sites, min(q, len(sites))))
            for q in range(self.caches + 1)
        ]

    def integer_program(self):
        """Each node picks one stop on its route, and a stop that is a site must be open."""
        column = {site: k for k, site in enumerate(self.sites)}
        stops = {*column, *self.existing, *self.servers}
        pairs = [(node, stop) for node in self.routes for stop in self.path(node) if stop in stops]
        size = len(column) + len(pairs)
        cost, rows = np.zeros(size), sparse.lil_array((len(self.demand) + len(pairs) + 1, size))
        for k, (node, stop) in enumerate(pairs):
            trip = float(self.routes[node][0]) - self.hit_ratio * float(self.routes[stop][0])
            cost[len(column) + k] = self.demand[node] * trip
            rows[node, len(column) + k] = 1
            if stop in column:
                rows[len(self.demand) + k, [len(column) + k, column[stop]]] = 1, -1
        rows[-1, : len(column)] = 1
        reached = [float(node in self.routes) for node in range(len(self.demand))]
        limits = [*reached, *[-np.inf] * len(pairs), 0], [*reached, *[0] * len(pairs), self.caches]
        found = optimize.milp(
            cost,
            constraints=optimize.LinearConstraint(rows.tocsr(), *limits),
            integrality=np.arange(size) < len(column),
            bounds=(0, 1),
            options={"mip_rel_gap": 0},
        )
        return float(self.price([site for site, k in column.items() if found.x[k] > 0.5]))
