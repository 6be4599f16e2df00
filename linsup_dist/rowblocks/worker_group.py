"""The client's hold on the workers of one run: adding them, calling them, noticing losses."""

import asyncio
import uuid
from collections.abc import Collection, Coroutine
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

from distributed import Client, Future

from linsup_dist.errors import LinSupError
from linsup_dist.rowblocks.dask_link import is_reachable
from linsup_dist.rowblocks.shard_server import is_serving, keep_rows, serve
from linsup_dist.rowblocks.tree import LinkBroken
from linsup_dist.rows import Rows

_POLL_SECONDS = 0.25
_ENDING_SECONDS = 5.0

T = TypeVar("T")


class WorkerGroup:
    """Calls raise LinkBroken when a worker that they involve is lost."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._run = uuid.uuid4().hex
        self._tasks: dict[str, Future[None]] = {}
        self._scatter_has_failed = False

    @property
    def members(self) -> list[str]:
        return list(self._tasks)

    def cluster_workers(self) -> set[str]:
        try:
            if self._client.status == "running":
                return set(self._client.nthreads())
        except (OSError, RuntimeError):
            pass
        raise LinSupError("the connection to the Dask scheduler is closed; connect and run again")

    def forget_lost(self) -> list[str]:
        lost = self._lost(self.members, self.cluster_workers())
        self.remove(lost)
        return lost

    def add(self, addresses: Collection[str]) -> None:
        for address in addresses:
            key = f"linsup-rows-{uuid.uuid4().hex}"
            self._tasks[address] = self._client.submit(
                keep_rows, self._run, key=key, workers=[address], priority=1000
            )
        # A worker that is busy with other tasks joins when one of its threads comes free.
        waiting = self.members
        while waiting:
            started = self._ask(waiting, waiting, is_serving, self._run)
            self.remove([address for address in waiting if started[address] is None])
            waiting = [address for address in waiting if started[address] is False]

    def remove(self, addresses: Collection[str]) -> None:
        for address in addresses:
            self._tasks.pop(address).release()

    def call(
        self, addresses: list[str], request: str, *arguments: Any, watch: Collection[str] = ()
    ) -> dict[str, Any]:
        """Call a method of ShardServer on these workers. `watch` names others that it needs."""
        answers = self._ask(addresses, [*addresses, *watch], serve, self._run, request, arguments)
        errors = {a: answer for a, answer in answers.items() if isinstance(answer, Exception)}
        for address, error in errors.items():
            if isinstance(error, LinkBroken):
                continue
            cause = str(error) if isinstance(error, LinSupError) else repr(error)
            raise LinSupError(f"on worker {address}: {cause}") from error
        if errors:
            raise next(iter(errors.values()))
        return answers

    def reaches(self, addresses: list[str]) -> bool:
        """Whether the client can connect to these workers. Behind a port forward it cannot."""
        with ThreadPoolExecutor(32) as pool:
            reached = not self._scatter_has_failed and all(pool.map(is_reachable, addresses))
        self._check_present(addresses)
        return reached

    def scatter(self, address: str, piece: Rows) -> None:
        """Send rows straight to a worker, bypassing the scheduler."""

        async def scatter() -> Any:
            return await self._client.scatter(
                [tuple(piece)], workers=[address], direct=True, hash=False
            )

        try:
            [future] = self._wait(scatter(), [address])
        except OSError as error:  # a proxy can accept a connection that leads nowhere
            self._check_present([address])
            self._scatter_has_failed = True
            raise LinkBroken(f"cannot send rows straight to worker {address}") from error
        try:
            self.call([address], "receive", future.key)
        finally:
            future.release()

    def close(self) -> None:
        """Free the rows now. If that fails, releasing the tasks frees them a moment later."""
        try:
            with suppress(Exception):
                self.forget_lost()
                self._ask(self.members, [], serve, self._run, "end", (), seconds=_ENDING_SECONDS)
        finally:
            self.remove(self.members)

    def _ask(
        self, addresses: list[str], watch: list[str], *call: Any, seconds: float | None = None
    ) -> dict[str, Any]:
        async def run() -> dict[str, Any]:
            return dict(await asyncio.wait_for(self._client.run(*call, workers=addresses), seconds))

        try:
            return self._wait(run(), watch) if addresses else {}
        except OSError as error:
            raise LinkBroken(f"a worker did not answer ({error})") from error

    def _wait(self, action: Coroutine[Any, Any, T], watch: list[str]) -> T:
        """Dask would go on trying a dead worker for its whole timeout, so look for losses."""
        loop: Any = self._client.loop
        pending = asyncio.run_coroutine_threadsafe(action, loop.asyncio_loop)
        try:
            while not wait([pending], _POLL_SECONDS).done:
                self._check_present(watch)
            return pending.result()
        finally:
            pending.cancel()

    def _check_present(self, addresses: Collection[str]) -> None:
        if lost := self._lost(addresses, self.cluster_workers()):
            raise LinkBroken(f"worker {lost[0]} was lost")

    def _lost(self, addresses: Collection[str], present: set[str]) -> list[str]:
        return [a for a in addresses if a not in present or self._tasks[a].done()]
