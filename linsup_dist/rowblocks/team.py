"""The client's hold on the workers of one run: enlisting them, calling them, noticing losses."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import wait
from contextlib import suppress
from typing import Any, TypeVar

from distributed import Client, Future

from linsup_dist.errors import LinSupError
from linsup_dist.rowblocks.host import is_hosting, keep_rows, serve
from linsup_dist.rowblocks.tree import LinkBroken
from linsup_dist.rows import Rows

_POLL_SECONDS = 0.25
_ENDING_SECONDS = 5.0

T = TypeVar("T")


class Team:
    """Calls raise LinkBroken when a worker that they involve is lost."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._run = uuid.uuid4().hex
        self._keepers: dict[str, Future[None]] = {}
        self._invitation: Future[Any] | None = None

    @property
    def members(self) -> list[str]:
        return list(self._keepers)

    def cluster_workers(self) -> set[str]:
        try:
            if self._client.status == "running":
                return set(self._client.nthreads())
        except (OSError, RuntimeError):
            pass
        raise LinSupError("the connection to the Dask scheduler is closed; connect and run again")

    def invite(self) -> None:
        """Leave a task waiting, which makes an empty adaptive cluster start a worker."""
        self._invitation = self._client.submit(int, key=f"linsup-invitation-{uuid.uuid4().hex}")

    def forget_lost(self) -> list[str]:
        lost = self._lost(self.members, self.cluster_workers())
        self.dismiss(lost)
        return lost

    def enlist(self, addresses: Collection[str]) -> None:
        for address in addresses:
            key = f"linsup-rows-{uuid.uuid4().hex}"
            self._keepers[address] = self._client.submit(
                keep_rows, self._run, key=key, workers=[address], priority=1000
            )
        # A worker that is busy with other tasks joins when one of its threads comes free.
        waiting = self.members
        while waiting:
            started = self._ask(waiting, waiting, is_hosting, self._run)
            self.dismiss([address for address in waiting if started[address] is None])
            waiting = [address for address in waiting if started[address] is False]

    def dismiss(self, addresses: Collection[str]) -> None:
        for address in addresses:
            self._keepers.pop(address).release()

    def call(
        self, addresses: list[str], request: str, *arguments: Any, watch: Collection[str] = ()
    ) -> dict[str, Any]:
        """Call a method of Host on these workers. `watch` names others that the call needs."""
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

    def upload(self, address: str, piece: Rows) -> None:
        """Send rows straight to a worker, bypassing the scheduler."""

        async def scatter() -> Any:
            return await self._client.scatter(
                [tuple(piece)], workers=[address], direct=True, hash=False
            )

        try:
            [future] = self._wait(scatter, [address])
        except OSError as error:
            self._check_present([address])
            raise LinSupError(
                f"cannot send rows straight to worker {address}; write the problem with "
                "save_problem where the workers can read it, and solve open_problem(url)"
            ) from error
        try:
            self.call([address], "receive", future.key)
        finally:
            future.release()

    def close(self) -> None:
        """Free the rows now. If that fails, releasing the tasks frees them a moment later."""
        try:
            with suppress(Exception):
                present = self.cluster_workers()
                if members := [address for address in self.members if address in present]:
                    ending = self._start(self._runner(members, serve, self._run, "end", ()))
                    try:
                        ending.result(_ENDING_SECONDS)
                    finally:
                        ending.cancel()
        finally:
            self.dismiss(self.members)
            self._invitation = None

    def _ask(
        self, addresses: list[str], watch: list[str], function: Any, *arguments: Any
    ) -> dict[str, Any]:
        if not addresses:
            return {}
        try:
            return self._wait(self._runner(addresses, function, *arguments), watch)
        except OSError as error:
            raise LinkBroken(f"a worker did not answer ({error})") from error

    def _runner(
        self, addresses: list[str], function: Any, *arguments: Any
    ) -> Callable[[], Awaitable[dict[str, Any]]]:
        async def run() -> dict[str, Any]:
            answers: dict[str, Any] = await self._client.run(
                function, *arguments, workers=addresses
            )
            return answers

        return run

    def _start(self, action: Any) -> Any:
        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(action(), loop.asyncio_loop)

    def _wait(self, action: Callable[[], Awaitable[T]], watch: list[str]) -> T:
        """Dask would go on trying a dead worker for its whole timeout, so look for losses."""
        pending = self._start(action)
        try:
            while not wait([pending], _POLL_SECONDS).done:
                self._check_present(watch)
            answer: T = pending.result()
            return answer
        finally:
            pending.cancel()

    def _check_present(self, addresses: Collection[str]) -> None:
        if lost := self._lost(addresses, self.cluster_workers()):
            raise LinkBroken(f"worker {lost[0]} was lost")

    def _lost(self, addresses: Collection[str], present: set[str]) -> list[str]:
        return [a for a in addresses if a not in present or self._keepers[a].done()]
