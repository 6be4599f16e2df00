"""Clusters and probes for the tests of row-distributed solves."""

import os
from contextlib import contextmanager
from dataclasses import dataclass

from distributed import Client, LocalCluster

import linsup_dist as ld
from linsup_dist.problems.censor import CensorRows
from linsup_dist.rowblocks import shard_server


@contextmanager
def workers_in_this_process(count, **options):
    """Real workers and sockets, without the seconds that a new process takes to start."""
    options = {"protocol": "tcp", "host": "127.0.0.1", "memory_limit": None, **options}
    with (
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=False,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _held(dask_worker):
    hosts = [
        h for (_, address), h in shard_server.SERVERS.items() if address == dask_worker.address
    ]
    return sum(len(shard.rows.lower) for h in hosts for shard in h._shards.values())


def rows_held(client):
    """By worker address."""
    return client.run(_held)


@dataclass(frozen=True)
class LoggedRows(CensorRows):
    """Notes each read in a file, as "process start stop"."""

    log: str

    def read(self, start, stop):
        with open(self.log, "a") as file:
            print(os.getpid(), start, stop, file=file)
        return super().read(start, stop)


def logged_problem(log, rows, cols):
    c = ld.generate("censor", rows=rows, cols=cols).c
    return ld.Problem.from_source(LoggedRows((rows, cols), 0, str(log)), c)


def reads(log):
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()]
