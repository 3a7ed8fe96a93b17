"""Run the command line: in this process for speed, or for real, under the mpirun beside this Python."""

import contextlib
import io
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from mpi_cache.cli.main import main

ROOT = Path(__file__).parents[1]
ENV = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": os.pathsep.join(map(str, [Path(__file__).parent, ROOT])),
    # Open MPI's own ways to say --oversubscribe and --allow-run-as-root.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def cli(*words):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch("signal.signal"),
    ):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(
        returncode=status, stdout=out.buffer.getvalue().decode(), stderr=err.buffer.getvalue().decode()
    )


def launch(*words, ranks=None, program=("-m", "mpi_cache"), env=None, **options):
    command = [*(["mpirun", "-n", str(ranks)] if ranks else []), sys.executable, *program, *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        command, env=ENV | (env or {}), text=True, start_new_session=True, **pipes, **options
    )


def finish(process, seconds=180):
    try:
        stdout, stderr = process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        kill(process)
        raise
    return SimpleNamespace(returncode=process.returncode, stdout=stdout, stderr=stderr)


def run(*words, **options):
    return finish(launch(*words, **options))


def patched(code):
    """The program, with a fault planted first."""
    return "-c", f"{code}\nfrom mpi_cache.cli.main import exit_with_main\nexit_with_main()"


def family(pid):
    """A process and all below it. Launchers put their ranks in sessions of their own."""
    listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True).stdout
    pairs, found = [tuple(map(int, line.split())) for line in listing.splitlines()], [pid]
    for member in found:
        found += [child for child, parent in pairs if parent == member]
    return found


def kill(process):
    for pid in reversed(family(process.pid)):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, 9)
    process.communicate()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")
    return Path(path)


def small_job(more="", name="job.toml"):
    write(
        "links.csv", "source,target,cost\nS,Hub,4\nHub,Berlin,1\nHub,Köln,2\nS,Far,9\nT,Near,1\nNear,Far,20\n"
    )
    return write(
        name, f'[network]\nsource = "links.csv"\n\n[problem]\nservers = ["S", "T"]\ncaches = 2\n{more}'
    )
