import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Many mostly idle processes share few cores. Dask's diagnostics would wake each of them 150
# times a second, and OpenBLAS's threads would spin after every call.
os.environ |= {
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__INTERVAL": "1s",
    "OPENBLAS_THREAD_TIMEOUT": "4",
}
STARTUP = str(Path(__file__).parent / "support/startup")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")]))

# These start first, so that no process is left to finish one alone.
LONGEST_FILES = {
    *("test_docs.py", "test_slurm.py", "test_failures.py", "test_firewall.py", "test_ssh.py"),
    *("test_command.py", "test_crashes.py", "test_recovery.py", "test_verdicts.py"),
}


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="try more and larger cases")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("exhaustive"):
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)


@pytest.fixture
def exhaustive(request):
    return request.config.getoption("exhaustive")


@pytest.fixture(scope="session")
def client():
    """Two single-threaded worker processes on loopback. Tests must leave them alive."""
    from linsup_dist.cluster import ClusterChoice, connect

    with connect(ClusterChoice(workers=2)) as shared:
        yield shared
