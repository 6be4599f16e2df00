"""Passes as ordinary Dask tasks over blocks of rows.

A block that a worker has room for is a future on that worker, and its tasks go there. Any other
block is read from the problem's source by whichever worker gets its task, and dropped again.
"""

import concurrent.futures as cf
import math
import socket
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import psutil
from distributed import Client, Future, KilledWorker, LocalCluster

from linsup_dist.cluster import WorkerWait, check_workers
from linsup_dist.errors import LinSupError
from linsup_dist.problems.problem import Problem
from linsup_dist.resources import free_memory
from linsup_dist.solvers.hildreth.row_passes import (
    BLOCK_BYTES,
    HELD_SHARE,
    PIECE_BYTES,
    Block,
    Output,
    Request,
    compile_operations,
    from_memory,
    row_blocks,
)

_POLL_SECONDS = 0.2
_MOST_LOSSES = 3  # in a row, with no block finished in between


class _Worker(NamedTuple):
    threads: int
    room: float  # for blocks, in bytes


class _Held(NamedTuple):
    address: str
    block: "Future[Block]"


class ClusterPasses:
    def __init__(self, problem: Problem, client: Client) -> None:
        self._problem, self._client = problem, client
        self._workers: dict[str, _Worker] = {}
        self._blocks: list[Block] = []
        self._held: dict[int, _Held] = {}
        self._was_direct = client.direct_to_workers

    def prepare(self) -> None:
        # Spare the working set a trip through the scheduler, where workers are surely in reach.
        if self._was_direct is None and isinstance(self._client.cluster, LocalCluster):
            self._client.direct_to_workers = True
        compile_operations(self._problem.sparse)
        check_workers(self._client)
        self._follow_workers(lambda: None)
        self._finish(dict.fromkeys(self._held, _touch), lambda: None)

    def run(self, request: Request, tick: Callable[[], None]) -> Output:
        parts = [request.within(block.start, block.stop) for block in self._blocks]
        wanted = [number for number, part in enumerate(parts) if part.rows.size] or [0]
        outputs = self._finish({n: partial(_output, parts[n]) for n in wanted}, tick)
        # The order of the sums is fixed, so the result does not depend on who did what.
        return Output.joined(outputs.pop(number) for number in wanted)

    def describe(self) -> str:
        return f"{len(self._workers)} workers hold {len(self._held)} of {len(self._blocks)} blocks"

    def close(self) -> None:
        self._client.direct_to_workers = self._was_direct
        while self._held:
            self._held.popitem()[1].block.release()

    def _finish(
        self, tasks: dict[int, Callable[[Block], Any]], tick: Callable[[], None]
    ) -> dict[int, Any]:
        """Apply each task to its block. After the loss of a worker, start what is left again."""
        results: dict[int, Any] = {}
        losses = 0
        while left := {n: task for n, task in tasks.items() if n not in results}:
            if losses > _MOST_LOSSES:
                raise LinSupError(
                    f"workers were lost {losses} times in a row while they read the problem's "
                    "rows; read their logs, and raise their memory limit if that was the cause"
                )
            self._follow_workers(tick)
            finished = self._attempt(left, tick)
            results |= finished
            losses = 0 if finished else losses + 1
        return results

    def _attempt(
        self, tasks: dict[int, Callable[[Block], Any]], tick: Callable[[], None]
    ) -> dict[int, Any]:
        """The results that came before any worker was lost."""
        running: dict[cf.Future[Any], list[int]] = {}
        results: dict[int, Any] = {}
        # Rows that no worker has room for, and no source can make, are read where they are.
        here = [n for n in tasks if n not in self._held and self._blocks[n].pieces]
        try:
            with suppress(cf.CancelledError, KilledWorker):
                for batch in self._batches([n for n in tasks if n not in here]):
                    running[self._submit([tasks[n] for n in batch], batch)] = batch
                for number in here:
                    results[number] = tasks[number](self._blocks[number])
                    tick()
                while running:
                    done = cf.wait(running, _POLL_SECONDS, cf.FIRST_COMPLETED).done
                    for future in done:
                        results.update(zip(running.pop(future), future.result(), strict=True))
                    tick()
                    if not done and not self._workers.keys() <= self._client.nthreads().keys():
                        break
        finally:
            for future in running:
                future.cancel()
        return results

    def _batches(self, numbers: list[int]) -> list[list[int]]:
        """The blocks of each task. Tasks cost milliseconds, so a thread's held blocks share one."""
        batches = []
        for address, worker in self._workers.items():
            held = [n for n in numbers if n in self._held and self._held[n].address == address]
            batches += [held[thread :: worker.threads] for thread in range(worker.threads)]
        return [*filter(None, batches), *([n] for n in numbers if n not in self._held)]

    def _submit(self, tasks: list[Callable[[Block], Any]], batch: list[int]) -> "cf.Future[Any]":
        held = self._held.get(batch[0])
        blocks = [self._held[n].block if held else self._blocks[n] for n in batch]
        # Without the restriction, Dask might copy a block to an idle worker that has no room.
        executor = self._client.get_executor(pure=False, workers=held and [held.address])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # x, if it is very long
            future: cf.Future[Any] = executor.submit(partial(row_pass, tasks), *blocks)
        return future

    def _follow_workers(self, tick: Callable[[], None]) -> None:
        """Wait for a worker if there is none, and deal the blocks again if any came or went."""
        wait, known = WorkerWait(self._client), self._workers
        try:
            while not (workers := self._present_workers()):
                wait.tick()
                tick()
                time.sleep(_POLL_SECONDS)
        finally:
            wait.end()
        self._workers = workers
        lost = [n for n, held in self._held.items() if held.block.status in ("cancelled", "lost")]
        for number in lost:
            self._held.pop(number).block.release()
        if lost or workers != known:
            self._blocks = self._blocks or self._cut()
            self._deal()

    def _present_workers(self) -> dict[str, _Worker]:
        threads = self._client.nthreads()
        workers = {address: known for address, known in self._workers.items() if address in threads}
        if new := sorted(threads.keys() - workers.keys()):
            if self._blocks:
                check_workers(self._client, new)
            answers = self._client.run(_ready, self._problem.sparse, workers=new, on_error="return")
            for answer in answers.values():
                if isinstance(answer, Exception) and not isinstance(answer, OSError):
                    raise answer
            found = {a: answer for a, answer in answers.items() if isinstance(answer, tuple)}
            on_host = Counter(host for host, _, _ in found.values())
            for address, (host, free, within_limit) in sorted(found.items()):
                room = min(HELD_SHARE * free / on_host[host], within_limit)
                workers[address] = _Worker(threads[address], max(room, 0.0))
        return workers

    def _cut(self) -> list[Block]:
        """Few blocks, since each sends back a vector, but enough to share and to fill rooms."""
        problem, workers = self._problem, self._workers.values()
        threads = sum(worker.threads for worker in workers)
        share, room = problem.nbytes / threads, min(worker.room for worker in workers)
        size = max(PIECE_BYTES, min(BLOCK_BYTES, share / 4, max(room / 8, share / 32)))
        blocks = row_blocks(problem, threads * math.ceil(share / size))
        return blocks if problem.source else [from_memory(problem, block) for block in blocks]

    def _deal(self) -> None:
        """As evenly as the workers' rooms allow. A block stays where it is if it can."""
        size, workers = self._problem.nbytes / len(self._blocks), self._workers
        quota = Counter[str]()
        for _ in self._blocks:
            able = [a for a, worker in workers.items() if (quota[a] + 1) * size <= worker.room]
            if able:
                quota[min(able, key=lambda a: (quota[a] + 1) / workers[a].threads)] += 1
        for number, held in list(self._held.items()):
            if quota[held.address] > 0:
                quota[held.address] -= 1
            else:
                self._held.pop(number).block.release()
        homeless = [number for number in range(len(self._blocks)) if number not in self._held]
        for number, address in zip(homeless, quota.elements(), strict=False):
            with suppress(OSError):  # the worker has just left
                self._held[number] = _Held(address, self._place(self._blocks[number], address))

    def _place(self, block: Block, address: str) -> "Future[Block]":
        if block.source is not None:
            return self._client.submit(row_block, block, workers=[address], pure=False)
        futures: list[Future[Block]] = self._client.scatter(
            [block], workers=[address], hash=False, direct=False
        )
        return futures[0]


def _ready(sparse: bool, dask_worker: Any) -> tuple[str, int, float]:
    """Compile, and give the host, its free memory, and what Dask lets this worker keep."""
    compile_operations(sparse)
    limit = dask_worker.memory_manager.memory_limit or math.inf
    # Beyond 60% of the limit, Dask moves data to disk.
    return socket.gethostname(), free_memory(), 0.6 * limit - psutil.Process().memory_info().rss


def row_block(block: Block) -> Block:
    return block.made()


def row_pass(tasks: list[Callable[[Block], Any]], *blocks: Block) -> list[Any]:
    return [task(block) for task, block in zip(tasks, blocks, strict=True)]


def _output(request: Request, block: Block) -> Output:
    return request.on(block.pieces_with(request.rows))


def _touch(block: Block) -> None:
    """Ends once the block is made."""
