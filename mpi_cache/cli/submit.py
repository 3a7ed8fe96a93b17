"""The submit command."""

from argparse import Namespace
from dataclasses import replace

from mpi_cache.cli.console import warn
from mpi_cache.cli.single import checked_files
from mpi_cache.cli.sweeps import checked_plan
from mpi_cache.common.wording import counted, printable
from mpi_cache.config.load import Config, load_config
from mpi_cache.sweep.runner import check_groups
from mpi_cache.sweep.slurm import Submission, prepare, send


def submit(options: Namespace) -> int:
    config = load_config(options.config, options.set, options.output)
    warn(config.document.warnings)
    submission = _sweep(config) if config.sweep else _single_run(config)
    if options.dry_run:
        for name, script in submission.scripts.items():
            print(f"# ---- {name}{', sent with --dependency=afterany' * (name == 'merge.sh')} ----\n{script}")
        return 0
    jobs = send(submission)
    if config.sweep:
        tasks = counted(submission.tasks, "task")
        print(f"Submitted job array {jobs[0]} with {tasks}, and merge job {jobs[1]}.")
    else:
        print(f"Submitted job {jobs[0]}.")
    print(f"Scripts, logs and the frozen config: {printable(submission.folder)}")
    return 0


def _single_run(config: Config) -> Submission:
    settings = config.settings()
    output, _ = checked_files(config, settings)
    return prepare(config, settings.slurm, output, None)


def _sweep(config: Config) -> Submission:
    plan = checked_plan(config)
    slurm = plan.settings.slurm
    check_groups(plan, slurm.ranks)
    # A file that appears while the jobs wait must not renumber the cases.
    listed = {
        key: spec if isinstance(plan.axes[key], range) else plan.axes[key]
        for key, spec in config.sweep.items()
    }
    submission = prepare(replace(config, sweep=listed), slurm, plan.output, plan.solve_count)
    if submission.tasks < min(slurm.array, plan.solve_count):
        warn([f"This site's arrays stop at {submission.tasks:,} tasks, so each task gets a larger share."])
    return submission
