import pytest
from hypothesis import HealthCheck, settings

from mpi_cache.network.readers import delimited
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


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """Send small files the way of large ones too."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
