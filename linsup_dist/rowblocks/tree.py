"""Sums of vectors among workers, over sockets that stay open for a whole run.

A round through Dask's own messaging costs milliseconds, as much as a worker's part of a sweep.
So the workers link up as a binary tree: sums climb to the root and the total comes back down.
Everyone gets the same bytes, and so takes the same decisions. Only raw floats travel.
"""

import hmac
import os
import select
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linsup_dist.errors import LinSupError
from linsup_dist.rows import Vector

_LINK_SECONDS = 30.0
_GREETING_SECONDS = 5.0
_POLL_SECONDS = 0.1
_SPIN_SECONDS = 0.003


class LinkBroken(LinSupError):
    """A worker cannot be reached, or has left the run."""


class Endpoint(NamedTuple):
    host: str
    port: int


class Transport(NamedTuple):
    """The interface to listen on and, on a TLS cluster, the worker's own contexts."""

    interface: str
    accepting: ssl.SSLContext | None = None
    connecting: ssl.SSLContext | None = None


class Tree:
    """One worker's links. Rank 0 is the root, and rank r has the children 2r + 1 and 2r + 2."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        family = socket.AF_INET6 if ":" in transport.interface else socket.AF_INET
        self._listener = socket.create_server((transport.interface, 0), family=family)
        self.port: int = self._listener.getsockname()[1]
        self._parent: socket.socket | None = None
        self._children: list[socket.socket] = []
        self._is_cut = False
        self._inbox = np.empty(0)

    def link(self, rank: int, endpoints: Sequence[Endpoint], secret: bytes) -> None:
        """Join the others. The port is open only until the children have shown the secret."""
        with self._listener:
            if rank > 0:
                self._parent = self._connect(endpoints[(rank - 1) // 2], secret + bytes([rank % 2]))
            expected = len(endpoints[2 * rank + 1 : 2 * rank + 3])
            sides: dict[int, socket.socket] = {}
            deadline = time.monotonic() + _LINK_SECONDS
            self._listener.settimeout(_POLL_SECONDS)
            while len(sides) < expected:
                if self._is_cut or time.monotonic() > deadline:
                    raise LinkBroken(f"no other worker connected to port {self.port}")
                with suppress(OSError):
                    side, child = self._accept(secret)
                    sides[side] = child
                    # A fixed order of addition makes a run repeatable to the last bit.
                    self._children = [sides[side] for side in sorted(sides)]

    def combine(self, values: Vector, operation: Callable[..., object] = np.add) -> None:
        """Replace `values`, on every worker, by their sum (or maximum) over all workers."""
        if len(self._inbox) < len(values):
            self._inbox = np.empty_like(values)
        received = self._inbox[: len(values)]
        for child in self._children:
            _receive(child, _bytes_of(received))
            operation(values, received, out=values)
        if self._parent is not None:
            _send(self._parent, values)
        self.spread(values)

    def spread(self, values: Vector) -> None:
        """Replace `values`, on every worker, by the root's."""
        if self._parent is not None:
            _receive(self._parent, _bytes_of(values))
        for child in self._children:
            _send(child, values)

    def cut(self) -> None:
        """Wake whoever waits on these links, here and at their other ends. Any thread may call."""
        self._is_cut = True
        for link in self._links():
            with suppress(OSError):
                # SSLSocket's own method would drop its TLS state under the waiting thread.
                socket.socket.shutdown(link, socket.SHUT_RDWR)

    def close(self) -> None:
        self.cut()
        for link in [self._listener, *self._links()]:
            link.close()

    def _links(self) -> list[socket.socket]:
        return [link for link in [self._parent, *self._children] if link is not None]

    def _connect(self, parent: Endpoint, greeting: bytes) -> socket.socket:
        try:
            link = socket.create_connection(parent, timeout=_LINK_SECONDS)
            if self._transport.connecting:
                link = self._transport.connecting.wrap_socket(link)
            link.sendall(greeting)
        except OSError as error:
            raise LinkBroken(
                f"a worker cannot reach another at {parent.host}:{parent.port} ({error})"
            ) from error
        return _tuned(link)

    def _accept(self, secret: bytes) -> tuple[int, socket.socket]:
        link, _ = self._listener.accept()
        try:
            link.settimeout(_GREETING_SECONDS)
            if self._transport.accepting:
                link = self._transport.accepting.wrap_socket(link, server_side=True)
            greeting = bytearray(len(secret) + 1)
            _receive(link, memoryview(greeting))
            if not hmac.compare_digest(greeting[:-1], secret):
                raise LinkBroken("the caller is not part of this run")
        except (OSError, LinkBroken) as error:
            link.close()
            raise ConnectionRefusedError from error
        return greeting[-1], _tuned(link)


def _tuned(link: socket.socket) -> socket.socket:
    link.settimeout(None)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return link


def _bytes_of(values: Vector) -> memoryview:
    return values.data.cast("B")


def _send(link: socket.socket, values: Vector) -> None:
    try:
        link.sendall(_bytes_of(values))
    except OSError as error:
        raise LinkBroken(f"a link between workers broke ({error})") from error


def _spin_until_readable(link: socket.socket) -> None:
    """Stay awake through a short wait, as MPI does.

    Linux tends to wake a sleeping reader on its writer's core, where the two then take turns.
    """
    if not hasattr(select, "poll"):
        return
    poller, deadline = select.poll(), time.perf_counter() + _SPIN_SECONDS
    poller.register(link, select.POLLIN)
    while not poller.poll(0) and time.perf_counter() < deadline:
        os.sched_yield()


def _receive(link: socket.socket, space: memoryview) -> None:
    try:
        _spin_until_readable(link)
        while space:
            count = link.recv_into(space)
            if count == 0:
                raise ConnectionResetError("closed by the other end")
            space = space[count:]
    except OSError as error:
        raise LinkBroken(f"a link between workers broke ({error})") from error
