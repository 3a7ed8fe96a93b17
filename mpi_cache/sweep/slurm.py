"""Batch scripts for a config, and sending them to SLURM."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import tomli_w

from mpi_cache.common.errors import InputError, RunError
from mpi_cache.config.load import Config, with_value
from mpi_cache.config.schema import SlurmSettings
from mpi_cache.store.files import replacing

Options = list[tuple[str, str | None]]

_DEFAULT_ARRAY_LIMIT = 1001
# What describes the job or the rank that runs `submit`, and what a site sets for all its jobs.
_OF_THIS_JOB = re.compile(r"SLURMD?_|SRUN_|PMIX?_|OMPI_COMM_WORLD_|MPI_LOCAL|SBATCH_ARRAY_INX")
_OF_THE_SITE = re.compile(r"SLURM_(CONF|JWT|CLUSTERS|MPI_TYPE|TIME_FORMAT)|PMIX_MCA_")
_TIME = re.compile(r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?|(?:(?:(\d+):)?(\d+):(\d+))|(\d+)", re.ASCII)

# The warning reaches only this shell, which passes it on. `wait` returns early when a trap runs.
# One task's SLURM_JOB_ID is also the array's, and requeuing that would restart every task.
_RUN_AND_REQUEUE = """\
warned=
trap 'warned=1; kill -USR1 "${{job:-}}" 2>/dev/null' USR1
trap 'warned=; requeues=0' TERM
requeues={requeues}
{command} &
job=$!
[[ -z $warned ]] || kill -USR1 "$job"
while kill -0 "$job" 2>/dev/null; do wait "$job"; done
wait "$job"
status=$?
if [[ -n $warned && $status != [012] && ${{SLURM_RESTART_COUNT:-0}} -lt $requeues ]]; then
    scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
"""


class Job(NamedTuple):
    file: str
    options: Options
    body: str

    @property
    def script(self) -> str:
        directives = [f"#SBATCH {_flag(key, value and _quoted(value))}" for key, value in self.options]
        return "\n".join(["#!/bin/bash", *directives, "", self.body])


@dataclass
class Submission:
    output: Path
    folder: Path  # for the frozen config, the scripts and the logs
    config: str
    jobs: list[Job]  # a second one runs after the first
    tasks: int


def prepare(config: Config, slurm: SlurmSettings, output: Path, solves: int | None) -> Submission:
    """`solves` is None for a config with no sweep. Globs must be expanded already."""
    output = output.resolve()
    folder = (
        output.with_name(f"{output.name}.jobs") / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
    )
    table = with_value(
        with_value(config.table, "folder", str(config.folder.resolve())), "output.path", str(output)
    )
    frozen = tomli_w.dumps(table | ({"sweep": config.sweep} if config.sweep else {}))
    name = slurm.name or config.document.path.stem
    program = [sys.executable, "-m", "mpi_cache"]
    launch = _command(
        [*_launcher(slurm.launcher), "-n", str(slurm.ranks), *program, "run", str(folder / "config.toml")]
    )
    setup = "\n".join(["set -e", *map(_one_line, slurm.setup), "set +e", ""]) if slurm.setup else ""
    ranks: Options = [("ntasks", str(slurm.ranks))]
    if solves is None:
        job = Job("run.sh", _options(slurm, folder, name, "run-%j.log", ranks), f"{setup}{launch}\n")
        return Submission(output, folder, frozen, [job], 1)

    tasks = min(slurm.array, solves, _array_limit())
    warning = min(slurm.warning, max(_seconds(slurm.time) // 2, 1))
    array: Options = [
        *ranks,
        ("array", f"0-{tasks - 1}" + (f"%{slurm.throttle}" if slurm.throttle else "")),
        ("signal", f"B:USR1@{warning}"),
        ("requeue", None),
        ("open-mode", "append"),
    ]
    # The count is written out, because SLURM_ARRAY_TASK_COUNT changes when some tasks are sent again.
    run = _RUN_AND_REQUEUE.format(
        command=f'{launch} --shard "$SLURM_ARRAY_TASK_ID/{tasks}"', requeues=slurm.requeues
    )
    merge = _command([*program, "merge", str(folder / "config.toml")]) + "\n"
    jobs = [
        Job("array.sh", _options(slurm, folder, name, "array-%A_%a.log", array), setup + run),
        Job(
            "merge.sh",
            _options(slurm, folder, f"{name}-merge", "merge-%j.log", [("ntasks", "1")]),
            setup + merge,
        ),
    ]
    return Submission(output, folder, frozen, jobs, tasks)


def send(submission: Submission) -> list[str]:
    """Return the job ids. The merge waits with afterany: after a failure, afterok waits for ever."""
    files = {"config.toml": submission.config} | {job.file: job.script for job in submission.jobs}
    for name, text in files.items():
        with replacing(submission.folder / name) as file:
            file.write(text.encode())
    ids: list[str] = []
    for job in submission.jobs:
        script = submission.folder / job.file
        done = _sbatch([*job.options, *(("dependency", f"afterany:{first}") for first in ids)], [str(script)])
        if done.returncode:
            queued = (
                f"Job {ids[0]} is queued: run merge when it ends."
                if ids
                else "Nothing was queued; see [slurm]."
            )
            raise RunError(f"sbatch refused {script}: {done.stderr.strip()}\n{queued}")
        if not (
            found := re.findall(r"^(?:Submitted batch job )?(\d+)(?:[; ].*)?$", done.stdout, re.MULTILINE)
        ):
            said = (done.stderr + done.stdout).strip() or "nothing"
            raise RunError(
                f"sbatch gave no job id for {script}, so look at squeue and [slurm]. It said: {said}"
            )
        ids.append(found[-1])
    return ids


def try_out(job: Job) -> str:
    """What sbatch says of a job that has --test-only."""
    done = _sbatch(job.options, [], job.script)
    if done.returncode:
        raise RunError(f"sbatch would refuse {job.file}: {done.stderr.strip()}\nSee [slurm].")
    return (done.stderr + done.stdout).strip()


def launcher_warnings(slurm: SlurmSettings, sweep: bool) -> list[str]:
    """What is wrong with the launcher that is found here. `setup` may well bring another."""
    if slurm.setup:
        return []
    program = _launcher(slurm.launcher)[0]
    if not (path := shutil.which(program)):
        return [
            f"{program} was not found. Load your MPI in slurm.setup, or where there is only srun, as on a "
            'Cray, set slurm.launcher = "srun -K".'
        ]
    if sweep and Path(path).name == "mpirun" and Path(path).with_name("impi_info").exists():
        return [
            "Intel MPI's mpirun dies when SLURM warns of the time limit, before a task can save. "
            'Set slurm.launcher = "mpiexec.hydra".'
        ]
    return []


def _sbatch(options: Options, words: list[str], script: str = "") -> "subprocess.CompletedProcess[str]":
    """The options go on the command line as well, where they beat SBATCH_* variables.

    sbatch hands its environment to the job, whose srun would take another job's variables for its own.
    """
    env = {k: v for k, v in os.environ.items() if _OF_THE_SITE.match(k) or not _OF_THIS_JOB.match(k)}
    command = ["sbatch", "--parsable", *(_flag(*option) for option in options), *words]
    return subprocess.run(
        command, input=script, env=env, capture_output=True, text=True, errors="replace", check=False
    )


def _flag(key: str, value: str | None) -> str:
    return f"--{key}" if value is None else f"--{key}={value}"


def _options(slurm: SlurmSettings, folder: Path, name: str, log: str, more: Options) -> Options:
    _seconds(slurm.time)
    if "\\" in str(folder):
        raise InputError(
            f"SLURM cannot write logs to {folder}, which has a backslash. Choose another --output."
        )
    optional = {"partition": slurm.partition, "account": slurm.account, "mem": slurm.memory}
    options: Options = [
        ("job-name", name),
        ("time", str(slurm.time)),
        ("output", f"{str(folder).replace('%', '%%')}/{log}"),
        *((key, value) for key, value in optional.items() if value is not None),
        *more,
    ]
    for option in slurm.options:
        if not (match := re.fullmatch(r"--([a-z][a-z-]*)(?:=(.*))?", _one_line(option))):
            raise InputError(f'slurm.options has {option!r}. Write each as "--name" or "--name=value".')
        if match[1] != "quiet":  # which would hide the job's id
            options.append((match[1], match[2]))
    return [(key, value and _one_line(value)) for key, value in options]


def _launcher(text: str) -> list[str]:
    """A launcher beside this Python goes with its MPI library, even if the environment is not activated."""
    try:
        program, *options = shlex.split(_one_line(text))
    except ValueError:
        raise InputError(
            f'slurm.launcher is {text!r}, but must be a command, such as "srun --mpi=pmi2 -K".'
        ) from None
    return [shutil.which(program, path=str(Path(sys.executable).parent)) or program, *options]


def _command(words: list[str]) -> str:
    return shlex.join(map(_one_line, words))


def _quoted(value: str) -> str:
    """sbatch, not the shell, reads a directive. It knows double quotes and backslashes."""
    if re.fullmatch(r"[\w@%+=:,./-]+", value, re.ASCII):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise InputError(
            f"{text!r} holds a line break or a control character, which a batch script cannot take."
        )
    return text


def _seconds(limit: str | int) -> int:
    if not (match := _TIME.fullmatch(str(limit))):
        raise InputError(f'slurm.time is {limit!r}, but must be minutes, "H:MM:SS" or "D-HH:MM:SS".')
    units = (86400, 3600, 60, 1, 3600, 60, 1, 60)
    return (
        sum(int(part or 0) * unit for part, unit in zip(match.groups(), units, strict=True)) or 10**9
    )  # 0: no limit


def _array_limit() -> int:
    """The most tasks that the site lets one array have."""
    try:
        shown = subprocess.run(
            ["scontrol", "show", "config"], capture_output=True, text=True, timeout=30, check=False
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        shown = ""
    limits = [int(size) for size in re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", shown)]
    return max(min(limits, default=_DEFAULT_ARRAY_LIMIT), 1)
