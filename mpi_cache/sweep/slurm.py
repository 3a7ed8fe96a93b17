"""Batch scripts for a config, and sending them to SLURM."""

import re
import shlex
import shutil
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from mpi_cache.common.errors import InputError, RunError
from mpi_cache.config.load import Config, with_value
from mpi_cache.config.schema import SlurmSettings
from mpi_cache.store.files import replacing

_DEFAULT_ARRAY_LIMIT = 1001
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


@dataclass
class Submission:
    folder: Path  # for the frozen config, the scripts and the logs
    config: str
    scripts: dict[str, str]  # by file name; a second one runs after the first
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
    if solves is None:
        script = _header(slurm, folder, name, "run-%j.log", [("ntasks", slurm.ranks)]) + launch + "\n"
        return Submission(folder, frozen, {"run.sh": script}, 1)

    tasks = min(slurm.array, solves, _array_limit())
    warning = min(slurm.warning, max(_seconds(slurm.time) // 2, 1))
    array: list[tuple[str, object]] = [
        ("ntasks", slurm.ranks),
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
    scripts = {
        "array.sh": _header(slurm, folder, name, "array-%A_%a.log", array) + run,
        "merge.sh": _header(slurm, folder, f"{name}-merge", "merge-%j.log", [("ntasks", 1)]) + merge,
    }
    return Submission(folder, frozen, scripts, tasks)


def send(submission: Submission) -> list[str]:
    """Return the job ids. The merge waits with afterany: after a failure, afterok waits for ever."""
    if shutil.which("sbatch") is None:
        raise InputError("sbatch was not found. Run submit on the cluster's login node, or add --dry-run.")
    for name, text in {"config.toml": submission.config, **submission.scripts}.items():
        with replacing(submission.folder / name) as file:
            file.write(text.encode())
    jobs: list[str] = []
    for name in submission.scripts:
        after = [f"--dependency=afterany:{jobs[0]}"] if jobs else []
        command = ["sbatch", "--parsable", *after, str(submission.folder / name)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode:
            queued = (
                f"Job {jobs[0]} is queued: run merge when it ends."
                if jobs
                else "Nothing was queued; see [slurm]."
            )
            raise RunError(f"sbatch refused {submission.folder / name}: {done.stderr.strip()}\n{queued}")
        jobs.append(done.stdout.strip().splitlines()[-1].split(";")[0])
    return jobs


def _header(
    slurm: SlurmSettings,
    folder: Path,
    name: str,
    log: str,
    more: list[tuple[str, object]],
) -> str:
    _seconds(slurm.time)
    if "\\" in str(folder):
        raise InputError(
            f"SLURM cannot write logs to {folder}, which has a backslash. Choose another --output."
        )
    optional = {"partition": slurm.partition, "account": slurm.account, "mem": slurm.memory}
    options: list[tuple[str, object]] = [
        ("job-name", name),
        ("time", slurm.time),
        ("output", f"{str(folder).replace('%', '%%')}/{log}"),
    ]
    options += [*((key, value) for key, value in optional.items() if value is not None), *more]
    for option in slurm.options:
        if not (match := re.fullmatch(r"--([a-z][a-z-]*)(?:=(.*))?", _one_line(option))):
            raise InputError(f'slurm.options has {option!r}. Write each as "--name" or "--name=value".')
        options.append((match[1], match[2]))
    directives = [
        f"#SBATCH --{key}" + ("" if value is None else f"={_quoted(str(value))}") for key, value in options
    ]
    setup = ["set -e", *map(_one_line, slurm.setup), "set +e"] if slurm.setup else []
    return "\n".join(["#!/bin/bash", *directives, "", *setup, ""])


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
    return '"' + re.sub(r'(["\\])', r"\\\1", _one_line(value)) + '"'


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
