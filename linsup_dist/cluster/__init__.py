"""Where work runs: a local Dask cluster, a running scheduler, or one described by a file."""

from linsup_dist.cluster import keepalive as upkeep  # noqa: F401 (its name in version 0.1)
from linsup_dist.cluster.choice import ClusterChoice, local_memory_plan
from linsup_dist.cluster.connection import check_client, connect
from linsup_dist.cluster.resources import machine_cores, machine_memory, size_in_words
from linsup_dist.cluster.versions import check_workers

__all__ = [
    "ClusterChoice",
    "check_client",
    "check_workers",
    "connect",
    "local_memory_plan",
    "machine_cores",
    "machine_memory",
    "size_in_words",
]
