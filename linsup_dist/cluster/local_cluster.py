"""The default cluster: single-threaded worker processes that listen on 127.0.0.1 only."""

import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any

import dask.config
from distributed import Nanny
from distributed.core import Status

from linsup_dist.cluster.choice import machine_cores, machine_memory

LOOPBACK = "127.0.0.1"
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_GRACE_SECONDS = 0.5


def local_config() -> dict[str, object]:
    # Dask's sampling profiler would interrupt timed trials 100 times a second.
    config: dict[str, object] = {"distributed.worker.profile.enabled": False}
    # A nanny sees its worker die, so a silent one is only in a long call that holds the GIL.
    if dask.config.get("distributed.scheduler.worker-ttl") == "5 minutes":  # Dask's default
        config["distributed.scheduler.worker-ttl"] = None
    return config


def local_options(workers: int | None, memory_limit: int | None) -> dict[str, Any]:
    """Keywords for distributed.LocalCluster."""
    workers = int(workers or machine_cores())
    dashboard = find_spec("bokeh") is not None
    return {
        "n_workers": workers,
        "threads_per_worker": 1,
        "memory_limit": memory_limit or machine_memory() // workers,
        "worker_class": LocalNanny,
        "host": LOOPBACK,
        # The scheduler serves HTTP even with no dashboard, by default on every interface.
        "dashboard_address": f"{LOOPBACK}:{8787 if dashboard else 0}",
        "scheduler_kwargs": {"dashboard": dashboard},
    }


class LocalNanny(Nanny):
    """Starts its worker with one BLAS thread, deaf to Ctrl-C, and without the user's script."""

    async def instantiate(self) -> Status:
        for environment in (self.pre_spawn_env, self.env):
            environment.update(dict.fromkeys(THREAD_VARIABLES, "1"))
            # Dask's eager trimming makes every large allocation fault its pages in again.
            environment.pop("MALLOC_TRIM_THRESHOLD_", None)
        _block_interrupts()
        with _SPAWNING.of(self.pre_spawn_env):
            return await super().instantiate()

    async def close(self, timeout: float | None = None, reason: str = "nanny-close") -> Any:
        """A task that is still running has nobody to report to, so do not wait for it."""
        return await super().close(timeout=_GRACE_SECONDS, reason=reason)


def _block_interrupts() -> None:
    """Ctrl-C reaches the whole process group; only the client should act on it.

    A child inherits the signal mask of this, Dask's background thread.
    """
    if hasattr(signal, "pthread_sigmask") and threading.current_thread() is not (
        threading.main_thread()
    ):
        multiprocessing.resource_tracker.ensure_running()  # its start resets the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


class _Spawning:
    """Process-wide state that is changed while any worker starts, and put back after the last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._active = 0
        self._undo = ExitStack()

    @contextmanager
    def of(self, environment: dict[str, str]) -> Iterator[None]:
        with self._lock:
            if self._active == 0:
                self._undo.enter_context(_variables_restored(list(environment)))
                self._undo.enter_context(_script_hidden())
            self._active += 1
        try:
            yield
        finally:
            with self._lock:
                self._active -= 1
                if self._active == 0:
                    self._undo.close()


_SPAWNING = _Spawning()


@contextmanager
def _variables_restored(names: list[str]) -> Iterator[None]:
    """A nanny hands variables to its worker by setting them in this process."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process runs the main script again, unless its spec is named `__main__`.

    Workers have no use for the script, and one without a guard would start clusters forever.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
