"""Bring the workers' notices of compilation to the client's terminal or notebook."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from linsup_dist import compile_notice

if TYPE_CHECKING:
    from distributed import Client

_TOPIC = "linsup-compiling"
_SUBSCRIBED: WeakSet[Client] = WeakSet()


def relay_compile_notices(client: Client, workers: list[str]) -> None:
    if not (workers and compile_notice.has_reader()):
        return
    if client not in _SUBSCRIBED:
        _SUBSCRIBED.add(client)
        client.subscribe_topic(_TOPIC, lambda _event: compile_notice.compilation_starts())
    client.run(_send_notices, os.getpid(), workers=workers, on_error="ignore")


def _send_notices(client_pid: int, dask_worker: Any) -> None:
    if os.getpid() != client_pid:
        compile_notice.deliver = partial(dask_worker.log_event, _TOPIC, None)
