"""Where work runs: a local Dask cluster, a running scheduler, or one described by a file."""

from linsup_dist.cluster import keepalive as upkeep  # noqa: F401 (its name in version 0.1)
from linsup_dist.cluster.choice import (
    ClusterChoice,
    local_memory_plan,
    machine_cores,
    machine_memory,
)
from linsup_dist.cluster.connection import check_client, connect
from linsup_dist.cluster.versions import check_workers
from linsup_dist.cluster.waiting import Placeholders, WorkerWait, expected_workers, wait_for_workers
from linsup_dist.resources import size_in_words

__all__ = [
    "ClusterChoice",
    "Placeholders",
    "WorkerWait",
    "check_client",
    "check_workers",
    "connect",
    "expected_workers",
    "local_memory_plan",
    "machine_cores",
    "machine_memory",
    "size_in_words",
    "wait_for_workers",
]
