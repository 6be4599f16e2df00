"""Keep a remote cluster going for as long as its client lives."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client

INTERVAL_SECONDS = 15.0


@contextmanager
def kept_up(client: Client, cluster: Any = None) -> Iterator[None]:
    """Replace lost workers, and keep the scheduler from counting as idle.

    An idle timeout is what ends a cluster whose client was killed. But a row-distributed solve
    runs no tasks, so it looks idle too. And Dask asks again for a worker that it has lost, at
    the end of its wall time for one, only when it is told to scale.
    """
    from distributed import SpecCluster

    stop = threading.Event()

    def scale_to_same_size() -> None:
        SpecCluster.scale(cluster, len(cluster.worker_spec))  # subclasses count in other units

    def tend() -> None:
        sign_of_life = None
        while not stop.wait(INTERVAL_SECONDS):
            with suppress(Exception):  # the work itself reports a cluster that has gone
                if sign_of_life is None or sign_of_life.done():
                    sign_of_life = client.submit(int, pure=False)
                if isinstance(cluster, SpecCluster) and cluster.loop is not None:
                    cluster.loop.add_callback(scale_to_same_size)

    thread = threading.Thread(target=tend, name="linsup-keepalive", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(timeout=5)
