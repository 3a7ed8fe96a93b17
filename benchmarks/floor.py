"""What anyone who places caches must do first: load the two files, and route. Prints the routing time."""

import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

if __name__ == "__main__":
    config = Path(sys.argv[1])
    links = np.loadtxt(config.with_name("links.csv"), delimiter=",", skiprows=1)
    nodes = np.loadtxt(config.with_name("nodes.csv"), delimiter=",", skiprows=1)
    servers = tomllib.loads(config.read_text())["problem"]["servers"]
    ends, cost = (links[:, 0].astype(np.int32), links[:, 1].astype(np.int32)), links[:, 2].copy()
    began = time.perf_counter()
    dijkstra(
        csr_array((cost, ends), (len(nodes), len(nodes))), directed=False, indices=servers, min_only=True
    )
    print(time.perf_counter() - began)
