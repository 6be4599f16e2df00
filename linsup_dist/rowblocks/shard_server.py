"""The worker's side: a task that keeps a run's rows, and the requests that it serves."""

import asyncio
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import psutil
from distributed import Worker, get_worker, secede

from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.projections.parallel.thread_rows import prepare_timed
from linsup_dist.resources import free_shared_memory
from linsup_dist.rowblocks.commands import Command, CommandRunner, RowShard
from linsup_dist.rowblocks.linking import Linker, Route
from linsup_dist.rowblocks.pieces import RowCollector, read_in_pieces
from linsup_dist.rowblocks.placement import DENSE_FACTOR, Memory
from linsup_dist.rowblocks.socket_link import Endpoint
from linsup_dist.rowblocks.tree import LinkBroken
from linsup_dist.rows import Indices, Rows, RowSource, Vector, matrix_bytes

_WATCH_SECONDS = 0.2
_AT_WORK = ("running", "paused")

# By run and worker address, since several workers can share a process.
SERVERS: dict[tuple[str, str], "ShardServer"] = {}


class Inventory(NamedTuple):
    memory: Memory
    shards: dict[str, Indices]


def keep_rows(run: str) -> None:
    """A Dask task that lasts as long as the run.

    While it runs, the cluster counts the worker as busy and does not scale it away. When the
    client dies, the scheduler cancels it, and the rows are freed.
    """
    worker = get_worker()
    key = worker.get_current_task()
    secede()
    server = SERVERS[run, worker.address] = ShardServer(worker)
    try:
        while not server.ending.wait(_WATCH_SECONDS):
            task = worker.state.tasks.get(key)
            if task is None or task.state == "cancelled" or worker.status.name not in _AT_WORK:
                break
    finally:
        server.end()
        if SERVERS.get((run, worker.address)) is server:
            del SERVERS[run, worker.address]


async def is_serving(run: str, dask_worker: Worker) -> bool | None:
    """Whether `keep_rows` has started here, after a short wait. None if it cannot start."""
    for _ in range(100):
        if (run, dask_worker.address) in SERVERS:
            return True
        if dask_worker.status.name != "running":
            return None
        await asyncio.sleep(0.005)
    return False


async def serve(run: str, request: str, arguments: tuple[Any, ...], dask_worker: Worker) -> Any:
    """Call a method of the ShardServer here. An error is returned, to keep it from Dask's logs."""
    try:
        server = SERVERS.get((run, dask_worker.address))
        if server is None:
            raise LinkBroken(f"worker {dask_worker.address} has left the run")
        if request == "end":
            return await asyncio.to_thread(server.end)
        if request == "inventory":
            server.interrupt()
        return await asyncio.wrap_future(server.enqueue(request, arguments))
    except Exception as error:
        return error


class ShardServer:
    """One worker's part in one run. Requests are served in order, on one thread."""

    def __init__(self, worker: Worker) -> None:
        self.ending = threading.Event()
        self._worker = worker
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="linsup-rows")
        self._shards: dict[str, RowShard] = {}
        self._arriving: RowCollector | None = None
        self._linker: Linker | None = None
        self._runner: CommandRunner | None = None
        self._failure: Exception | None = None
        self._setup_seconds = 0.0

    def enqueue(self, request: str, arguments: tuple[Any, ...] = ()) -> Any:
        self._check_wanted()
        return self._thread.submit(getattr(self, request), *arguments)

    def interrupt(self) -> None:
        if linker := self._linker:
            linker.cut()

    def end(self) -> None:
        self.ending.set()
        self.interrupt()
        self._thread.shutdown()
        self._unlink()
        self._shards, self._arriving = {}, None

    def inventory(self) -> Inventory:
        """Leave the tree, and report what is here."""
        self._unlink()
        self._arriving = None
        if self._failure:
            raise self._failure
        held = sum(
            matrix_bytes(rows.A) * (1.0 if rows.sparse else DENSE_FACTOR)
            for _, rows, _ in self._shards.values()
        )
        limit = self._worker.memory_manager.memory_limit or np.inf
        fraction = self._worker.memory_manager.memory_pause_fraction or 0.9
        within_limit = fraction * limit - psutil.Process().memory_info().rss + held
        memory = Memory(free_shared_memory(), within_limit, held)
        shards = {name: shard.units for name, shard in self._shards.items()}
        return Inventory(memory, shards)

    def load(
        self,
        layout: Layout,
        source: RowSource | None,
        name: str,
        plan: dict[str, tuple[list[str], Indices]],
    ) -> None:
        """Drop the shards not to be kept, and start on the new one: all of it, given a source."""
        keep, units = plan[self._worker.address]
        self._layout, self._new_shard = layout, (name, units)
        self._shards = {name: self._shards[name] for name in keep}
        if not len(units):
            return
        numbers = layout.rows_of(units)
        self._arriving = RowCollector(len(numbers), layout.shape[1], layout.sparse)
        if source is not None:
            bytes_per_row = max(source.nbytes, 1) / max(layout.shape[0], 1)
            for piece in read_in_pieces(source.read, numbers, bytes_per_row):
                self._check_wanted()
                self._arriving.add(piece)
            self.prepare()  # at once, so that the shard outlives the loss of another worker

    def receive(self, piece: str | Rows) -> None:
        """Add a piece of the matrix, or the one that the client scattered here under this key."""
        parts: Any = self._worker.data.get(piece) if isinstance(piece, str) else piece
        if self._arriving is None or parts is None:
            raise LinkBroken(f"a piece of the matrix did not reach {self._worker.address}")
        self._arriving.add(Rows(*parts))

    def prepare(self) -> float:
        """Make the new shard ready for the kernels. Returns the seconds that count as solving."""
        if self._arriving is not None:
            name, units = self._new_shard
            rows, self._arriving = self._arriving.finish(), None
            stripes, seconds = prepare_timed(self._layout, self._layout.rows_of(units), rows)
            self._shards[name] = RowShard(units, rows, stripes)
            self._setup_seconds += seconds
        return self._setup_seconds

    def listen(self) -> Endpoint:
        self._linker = Linker(self._worker)
        return self._linker.endpoint

    def probe(self, parents: dict[str, Endpoint]) -> Endpoint | None:
        """This worker's parent in the tree, if a socket to it can be opened."""
        parent = parents[self._worker.address]
        return parent if parent.is_reachable() else None

    def link(
        self, ranks: list[str], parents: Sequence[Endpoint | None], fastest: Route, secret: bytes
    ) -> Route:
        assert self._linker is not None
        tree, route = self._linker.link(ranks, parents, fastest, secret)
        shards = list(self._shards.values())
        self._runner = CommandRunner(self._layout, shards, tree, alone=len(ranks) == 1)
        if self._worker.address != ranks[0]:
            self.enqueue("_follow")
        return route

    def lead(self, command: Command, x: Vector, steps: Vector) -> Any:
        """On the root: have all workers carry out a command."""
        if self._runner is None:
            raise LinkBroken(f"worker {self._worker.address} has lost its links")
        try:
            return self._runner.lead(command, x, steps)
        except BaseException:
            self._unlink()
            raise

    def _follow(self) -> None:
        try:
            if self._runner is not None:
                self._runner.follow()
        except LinkBroken:
            pass
        except Exception as error:
            self._failure = error  # the root sees only a broken link; the next inventory says why
        finally:
            self._unlink()

    def _unlink(self) -> None:
        runner, linker, self._runner, self._linker = self._runner, self._linker, None, None
        if linker:
            linker.close()
        if runner:
            runner.close()

    def _check_wanted(self) -> None:
        if self.ending.is_set():
            raise LinkBroken(f"worker {self._worker.address} has left the run")
