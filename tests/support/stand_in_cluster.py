"""A cluster manager whose workers come late, under other names, or not at all."""

import asyncio
import subprocess
import sys
import uuid
from contextlib import contextmanager

from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.deploy.spec import ProcessInterface

HERE = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}


class Job(ProcessInterface):
    """Real workers, in this process. `fates` says how each job goes, in the order of starting.

    A fate is the seconds until it connects, or "exit", "refuse" or "hang". The last one repeats.
    """

    def __init__(self, scheduler, name, jobs, fates, naming, processes):
        super().__init__()
        self._scheduler, self._key, self._naming = scheduler, name, naming
        self._fate, self.n_workers = fates[min(len(jobs), len(fates) - 1)], processes
        self.workers, self._arriving = [], None
        if naming == "own":
            self.name = f"machine-{uuid.uuid4().hex}"
        jobs.append(self.workers)

    async def start(self):
        if self._fate == "refuse":
            raise OSError("no capacity")
        if self._fate == "exit":
            self.process = subprocess.Popen([sys.executable, "-Sc", "raise SystemExit(1)"])
        elif self._fate != "hang":
            self._arriving = asyncio.ensure_future(self._arrive())
        await super().start()

    async def _arrive(self):
        await asyncio.sleep(self._fate)
        for number in range(self.n_workers):
            names = {"own": getattr(self, "name", None), "suffix": f"{self._key}-{number}"}
            options = {"name": names.get(self._naming), "nthreads": 1, "memory_limit": "100GB"}
            self.workers.append(await Worker(self._scheduler, **options, **HERE))

    async def close(self):
        if self._arriving:
            self._arriving.cancel()
        for worker in self.workers:
            await worker.close()
        await super().close()


def make_cluster(fates=(0,), naming="own", processes=1, idle_timeout=None):
    """`cluster.jobs` has the workers of every job that was started."""
    options = {"jobs": [], "fates": fates, "naming": naming, "processes": processes}
    cluster = SpecCluster(
        scheduler={"cls": Scheduler, "options": {**HERE, "idle_timeout": idle_timeout}},
        worker={"cls": Job, "options": options},
    )
    cluster.jobs = options["jobs"]
    return cluster


@contextmanager
def stand_in(jobs, **options):
    """A client of such a cluster, as a user would make it."""
    with make_cluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.scale(jobs)
        yield client
