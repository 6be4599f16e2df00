"""Link a worker to its neighbours in the tree, by the fastest route that the network allows."""

import hashlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum

from distributed import Worker
from distributed.comm.addressing import get_address_host, parse_address

from linsup_dist.rowblocks.dask_link import DaskLink, is_reachable
from linsup_dist.rowblocks.socket_link import Endpoint, Listener
from linsup_dist.rowblocks.tree import Link, Tree, neighbours


class Route(IntEnum):
    """The fastest first."""

    SOCKET = 0
    DASK_PORT = 1
    SCHEDULER = 2


class Linker:
    """Holds one worker's links. Its port is open only until they are made."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._links: dict[int, Link] = {}
        scheme, _ = parse_address(worker.address)
        interface = host = "127.0.0.1"
        if scheme != "inproc":
            interface = get_address_host(worker.listen_address)
            host = get_address_host(worker.contact_address or worker.address)
        contexts = []
        if scheme in ("tls", "wss"):
            contexts = [
                worker.security.get_listen_args("worker")["ssl_context"],
                worker.security.get_connection_args("worker")["ssl_context"],
            ]
        self._listener = Listener(interface, *contexts)
        self.endpoint = Endpoint(host, self._listener.port)

    def link(
        self, ranks: list[str], parents: Sequence[Endpoint | None], fastest: Route, secret: bytes
    ) -> tuple[Tree, Route]:
        """The tree, and the slowest route that this worker has to use.

        `parents` holds the endpoint that each rank connects to, or None if it must use Dask.
        """
        rank = ranks.index(self._worker.address)
        others = neighbours(rank, len(ranks))
        # A link belongs to the child, which has the higher rank.
        through_dask = [other for other in others if parents[max(rank, other)] is None]
        if parent := parents[rank]:
            self._links[others[0]] = self._listener.connect(parent, rank, secret)
        while len(self._links) < len(others) - len(through_dask):
            child, link = self._listener.accept(secret)
            self._links[child] = link
        self._listener.close()

        def route_to(other: int) -> Route:
            direct = fastest <= Route.DASK_PORT and is_reachable(ranks[other])
            return Route.DASK_PORT if direct else Route.SCHEDULER

        with ThreadPoolExecutor(3) as pool:
            routes = list(pool.map(route_to, through_dask))
        run = hashlib.sha256(secret).hexdigest()[:16]
        for other, route in zip(through_dask, routes, strict=True):
            direct = route == Route.DASK_PORT
            self._links[other] = DaskLink(self._worker, ranks[other], run, direct=direct)
        tree = Tree(rank, [self._links[other] for other in others])
        return tree, max(routes, default=Route.SOCKET)

    def cut(self) -> None:
        """Wake whoever waits on the links. Any thread may call."""
        self._listener.cut()
        for link in list(self._links.values()):
            link.cut()

    def close(self) -> None:
        self._listener.close()
        for link in self._links.values():
            link.close()
