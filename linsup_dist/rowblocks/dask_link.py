"""Links made of Dask's own messages, for workers that cannot open sockets to one another."""

import asyncio
import queue
from concurrent.futures import Future
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from distributed import Worker

from linsup_dist.rowblocks.socket_link import Endpoint
from linsup_dist.rowblocks.tree import LinkBroken

_HANDLER = "linsup_deliver"

# By run, sender and receiver, since several workers can share a process. None ends a link.
_INBOXES: dict[str, queue.SimpleQueue[bytes | None]] = {}


def is_reachable(address: str) -> bool:
    """Whether this process can connect to the Dask worker with this address."""
    parts = urlsplit(address)
    return parts.port is None or Endpoint(parts.hostname or "", parts.port).is_reachable()


class DaskLink:
    """Sends to the peer's Dask port if `direct`, and otherwise by way of the scheduler."""

    def __init__(self, worker: Worker, peer: str, run: str, *, direct: bool) -> None:
        self._worker, self._peer, self.direct = worker, peer, direct
        self._incoming = f"{run} {peer} {worker.address}"
        self._outgoing = f"{run} {worker.address} {peer}"
        self._inbox = _INBOXES[self._incoming] = queue.SimpleQueue()
        self._sending: Future[bool] | None = None
        self._is_cut = False
        worker.handlers[_HANDLER] = _deliver

    def send(self, data: memoryview) -> None:
        """Waits for the peer's answer, which keeps the messages in order."""
        try:
            self._sending = self._post(bytes(data), direct=self.direct)
            if self._is_cut or not self._sending.result():
                raise ConnectionResetError("closed")
        except Exception as error:  # the scheduler passes on errors of any type
            raise LinkBroken(f"a message to worker {self._peer} failed ({error!r})") from error

    def receive(self, space: memoryview) -> None:
        if self._is_cut or (data := self._inbox.get()) is None:
            raise LinkBroken(f"the link to worker {self._peer} was closed")
        space[:] = data

    def cut(self) -> None:
        if self._is_cut:
            return
        self._is_cut = True
        self._inbox.put(None)
        if self._sending is not None:
            self._sending.cancel()
        with suppress(RuntimeError):  # the worker is closing
            self._post(None, direct=False)  # the direct way may be what has failed

    def close(self) -> None:
        self.cut()
        _INBOXES.pop(self._incoming, None)

    def _post(self, data: bytes | None, *, direct: bool) -> Future[bool]:
        worker: Any = self._worker
        message = {"link": self._outgoing, "data": data}

        async def post() -> bool:
            if direct:
                return bool(await getattr(worker.rpc(self._peer), _HANDLER)(**message))
            answers = await worker.scheduler.broadcast(
                msg={"op": _HANDLER, **message}, workers=[self._peer], on_error="ignore"
            )
            return bool(answers.get(self._peer))

        return asyncio.run_coroutine_threadsafe(post(), worker.loop.asyncio_loop)


def _deliver(link: str, data: bytes | None) -> bool:
    if inbox := _INBOXES.get(link):
        inbox.put(data)
    return inbox is not None
