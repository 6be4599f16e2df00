"""Links over sockets that stay open for a whole run.

A message through Dask costs about a millisecond, as much as a worker's part of a sweep.
"""

import hmac
import os
import select
import socket
import ssl
import time
from contextlib import suppress
from types import SimpleNamespace
from typing import NamedTuple

from distributed.comm.tcp import set_tcp_timeout

from linsup_dist.cluster.timeouts import configured_seconds
from linsup_dist.rowblocks.tree import LinkBroken

PROBE_SECONDS = 3.0
_GREETING_SECONDS = 5.0
_POLL_SECONDS = 0.1
_SPIN_SECONDS = 0.003


class Endpoint(NamedTuple):
    host: str
    port: int

    def is_reachable(self) -> bool:
        """The system answers this itself, however busy the process behind the port is."""
        try:
            socket.create_connection(self, timeout=PROBE_SECONDS).close()
        except OSError:
            return False
        return True


class SocketLink:
    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Without Dask's settings, a peer that falls silent would be waited for two hours.
        set_tcp_timeout(SimpleNamespace(socket=connection, closed=lambda: False))

    def send(self, data: memoryview) -> None:
        try:
            self.socket.sendall(data)
        except OSError as error:
            raise LinkBroken(f"a link between workers broke ({error})") from error

    def receive(self, space: memoryview) -> None:
        try:
            self._spin_until_readable()
            while space:
                count = self.socket.recv_into(space)
                if count == 0:
                    raise ConnectionResetError("closed by the other end")
                space = space[count:]
        except OSError as error:
            raise LinkBroken(f"a link between workers broke ({error})") from error

    def cut(self) -> None:
        with suppress(OSError):
            # SSLSocket's own method would drop its TLS state under the waiting thread.
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def close(self) -> None:
        self.cut()
        self.socket.close()

    def _spin_until_readable(self) -> None:
        """Stay awake through a short wait, as MPI does.

        Linux tends to wake a sleeping reader on its writer's core, where the two then take turns.
        """
        if not hasattr(select, "poll"):
            return
        poller, deadline = select.poll(), time.perf_counter() + _SPIN_SECONDS
        poller.register(self.socket, select.POLLIN)
        while not poller.poll(0) and time.perf_counter() < deadline:
            os.sched_yield()


class Listener:
    """Makes one worker's socket links. On a TLS cluster, the contexts are the worker's own."""

    def __init__(
        self,
        interface: str,
        accepting: ssl.SSLContext | None = None,
        connecting: ssl.SSLContext | None = None,
    ) -> None:
        self._accepting, self._connecting = accepting, connecting
        family = socket.AF_INET6 if ":" in interface else socket.AF_INET
        self._socket = socket.create_server((interface, 0), family=family)
        self._socket.settimeout(_POLL_SECONDS)
        self.port: int = self._socket.getsockname()[1]
        self._seconds = configured_seconds("distributed.comm.timeouts.connect") or 30.0
        self._is_cut = False

    def connect(self, parent: Endpoint, rank: int, secret: bytes) -> SocketLink:
        try:
            connection = socket.create_connection(parent, timeout=self._seconds)
            if self._connecting:
                connection = self._connecting.wrap_socket(connection)
            connection.sendall(secret + rank.to_bytes(4))
        except OSError as error:
            raise LinkBroken(
                f"a worker cannot reach another at {parent.host}:{parent.port} ({error})"
            ) from error
        connection.settimeout(None)
        return SocketLink(connection)

    def accept(self, secret: bytes) -> tuple[int, SocketLink]:
        """The next caller that shows the run's secret, and its rank."""
        deadline = time.monotonic() + self._seconds
        while not self._is_cut and time.monotonic() < deadline:
            with suppress(OSError, LinkBroken):
                return self._greet(self._socket.accept()[0], secret)
        raise LinkBroken(f"no other worker connected to port {self.port}")

    def cut(self) -> None:
        self._is_cut = True

    def close(self) -> None:
        self._socket.close()

    def _greet(self, connection: socket.socket, secret: bytes) -> tuple[int, SocketLink]:
        try:
            connection.settimeout(_GREETING_SECONDS)
            if self._accepting:
                connection = self._accepting.wrap_socket(connection, server_side=True)
            link, greeting = SocketLink(connection), bytearray(len(secret) + 4)
            link.receive(memoryview(greeting))
            if not hmac.compare_digest(greeting[:-4], secret):
                raise LinkBroken("the caller is not part of this run")
        except BaseException:
            connection.close()
            raise
        connection.settimeout(None)
        return int.from_bytes(greeting[-4:]), link
