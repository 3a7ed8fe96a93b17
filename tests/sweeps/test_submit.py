"""The scripts that submit writes. test_slurm.py sends them to a real SLURM."""

import subprocess
from pathlib import Path

import pytest
from shell import ROOT, cli, small_job

pytestmark = pytest.mark.usefixtures("here")

SWEEP = (
    '[sweep]\nseed = { from = 1, to = 5000 }\n[slurm]\narray = 8\nthrottle = 2\nranks = 3\ntime = "1-12"\n'
)


def test_a_dry_run_prints_valid_scripts_and_writes_nothing():
    changes = ["slurm.account=007", 'slurm.name=my "big" $(job)', 'slurm.setup=["module load mpi"]']
    said = cli("submit", small_job(SWEEP), "--dry-run", "--set", *changes, "--output", "a b/it's.h5").stdout
    lines = ["--array=0-7%2", "--ntasks=3", "--time=1-12", "--account=007", r'--job-name="my \"big\" $(job)"']
    assert not [line for line in lines if f"#SBATCH {line}\n" not in said]
    assert said.count("\nmodule load mpi\n") == 2 and '--shard "$SLURM_ARRAY_TASK_ID/8"' in said
    assert subprocess.run(["bash", "-n"], input=said, text=True).returncode == 0
    assert sorted(path.name for path in Path().iterdir()) == ["job.toml", "links.csv"]


def test_an_array_is_no_larger_than_the_sweep_or_the_limit(monkeypatch):
    small_job(SWEEP)
    monkeypatch.setenv("PATH", "")
    assert "--array=0-1000%" in cli("submit", "job.toml", "--dry-run", "--set", "slurm.array=4000").stdout
    assert "--array=0-1%" in cli("submit", "job.toml", "--dry-run", "--set", "sweep.seed=[1, 2]").stdout
    assert "sbatch was not found" in cli("submit", "job.toml").stderr


@pytest.mark.parametrize(
    "key", ["slurm.name", "slurm.partition", "slurm.time", "slurm.memory", "slurm.launcher", "output.path"]
)
def test_no_value_can_add_a_line(key):
    done = cli("submit", small_job(SWEEP), "--dry-run", "--set", f"{key}=1\ntouch planted")
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.parametrize("name", ["run", "array", "merge"])
def test_the_scripts_for_sending_by_hand_say_how(name):
    done = subprocess.run(["bash", ROOT / "jobs" / f"{name}.sbatch"], capture_output=True, text=True)
    assert done.returncode and "usage: sbatch" in done.stderr
