"""Run the benchmarks, print each figure against its target, and draw the summary."""

import argparse
import dataclasses
import json
import sys
from functools import partial
from pathlib import Path

from benchmarks import failures, limits, model, peers, plot, ranks, results, single, sweeps
from benchmarks.measure import FOLDER, run, run_release
from benchmarks.networks import MILLION, saved_job


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("only", nargs="*", help="the sections to run; default all")
    parser.add_argument("--as-graph", help="CAIDA's 20161101.as-rel.txt.bz2, for peers, limits and failures")
    options = parser.parse_args()
    plain = single.large, single.huge, single.chain, single.start, ranks.wide, ranks.throughput, model.model
    sections = {section.__name__: section for section in (*plain, sweeps.sweep, results.results)}
    for section in (peers.peers, limits.limits, failures.failures):
        sections[section.__name__] = partial(section, options.as_graph)
    if unknown := set(options.only) - set(sections):
        parser.error(f"no such benchmark: {', '.join(unknown)}. There are: {', '.join(sections)}")

    FOLDER.mkdir(parents=True, exist_ok=True)
    for model_name in ("grid", "scale-free"):  # to fill the kernel caches
        run(saved_job(model_name, MILLION, 4, 100), ranks=2)
    run_release(Path("configs/germany50.toml"))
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
