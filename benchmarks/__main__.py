"""Run the benchmarks, print each figure against its target, and draw the summary."""

import argparse
import dataclasses
import json
import sys
from functools import partial
from pathlib import Path

from benchmarks import model, peers, plot, single, sweeps
from benchmarks.measure import FOLDER, python, run


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "only", nargs="*", help="large, growth, chain, ranks, start, sweep, peers, model; default all"
    )
    parser.add_argument("--as-graph", help="CAIDA's 20161101.as-rel.txt.bz2, for the peers")
    options = parser.parse_args()
    sections = {
        section.__name__: section
        for section in (single.large, single.growth, single.chain, single.ranks, single.start)
    }
    sections |= {"sweep": sweeps.sweep, "peers": partial(peers.peers, options.as_graph), "model": model.model}
    if unknown := set(options.only) - set(sections):
        parser.error(f"no such benchmark: {', '.join(unknown)}")

    FOLDER.mkdir(parents=True, exist_ok=True)
    run(Path("configs/germany50.toml"))  # these two fill the kernel caches
    python("benchmarks/bare_start.py")
    missed = 0
    for name in options.only or sections:
        print(f"\n{name}", flush=True)
        figures = []
        for figure in sections[name]():
            print(f"  {figure}", flush=True)
            figures.append(dataclasses.asdict(figure))
            missed += not figure.met
        (FOLDER / f"{name}.json").write_text(json.dumps(figures, indent=1))
    print(f"\n{missed} missed. Drew {plot.draw()}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
