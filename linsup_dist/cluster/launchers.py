"""What a cluster manager started, and which of the scheduler's workers came from each.

A launcher is one entry of a SpecCluster: a batch job, a virtual machine or an SSH command, with
one or more workers. Dask itself notices a loss only if the worker was named after that entry,
and never notices a launcher that ends before it connects.
"""

from __future__ import annotations

import asyncio
import logging
import math
import os
import re
import subprocess
import time
from collections import Counter, deque
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet

from linsup_dist.cluster.timeouts import configured_seconds

if TYPE_CHECKING:
    from distributed import Client

MOST_FAILED_STARTS = 3
START_SECONDS = 15 * 60.0  # a new virtual machine installs Docker and pulls the image
RETRY_SECONDS = 600.0  # between tries, once a launcher has failed too often
_CALL_SECONDS = 30.0

logger = logging.getLogger(__name__)


@dataclass
class _History:
    started: float
    workers: set[str] = field(default_factory=set)  # every address that it has had
    short_since: float | None = None
    has_failed: bool = False
    next_query: float = 0.0
    ssh_connection: str | None = None


def is_batch_queue(cluster: Any) -> bool:
    """Whether it is one of dask-jobqueue's, whose jobs cost nothing while they wait."""
    return hasattr(cluster, "job_cls")


def workers_of(cluster: Any, key: Hashable) -> int:
    """How many workers this entry of a SpecCluster starts."""
    launcher, spec = cluster.workers.get(key), cluster.worker_spec.get(key, {})
    stated = getattr(launcher, "worker_processes", None) or getattr(launcher, "n_workers", None)
    return int(stated or len(spec.get("group", ())) or 1)


class Launchers:
    """Starts again each launcher of a SpecCluster that has lost its workers or never got any."""

    def __init__(self, client: Client, cluster: Any) -> None:
        self._client, self._cluster = client, cluster
        # A closing cluster asserts that no launcher is still referred to.
        self._histories: WeakKeyDictionary[Any, _History] = WeakKeyDictionary()
        self._silenced: WeakSet[Any] = WeakSet()
        self._failed_starts: Counter[Hashable] = Counter()
        self._retry_at: dict[Hashable, float] = {}
        self._closed_workers: set[str] = set()  # still listed, though their launcher was closed
        self.last_failure = ""
        # A worker can come and go between two looks, so listen to what the cluster is told.
        self._arrivals = deque([dict(cluster.scheduler_info.get("workers", {}))])
        update = cluster._update_worker_status

        def listen(operation: str, message: Any) -> None:
            if operation == "add":
                self._arrivals.append(dict(message["workers"]))
            update(operation, message)

        cluster._update_worker_status = listen

    def failing(self) -> set[Hashable]:
        """The entries that are still tried now and then, but that nothing should wait for."""
        keys = list(self._cluster.worker_spec)
        return {key for key in keys if self._failed_starts[key] >= MOST_FAILED_STARTS}

    def replace_lost(self, workers: dict[str, Any]) -> None:
        """`workers` is the scheduler's account of them, by address."""
        from distributed import SpecCluster

        cluster, now = self._cluster, time.monotonic()
        if cluster._lock.locked():
            return  # it lists launchers only once they have all started
        launchers = {k: v for k, v in dict(cluster.workers).items() if k in cluster.worker_spec}
        histories = {k: self._histories.setdefault(v, _History(now)) for k, v in launchers.items()}
        self._attribute(launchers, histories, workers)
        self._note_failed_starts(launchers, histories)
        for key, history in histories.items():
            if history.workers:
                self._failed_starts[key] = 0
                if self._has_lost_workers(key, history, history.workers & workers.keys()):
                    logger.warning("lost a worker of %s; starting it again", _label(launchers[key]))
                    self._closed_workers |= history.workers
                    self._close(key, launchers[key])
            elif history.has_failed and now >= self._retry_at[key]:
                self._close(key, launchers[key])
        # Subclasses scale in other units.
        cluster.loop.add_callback(lambda: SpecCluster.scale(cluster, len(cluster.worker_spec)))

    def discard_output(self) -> None:
        """Nobody reads an SSH command's log, and a process whose pipe is full stops."""
        for launcher in [self._cluster.scheduler, *list(self._cluster.workers.values())]:
            if _is_ssh(launcher) and launcher not in self._silenced and not _has_ended(launcher):
                self._silenced.add(launcher)
                nowhere = subprocess.DEVNULL
                self._call(launcher.proc.redirect(stdout=nowhere, stderr=nowhere))

    def stop(self) -> None:
        """Drop ended launchers: closing one can raise, and leave the rest of the cluster up."""
        vars(self._cluster).pop("_update_worker_status", None)
        for key, launcher in dict(self._cluster.workers).items():
            if _has_ended(launcher):
                self._close(key, launcher)

    def _attribute(
        self, launchers: dict[Any, Any], histories: dict[Any, _History], workers: dict[str, Any]
    ) -> None:
        """Add each new worker to the history of its launcher."""
        self._closed_workers &= workers.keys()
        new: dict[str, Any] = {}
        while self._arrivals:
            new |= self._arrivals.popleft()
        known = self._closed_workers.union(*(history.workers for history in histories.values()))
        new = {address: about for address, about in (new | workers).items() if address not in known}
        if any(map(_is_ssh, launchers.values())):
            owners = self._owners_over_ssh(sorted(new.keys() & workers), launchers, histories)
            # A worker that has gone cannot be asked, but its command will have ended too.
            for key in [k for k in launchers if not histories[k].workers]:
                if _has_ended(launchers[key]):
                    histories[key].workers |= new.keys() - workers
        else:
            keys = {str(n): k for k, v in launchers.items() for n in (k, getattr(v, "name", k))}
            names = {address: str(about["name"]) for address, about in new.items()}
            # A job of several processes adds -0, -1 and so on to its name.
            owners = {a: keys.get(n, keys.get(n.rpartition("-")[0])) for a, n in names.items()}
        for address, key in owners.items():
            if key is not None:
                histories[key].workers.add(address)
        if is_batch_queue(self._cluster):
            return  # its workers are always named, so any others were started by hand
        # Nothing tells where the others came from. A wrong guess costs a needless restart.
        for address in [address for address, key in owners.items() if key is None]:
            vacant = [
                history
                for key, history in histories.items()
                if len(history.workers & workers.keys()) < workers_of(self._cluster, key)
                and not _has_ended(launchers[key])
            ]
            if vacant:
                min(vacant, key=lambda history: len(history.workers)).workers.add(address)

    def _owners_over_ssh(
        self, addresses: list[str], launchers: dict[Any, Any], histories: dict[Any, _History]
    ) -> dict[str, Any]:
        """Such workers have no names, but sshd tells each which connection started it."""

        async def ask(connection: Any) -> str:
            return str((await connection.run("printenv SSH_CONNECTION")).stdout).strip()

        async def ask_workers() -> Any:
            run = self._client.run
            return await run(os.getenv, "SSH_CONNECTION", workers=addresses, on_error="ignore")

        if not addresses:
            return {}
        for key, history in histories.items():
            if history.ssh_connection is None and not _has_ended(launchers[key]):
                with suppress(Exception):  # its host may have gone
                    history.ssh_connection = self._call(ask(launchers[key].connection))
        keys = {h.ssh_connection: key for key, h in histories.items() if h.ssh_connection}
        answers = self._call(ask_workers(), self._client.loop)
        return {address: keys.get(answer) for address, answer in answers.items()}

    def _has_lost_workers(self, key: Hashable, history: _History, present: set[str]) -> bool:
        """A nanny gets time to bring its worker back, and the others to finish their tasks."""
        size = workers_of(self._cluster, key)
        # An SSH command counts as started only when all its workers have.
        had = size if history.ssh_connection else min(size, len(history.workers))
        if len(present) >= had:
            history.short_since = None
            return False
        history.short_since = history.short_since or time.monotonic()
        patience = configured_seconds("distributed.deploy.lost-worker-timeout") or 0.0
        if time.monotonic() - history.short_since < patience:
            return False
        return not present or not any(self._client.processing(list(present)).values())

    def _note_failed_starts(
        self, launchers: dict[Any, Any], histories: dict[Any, _History]
    ) -> None:
        now = time.monotonic()
        starting = {k: h for k, h in histories.items() if not (h.workers or h.has_failed)}
        ended = {key for key in starting if _has_ended(launchers[key])}
        if any(history.next_query <= now for history in starting.values()):
            ended |= _left_slurm_queue({key: launchers[key] for key in starting})
            for history in starting.values():  # spare the controller during a long wait
                history.next_query = now + min((now - history.started) / 10, 300.0)
        usual = math.inf if is_batch_queue(self._cluster) else START_SECONDS
        limit = configured_seconds("linsup.start-timeout") or usual
        for key, history in starting.items():
            if key in ended or now - history.started > limit:
                history.has_failed = True
                self._failed_starts[key] += 1
                is_failing = self._failed_starts[key] >= MOST_FAILED_STARTS
                self._retry_at[key] = now + (RETRY_SECONDS if is_failing else 0.0)
                how = "ended before it connected" if key in ended else "did not connect in time"
                self.last_failure = f"{_label(launchers[key])} {how}"
                if not is_failing:
                    logger.warning("%s; asking for another", self.last_failure)

    def _close(self, key: Hashable, launcher: Any) -> None:
        """The cluster starts another for the same entry when it next scales."""
        from distributed.core import Status

        async def close() -> None:
            try:
                await launcher.close()
            finally:
                launcher.status = Status.closed
                if self._cluster.workers.get(key) is launcher:
                    del self._cluster.workers[key]

        with suppress(Exception):  # there may be nothing left to close
            self._call(close())

    def _call(self, action: Any, loop: Any = None) -> Any:
        bounded = asyncio.wait_for(action, _CALL_SECONDS)
        loop = (loop or self._cluster.loop).asyncio_loop
        return asyncio.run_coroutine_threadsafe(bounded, loop).result(2 * _CALL_SECONDS)


def _is_ssh(launcher: Any) -> bool:
    from distributed.deploy.ssh import Process

    return isinstance(launcher, Process)


def _label(launcher: Any) -> str:
    if job := getattr(launcher, "job_id", None):
        return f"job {job}"
    if _is_ssh(launcher):
        return f"the SSH command on {launcher.address}"
    name = getattr(launcher, "name", None)
    return type(launcher).__name__ + ("" if name is None else f" {name}")


def _has_ended(launcher: Any) -> bool:
    """As far as shows without asking anyone. One that is still "created" could not start."""
    if launcher.status.name in ("created", "closed", "failed"):
        return True
    if _is_ssh(launcher):
        return bool(launcher.proc.is_closing())
    # A command that succeeded may only have submitted the real job.
    return any(
        part.poll() if isinstance(part, subprocess.Popen) else part.returncode
        for part in list(vars(launcher).values())
        if isinstance(part, subprocess.Popen | asyncio.subprocess.Process)
    )


def _left_slurm_queue(launchers: dict[Any, Any]) -> set[Any]:
    """If the queue cannot be read, all count as waiting: a new job would lose its place."""
    jobs = {
        key: launcher.job_id
        for key, launcher in launchers.items()
        if "slurm" in [getattr(cls, "config_name", None) for cls in type(launcher).__mro__]
        # A job that was sent to another cluster is not in this one's queue.
        and not re.search(r"#SBATCH +(-M|--cluster)", launcher.job_header)
    }
    if not jobs or "SBATCH_CLUSTERS" in os.environ:
        return set()
    command = ["squeue", "--all", "--noheader", "--format=%i", "--jobs", ",".join(jobs.values())]
    # These variables would filter the listing.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_CALL_SECONDS, env=environment
        )
    except (OSError, subprocess.TimeoutExpired):
        return set()
    if done.returncode != 0 and "Invalid job id specified" not in done.stderr:
        return set()
    listed = re.findall(r"(?m)^\s*(\d+)", done.stdout)  # parts of a job have suffixes
    return {key for key, job in jobs.items() if job not in listed}
