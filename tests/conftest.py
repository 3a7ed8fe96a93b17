import pytest
from hypothesis import HealthCheck, settings

from mpi_cache.parallel.team import Team
from mpi_cache.pipeline import load_kernels

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Compile once, so that no child process has to."""
    load_kernels(Team())


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
