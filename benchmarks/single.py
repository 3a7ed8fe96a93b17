"""The targets for one run. Each figure is the median of several runs, taken in turns."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.measure import Figure, Timed, in_turns, python, run
from benchmarks.networks import saved_job

MILLION = 10**6
_HELP = """
import contextlib, sys
from mpi_cache.cli.main import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print(*sys.modules)
"""


def _against_floor(config: Path, rounds: int) -> list[list[Timed]]:
    return in_turns(rounds, partial(run, config), partial(python, "benchmarks/floor.py", config))


def _ratio(name: str, ours: float, theirs: float, **target: float) -> Figure:
    return Figure(name, ours / theirs, detail=f"{ours:.3g} s / {theirs:.3g} s", **target)


def _whole(runs: list[Timed]) -> float:
    return median(timed.seconds for timed in runs)


def _solve(runs: list[Timed]) -> float:
    return median(timed.solve for timed in runs)


def _tables(runs: list[Timed]) -> float:
    return median(timed.phases["tables"] for timed in runs)


def _peak(runs: list[Timed]) -> float:
    return max(timed.peak_mib for timed in runs)


def large() -> Iterator[Figure]:
    for model, servers, caches in (("scale-free", 8, 1000), ("scale-free", 256, 1000), ("grid", 4, 100)):
        ours, floor = _against_floor(saved_job(model, MILLION, servers, caches), 5)
        job = f"1M {model}, m = {servers}, p = {caches}"
        yield _ratio(
            f"{job}: solve / Dijkstra",
            _solve(ours),
            median(float(timed.stdout) for timed in floor),
            at_most=3,
        )
        yield _ratio(f"{job}: process / load and Dijkstra", _whole(ours), _whole(floor), at_most=3)
        phases = ", ".join(
            f"{name} {median(timed.phases[name] for timed in ours):.3f}" for name in ours[0].phases
        )
        yield Figure(f"{job}: peak memory", _peak(ours), "MiB", at_most=1024, detail=phases)


def growth() -> Iterator[Figure]:
    (small, small_floor), (big, big_floor) = (
        _against_floor(saved_job("scale-free", n * MILLION, 8, 1000), 3) for n in (1, 10)
    )
    ours, theirs = _whole(big) / _whole(small), _whole(big_floor) / _whole(small_floor)
    detail = f"{ours:.1f}x to {_whole(big):.1f} s / {theirs:.1f}x to {_whole(big_floor):.1f} s"
    yield Figure("1M to 10M: our growth in time / the script's", ours / theirs, at_most=1.2, detail=detail)
    yield Figure(
        "1M to 10M: growth in memory",
        _peak(big) / _peak(small),
        at_most=11,
        detail=f"to {_peak(big):,.0f} MiB",
    )


def chain() -> Iterator[Figure]:
    # By default only the short chain would also trace every smaller budget, which would flatter the ratio.
    for name, changes in (("random", ()), ("uniform", ("network.cost=hops", "network.demand=1"))):
        jobs = (
            partial(run, saved_job("chain", n, 1, 50), "output.placements=false", *changes)
            for n in (20_000, 200_000)
        )
        short, long = in_turns(3, *jobs)
        yield _ratio(f"{name} chain, p = 50: 200,000 / 20,000 nodes", _solve(long), _solve(short), at_most=30)
        yield Figure(f"{name} chain of 200,000: peak memory", _peak(long), "MiB", at_most=1024)


def ranks() -> Iterator[Figure]:
    config = saved_job("grid", MILLION, 4, 3000)
    one, two = in_turns(15, partial(run, config, ranks=1), partial(run, config, ranks=2))
    yield _ratio("1M grid, p = 3000: tables on 1 rank / on 2", _tables(one), _tables(two), at_least=1.6)
    held = [one[0].table_mib, two[0].table_mib, run(config, ranks=4).table_mib]
    detail = "{:.1f}, {:.1f} and {:.1f} MiB on 1, 2 and 4".format(*held)
    yield Figure(
        "1M grid, p = 3000: a rank's tables, worst doubling",
        max(held[1] / held[0], held[2] / held[1]),
        at_most=0.99,
        detail=detail,
    )
    config = saved_job("grid", MILLION, 4, 30_000)
    one, two = in_turns(5, partial(run, config, ranks=1), partial(run, config, ranks=2))
    yield _ratio("1M grid, p = 30000: tables on 1 rank / on 2", _tables(one), _tables(two))


def start() -> Iterator[Figure]:
    germany = Path("configs/germany50.toml")
    for count in (None, 6):
        ours, bare = in_turns(
            5, partial(run, germany, ranks=count), partial(python, "benchmarks/bare_start.py", ranks=count)
        )
        yield _ratio(
            f"germany50 on {count or 1}: process / bare start", _whole(ours), _whole(bare), at_most=1.5
        )
    config = saved_job("scale-free", MILLION, 8, 1000)
    one, six = in_turns(3, partial(run, config, ranks=1), partial(run, config, ranks=6))
    yield _ratio("1M scale-free: solve on 6 ranks / on 1", _solve(six), _solve(one), at_most=1.25)
    helped = python("-c", _HELP)
    heavy = {"numpy", "h5py", "numba", "mpi4py"} & set(helped.stdout.split())
    yield Figure("--help: heavy imports", len(heavy), "", at_most=0.5, detail=f"{helped.seconds:.2f} s")
