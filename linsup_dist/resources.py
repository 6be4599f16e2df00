"""The memory that this process may use."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

OWN_CGROUPS = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")
_LIMIT_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")


def memory_limit() -> int:
    """SLURM, systemd and containers set their limits on a cgroup, at any depth."""
    return min([int(psutil.virtual_memory().total), *(limit for _, limit in _cgroup_limits())])


def free_memory() -> int:
    """The bytes that this process can still take."""
    free = min(free_shared_memory().values())
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return max(0, int(free))


def free_shared_memory() -> dict[str, float]:
    """The free bytes of each cgroup that limits this process, and then of its machine.

    Processes that report the same name draw on the same memory.
    """
    host, memory = socket.gethostname(), psutil.virtual_memory()
    free: dict[str, float] = {
        f"{host} cgroup {folder.stat().st_ino}": limit - _used_in(folder)
        for folder, limit in _cgroup_limits()
        if limit < memory.total
    }
    return free | {host: memory.available}


def size_in_words(nbytes: float) -> str:
    unit, name = (1e9, "GB") if nbytes >= 1e9 else (1e6, "MB") if nbytes >= 1e6 else (1e3, "kB")
    return f"{nbytes / unit:,.1f} {name}"


def _cgroup_limits() -> Iterator[tuple[Path, int]]:
    """This process's cgroup and all above it, in versions 1 and 2, the innermost first."""
    for line in _text(OWN_CGROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        own = PurePosixPath(name.lstrip("/"))
        for folder in (CGROUP_ROOT / controllers / group for group in (own, *own.parents)):
            texts = [_text(folder / file).strip() for file in _LIMIT_FILES]
            if limits := [int(text) for text in texts if text.isdigit() and int(text) > 0]:
                yield folder, min(limits)


def _used_in(cgroup: Path) -> int:
    """Cached files do not count, since the system drops them when memory is wanted."""
    counts = dict(line.split() for line in _text(cgroup / "memory.stat").splitlines())
    names = ("total_rss", "total_shmem") if "total_rss" in counts else ("anon", "shmem")
    return sum(int(counts.get(name, 0)) for name in names)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""
