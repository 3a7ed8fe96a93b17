"""run and evaluate for a config with no sweep."""

from argparse import Namespace
from pathlib import Path

import msgspec

from mpi_cache.cli.console import progress, warn
from mpi_cache.common.errors import InputError
from mpi_cache.common.monitor import Monitor
from mpi_cache.common.wording import printable
from mpi_cache.config.load import Config
from mpi_cache.config.schema import Settings
from mpi_cache.network.load import input_files, load_network
from mpi_cache.parallel.team import Team
from mpi_cache.placement.evaluation import compare_placement, pose_evaluation
from mpi_cache.placement.pipeline import solve
from mpi_cache.placement.problem import Problem, pose
from mpi_cache.placement.record import run_job
from mpi_cache.report.summary import describe_run
from mpi_cache.report.summary.evaluation import describe_evaluation
from mpi_cache.store import provenance
from mpi_cache.store.layout import Run

_DOING = {
    "read": "reading the network",
    "route": "finding the routes",
    "presolve": "presolving",
    "tables": "filling the tables",
    "allocate": "allocating caches to servers",
    "trace": "tracing the placement",
    "baselines": "placing the baselines",
    "write": "writing the result",
}


def run_single(options: Namespace, config: Config, team: Team, monitor: Monitor) -> int:
    settings = team.together(config.settings)
    with progress(lambda: None if team.rank else _state(monitor)):
        files = team.on_root(_check_files, options, config, settings)
        problem = team.on_root(read_problem, config, settings, monitor)
        run = run_job(problem, settings.solver, settings.output.placements, team, monitor)
        monitor.start("write")
        team.on_root(lambda: _save(run.value, *files.value, settings, team))
    if team.rank == 0:
        warn(run.value.network.warnings[len(problem.value.network.warnings) :])
        print(f"{describe_run(run.value)}\n\nWrote {printable(files.value[0])}")
    return 0


def evaluate_placement(options: Namespace, config: Config, team: Team, monitor: Monitor) -> int:
    settings = team.together(_evaluation_settings, config)
    with progress(lambda: None if team.rank else _state(monitor)):
        posed = team.on_root(lambda: pose_evaluation(read_problem(config, settings, monitor), options.at))
        solution = solve(team.on_root(lambda: posed.value[0]), settings.solver, team, monitor)
        evaluation = team.on_root(lambda: compare_placement(solution.value, posed.value[1]))
    if team.rank == 0:
        warn(evaluation.value.warnings)
        print(describe_evaluation(evaluation.value))
    return 0


def checked_files(config: Config, settings: Settings) -> tuple[Path, list[Path]]:
    """The output and the inputs, once it is clear that the output may be written."""
    from mpi_cache.store.hdf5 import check_output  # only rank 0 needs h5py

    output, inputs = config.output(settings), input_files(settings.network, config.folder)
    check_output(output, "run", [config.document.path, *inputs])
    return output, inputs


def read_problem(config: Config, settings: Settings, monitor: Monitor) -> Problem:
    monitor.start("read")
    network = load_network(settings.network, config.folder, settings.seed)
    warn(network.warnings)
    try:
        problem = pose(network, settings.problem, settings.network.unreachable == "drop", settings.seed)
    except InputError as error:
        raise InputError(f"{config.document.where(error.key or 'problem')}: {error}", key=error.key) from None
    monitor.start(None)
    return problem


def _state(monitor: Monitor) -> str | None:
    phase, done = monitor.phase, monitor.done
    return phase and _DOING[phase] + ("" if done is None else f", {done:.0%}")


def _evaluation_settings(config: Config) -> Settings:
    if config.sweep:
        raise InputError(
            f"evaluate prices one case. Fix each swept key with --set: {', '.join(config.sweep)}."
        )
    problem = config.table.get("problem")
    table = {**config.table, "problem": {"caches": 0, **problem}} if isinstance(problem, dict) else None
    settings = config.settings(table)
    return msgspec.structs.replace(
        settings, solver=msgspec.structs.replace(settings.solver, allocation="convolve")
    )


def _check_files(options: Namespace, config: Config, settings: Settings) -> tuple[Path, dict[Path, str]]:
    if options.shard:
        raise InputError(f"--shard splits a sweep, and {config.document.path} has no [sweep]. Leave it out.")
    output, inputs = checked_files(config, settings)
    return output, {path: provenance.digest(path) for path in inputs}


def _save(run: Run, output: Path, digests: dict[Path, str], settings: Settings, team: Team) -> None:
    from mpi_cache.store.hdf5 import write_run

    run.provenance = provenance.describe(settings, digests, team.size, team.library)
    write_run(output, run)
