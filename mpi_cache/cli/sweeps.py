"""run and check for a sweep, and the status and merge commands."""

import shlex
from argparse import Namespace
from contextlib import closing

from mpi_cache.cli.console import RESUMABLE, progress, say, warn
from mpi_cache.common import memory
from mpi_cache.common.errors import InputError
from mpi_cache.common.monitor import Monitor
from mpi_cache.common.wording import counted, grid, printable
from mpi_cache.config.load import Config, load_config
from mpi_cache.parallel.team import Team
from mpi_cache.placement.partition import memory_bounds, partition
from mpi_cache.store.files import check_writable
from mpi_cache.store.hdf5 import check_output
from mpi_cache.sweep.cases import Plan
from mpi_cache.sweep.merge import Counts, Incomplete, count_cases, write_sweep
from mpi_cache.sweep.parts import Saved, parts_folder
from mpi_cache.sweep.runner import Tally, check_groups, run_solves, unfinished
from mpi_cache.sweep.solving import Solver, for_sweep

_MOST_FAULTS = 10


def run_sweep(options: Namespace, config: Config, team: Team, monitor: Monitor) -> int:
    plan = team.from_root(checked_plan, config)
    team.together(check_groups, plan, team.size)
    saved = team.from_root(_saved, plan)
    numbers = unfinished(plan, plan.shard(*(options.shard or (0, 1))), saved, team)
    tallies = [tally := Tally()]
    if len(numbers):
        with progress(lambda: None if team.rank else f"solve {tally.begun + 1:,} of {len(numbers):,}"):
            tallies = run_solves(plan, numbers, saved, team, monitor, tally)
    del saved
    return team.from_root(_finish, options, plan, tallies, team)


def check_sweep(config: Config) -> int:
    """Read, pose and route every case, as a failure found now costs no time in a queue."""
    plan, team, monitor = checked_plan(config), Team(), Monitor()
    solver, lower, upper, number = Solver(plan, team, monitor), 0, 0, 0
    faults: list[str] = []
    warned: set[str] = set()
    rows = [(key, counted(len(values), "value")) for key, values in plan.axes.items()]
    print(
        f"{counted(plan.case_count, 'case')}, in {counted(plan.solve_count, 'solve')}:",
        *grid(rows, "<>"),
        sep="\n",
        flush=True,
    )
    before = memory.resident()
    with progress(lambda: f"checking solve {number + 1:,} of {plan.solve_count:,}"):
        for number in range(plan.solve_count):
            settings = plan.solve(number).settings
            try:
                part = partition(solver.pose(settings), for_sweep(settings.solver), team, monitor)
            except InputError as error:
                faults.append(f"{plan.name_of(number)}: {error}" if len(faults) < _MOST_FAULTS else "")
                continue
            bounds = memory_bounds(part)
            lower, upper = max(lower, bounds.lower), max(upper, bounds.upper)
            if len(warned) < _MOST_FAULTS:
                warnings = [*part.problem.network.warnings, *part.warnings]
                warn(text for text in warnings if text not in warned)
                warned.update(warnings)
    if faults:
        raise InputError("\n  ".join([f"{len(faults):,} of the solves would fail:", *faults[:_MOST_FAULTS]]))
    least, most = memory.in_words(before + lower), memory.in_words(before + upper)
    print(f"Memory for the largest: at least {least}, at most {most}.")
    print(f"Output: {printable(plan.output)}\n\nThe config is valid.")
    return 0


def status(options: Namespace) -> int:
    plan = Plan(_sweep_config(options))
    counts = count_cases(plan, _saved(plan))
    print(_in_words(plan, counts))
    if counts.missing or counts.failed:
        print(_how_to_finish(options, plan))
    else:
        print(f"Every case is saved. To write {printable(plan.output)}: {_command(options, 'merge')}")
    return 0


def merge(options: Namespace) -> int:
    return _merge(options, checked_plan(_sweep_config(options)), options.partial, Team())


def checked_plan(config: Config) -> Plan:
    plan = Plan(config)
    check_output(plan.output, "sweep", [config.document.path, *plan.digests])
    check_writable(parts_folder(plan.output) / "probe")
    return plan


def _sweep_config(options: Namespace) -> Config:
    config = load_config(options.config, options.set, options.output)
    warn(config.document.warnings)
    if not config.sweep:
        raise InputError(
            f"{options.config} has no [sweep], so there is nothing to {options.command}. Use run, then show."
        )
    return config


def _saved(plan: Plan, join: bool = False) -> Saved:
    saved = Saved(parts_folder(plan.output), join)
    warn(
        f"{part} is cut off or damaged. Its whole cases count; run does the rest again."
        for part in sorted(saved.damaged)
    )
    return saved


def _finish(options: Namespace, plan: Plan, tallies: list[Tally], team: Team) -> int:
    solved, failed = sum(tally.solved for tally in tallies), sum(tally.failed for tally in tallies)
    share = "Shard {}/{}".format(*options.shard) if options.shard else "This run"
    print(
        f"{share} solved {counted(solved, 'case')}" + (f", and {failed:,} failed." if failed else "."),
        flush=True,
    )
    if failed:
        example = next(tally.first_error for tally in tallies if tally.failed)
        say(f"error: {counted(failed, 'case')} failed, such as: {example}")
    if any(tally.stopped for tally in tallies):
        say("Stopped by a signal. What is done is saved, and the same command goes on from there.")
        return RESUMABLE
    return int(failed > 0) if options.shard else _merge(options, plan, False, team)


def _merge(options: Namespace, plan: Plan, partial: bool, team: Team) -> int:
    with closing(_saved(plan, join=True)) as saved:
        try:
            counts = write_sweep(plan, saved, partial, team.size, team.library)
        except Incomplete:
            say(f"{_in_words(plan, count_cases(plan, saved))} {plan.output} was not written.")
            say(_how_to_finish(options, plan))
            say(f"To look at what is done: {_command(options, 'merge')} --partial")
            return RESUMABLE
    print(
        f"{_in_words(plan, counts)}\nWrote {printable(plan.output)}"
        + (", marked as partial" if counts.missing else "")
    )
    if counts.failed:
        say(f"The show command lists the failures: python -m mpi_cache show {shlex.quote(str(plan.output))}")
    return RESUMABLE if counts.missing else int(counts.failed > 0)


def _in_words(plan: Plan, counts: Counts) -> str:
    cases = counted(plan.case_count, "case")
    return f"{cases}: {counts.done:,} done, {counts.failed:,} failed, {counts.missing:,} missing."


def _how_to_finish(options: Namespace, plan: Plan) -> str:
    on_slurm = f"\nor, on SLURM: {_command(options, 'submit')}" if "slurm" in plan.config.table else ""
    return f"To finish, on any number of ranks: {_command(options, 'run')}{on_slurm}"


def _command(options: Namespace, name: str) -> str:
    changes = [word for change in options.set for word in ("--set", change)]
    output = ["--output", options.output] if options.output else []
    return printable(shlex.join(["python", "-m", "mpi_cache", name, str(options.config), *changes, *output]))
