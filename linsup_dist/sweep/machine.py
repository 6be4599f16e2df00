"""The hardware and software of the process that runs a trial."""

import platform
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

import linsup_dist
from linsup_dist.cluster import machine_memory

_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "distributed")


class Machine(NamedTuple):
    """Workers with equal names draw on the same memory."""

    name: str
    memory: int


@cache
def environment() -> dict[str, Any]:
    return {
        "host": socket.gethostname(),
        "cpu": _cpu_name(),
        "cores": psutil.cpu_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "linsup_dist": linsup_dist.__version__,
        **{name: metadata.version(name) for name in _LIBRARIES},
    }


def this_machine() -> Machine:
    group = ""
    with suppress(OSError):  # batch jobs on one host have separate allowances
        group = Path("/proc/self/cgroup").read_text()
    return Machine(f"{socket.gethostname()} {group}", machine_memory())


class _OneBlasThread:
    """A worker's environment may allow BLAS more threads than a trial's record says.

    The limit is the process's, so it lasts from the first running batch to the last.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._undo.enter_context(threadpool_limits(1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


one_blas_thread = _OneBlasThread()


def _cpu_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return " ".join(line.partition(":")[2].split())
    return platform.processor() or platform.machine()
