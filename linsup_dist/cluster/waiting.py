"""Wait for the workers that were asked for: batch jobs, pods and machines arrive one by one."""

from __future__ import annotations

import math
import sys
import time
import uuid
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar
from weakref import WeakKeyDictionary

from linsup_dist.cluster.keepalive import LAUNCHERS
from linsup_dist.cluster.launchers import MOST_FAILED_STARTS, is_batch_queue, workers_of
from linsup_dist.cluster.timeouts import as_seconds, configured_seconds
from linsup_dist.cluster.versions import check_python
from linsup_dist.errors import LinSupError

if TYPE_CHECKING:
    from distributed import Client, Future

WORKER_TIMEOUT_SECONDS = 30 * 60.0
ANNOUNCE_SECONDS = 3.0
_REPEAT_SECONDS = 300.0
_LOOK_SECONDS = 0.25
_MOST_EXPECTED = 1000  # of an adaptive cluster with no maximum
_UNKNOWN_ROOM = 2**53
_TASKS_PER_THREAD = 10  # Dask adds a thread for each 5 s of tasks, at 0.5 s an unknown task

# What a cluster file asked of a manager that does not say itself, such as Kubernetes'.
REQUESTED: WeakKeyDictionary[Client, int] = WeakKeyDictionary()

Room = TypeVar("Room", int, float)


def expected_workers(client: Client) -> int:
    """How many workers were asked for, or the most that an adaptive cluster gives. 0 if unknown."""
    cluster: Any = client.cluster
    if not hasattr(cluster, "worker_spec"):
        stated = REQUESTED.get(client) or getattr(cluster, "n_workers", None) or 0
        return int(min(stated, _MOST_EXPECTED))
    failing = _failing(client)
    keys = [key for key in list(cluster.worker_spec) if key not in failing]
    adaptive = getattr(cluster, "_adaptive", None)
    if adaptive is not None and adaptive.periodic_callback is not None and not failing:
        return int(min(adaptive.maximum, _MOST_EXPECTED))
    if client.id not in LAUNCHERS and not cluster._lock.locked():
        keys = [key for key in keys if key in cluster.workers]  # nobody will replace the others
    return sum(workers_of(cluster, key) for key in keys)


def wait_for_workers(client: Client, count: int = 1) -> None:
    with WorkerWait(client) as wait:
        while len(client.nthreads()) < count:
            wait.tick(workers=count)
            time.sleep(0.1)


class WorkerWait:
    """Call `tick` for as long as work lacks workers, and `end` when it no longer does."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._placeholders = Placeholders(client)
        self._most_present = -1
        self._last_arrival = self._next_look = self._next_notice = 0.0
        self._timeout: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def with_expected(self, rooms: Sequence[Room], left_out: int = 0) -> list[Room]:
        """The rooms of the workers that are present, and one for each that is still to come.

        `left_out` counts present workers that have no room in the list.
        """
        missing = expected_workers(self._client) - len(rooms) - left_out
        specs = list(getattr(self._client.cluster, "worker_spec", {}).values())
        alike = bool(rooms) and all(spec is specs[0] for spec in specs)
        room: Room = max(rooms) if alike else _UNKNOWN_ROOM
        return list(rooms) + [room] * missing

    def tick(self, why: str = "", workers: int = 1) -> None:
        """Say that the work waits, and ask an adaptive cluster for the `workers` that it needs.

        Raises once no more can be hoped for, which lets a cluster that costs money be closed.
        """
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + _LOOK_SECONDS
        threads = self._client.nthreads()
        present, expected = len(threads), expected_workers(self._client)
        if self._timeout is None:
            self._timeout = _worker_timeout(self._client)
        if present > self._most_present:
            self._most_present, self._last_arrival = present, now
            self._next_notice = now + (0.0 if why else ANNOUNCE_SECONDS)
        joined = f"{present} of {max(expected if expected < _MOST_EXPECTED else 0, workers)}"
        reason = f"; {why}" if why else ""
        if _failing(self._client) and expected <= present:
            raise LinSupError(
                f"workers failed to start {MOST_FAILED_STARTS} times in a row "
                f"({LAUNCHERS[self._client.id].last_failure}){reason}; "
                "read their logs, mend the cause and run again"
            )
        if now - self._last_arrival > self._timeout:
            raise LinSupError(
                f"no worker has joined for {self._timeout:g} s, with {joined} present{reason}; "
                "read the workers' logs, or allow longer with Dask's setting linsup.worker-timeout"
            )
        if now >= self._next_notice:
            print(f"Waiting for workers: {joined} have joined{reason}", file=sys.stderr, flush=True)
            self._next_notice = now + _REPEAT_SECONDS
        self._placeholders.ask_for(workers * max(threads.values(), default=1))

    def end(self) -> None:
        self._most_present, self._next_look = -1, 0.0
        self._placeholders.ask_for(0)


class Placeholders:
    """Tasks that no worker can run. A cluster that scales itself counts the tasks that wait."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._tasks: list[Future[int]] = []

    def ask_for(self, threads: int) -> None:
        while len(self._tasks) > _TASKS_PER_THREAD * threads:
            self._tasks.pop().release()
        if missing := _TASKS_PER_THREAD * threads - len(self._tasks):
            keys = [f"placeholder-{uuid.uuid4().hex}" for _ in range(missing)]
            resources = {"linsup-placeholder": 1}
            self._tasks += self._client.map(abs, range(missing), key=keys, resources=resources)


def _failing(client: Client) -> set[Any]:
    launchers = LAUNCHERS.get(client.id)
    return set() if launchers is None else launchers.failing()


def _worker_timeout(client: Client) -> float:
    """A cluster with no worker is idle, so its own idle timeout applies if it has one."""
    if (configured := configured_seconds("linsup.worker-timeout")) is not None:
        return configured
    check_python(client, [])
    # Kubernetes' operator keeps this time itself.
    idle = getattr(client.cluster, "idle_timeout", None) or client.run_on_scheduler(
        lambda dask_scheduler: dask_scheduler.idle_timeout
    )
    # Giving up saves nothing on a scheduler that would stay, or on jobs in a queue.
    is_free = client.cluster is None or is_batch_queue(client.cluster)
    return as_seconds("idle_timeout", idle) or (math.inf if is_free else WORKER_TIMEOUT_SECONDS)
