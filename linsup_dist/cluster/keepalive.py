"""Keep a remote cluster going for as long as its client lives and it has workers."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from linsup_dist.cluster.launchers import Launchers

if TYPE_CHECKING:
    from distributed import Client

INTERVAL_SECONDS = 10.0

LAUNCHERS: dict[str, Launchers] = {}  # by the id of the client, while it is kept up


@contextmanager
def kept_up(client: Client, cluster: Any = None) -> Iterator[None]:
    """Replace lost workers, and keep a scheduler that has workers from counting as idle.

    An idle timeout is what ends a cluster whose client was killed, or whose workers have gone.
    It should not end one whose client is merely busy with something else.
    """
    from distributed import SpecCluster

    stop = threading.Event()
    launchers = Launchers(client, cluster) if isinstance(cluster, SpecCluster) else None

    def keep() -> None:
        scheduler: Any = client.scheduler
        sign_of_life = None
        while not stop.wait(INTERVAL_SECONDS):
            with suppress(Exception):  # the work itself reports a cluster that has gone
                workers = client.sync(scheduler.identity, n_workers=-1)["workers"]
                if not workers:
                    sign_of_life = None  # even a task that waits counts as work
                elif sign_of_life is None or sign_of_life.done():
                    sign_of_life = client.submit(int, pure=False)
                if launchers is not None:
                    launchers.discard_output()
                    launchers.replace_lost(workers)

    thread = threading.Thread(target=keep, name="linsup-keepalive", daemon=True)
    if launchers is not None:
        LAUNCHERS[client.id] = launchers
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(timeout=5)
        if launchers is not None:
            LAUNCHERS.pop(client.id, None)
            launchers.stop()
