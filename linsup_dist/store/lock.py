"""One writer at a time, and no dead writer in the way.

On a disk the system holds the lock and frees it when the process ends. Elsewhere the writer keeps
rewriting a lease, and one that has stopped changing is taken over; no two clocks are compared.
Should two writers ever overlap, their journal files have different names, so nothing is lost.
"""

import errno
import json
import os
import socket
import sys
import time
import uuid
from contextlib import suppress
from typing import Any, Protocol

import psutil

from linsup_dist.errors import LinSupError
from linsup_dist.store.folder import Folder, LocalFolder, explained
from linsup_dist.store.journal import PRIVATE

if sys.platform != "win32":
    import fcntl

LOCK = f"{PRIVATE}/lock"
LEASE = f"{PRIVATE}/lease"
RENEW_SECONDS = 2.0
EXPIRY_SECONDS = 20.0
_GLANCE_SECONDS = 0.3  # `linsup status` holds the lock for an instant


class Lock(Protocol):
    def renew(self) -> None: ...

    def release(self) -> None: ...


def acquire(folder: Folder) -> Lock:
    if isinstance(folder, LocalFolder) and sys.platform != "win32":
        with explained("write", folder.name), suppress(_NoFileLocks):
            return _FileLock(folder)
    return _Lease(folder)


def current_writer(folder: Folder) -> str | None:
    """Who is writing to the store now, in words."""
    lease = _parse(folder.read(LEASE))
    if lease:
        fresh = time.time() - lease.get("renewed", 0) < EXPIRY_SECONDS
        return _in_words(lease) if fresh and not _known_dead(lease) else None
    if isinstance(folder, LocalFolder) and sys.platform != "win32":
        with suppress(OSError), (folder.path / LOCK).open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return _in_words(_parse(file.read()))
    return None


class _NoFileLocks(Exception):
    """Some cluster file systems are mounted without them."""


class _FileLock:
    def __init__(self, folder: LocalFolder) -> None:
        self._path = folder.path / LOCK
        give_up_at = time.monotonic() + _GLANCE_SECONDS
        while not self._take():
            if time.monotonic() > give_up_at:
                raise _busy(folder, _parse(folder.read(LOCK)))
            time.sleep(0.02)
        with suppress(OSError):  # the note only serves messages
            os.ftruncate(self._descriptor, 0)
            os.write(self._descriptor, json.dumps(_this_process()).encode())

    def _take(self) -> bool:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file after it was opened here.
            if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                return True
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
                os.close(self._descriptor)
                self._path.unlink(missing_ok=True)
                raise _NoFileLocks from error
        os.close(self._descriptor)
        return False

    def renew(self) -> None:
        pass

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        os.close(self._descriptor)


class _Lease:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._note = _this_process() | {"token": uuid.uuid4().hex}
        self._wait_out(_parse(folder.read(LEASE)))
        self._write()
        # Of two writers that start together, the one whose lease was overwritten gives way.
        time.sleep(_GLANCE_SECONDS)
        self._confirm()

    def _wait_out(self, lease: dict[str, Any]) -> None:
        if not lease or _known_dead(lease):
            return
        expires_at = time.monotonic() + EXPIRY_SECONDS
        while time.monotonic() < expires_at:
            time.sleep(RENEW_SECONDS / 4)
            now = _parse(self._folder.read(LEASE))
            if not now:
                return
            if now != lease:
                raise _busy(self._folder, now)

    def _write(self) -> None:
        self._renewed = time.monotonic()
        note = self._note | {"renewed": time.time()}
        self._folder.write(LEASE, json.dumps(note).encode(), durable=False)

    def _confirm(self) -> None:
        lease = _parse(self._folder.read(LEASE))
        if lease and lease.get("token") != self._note["token"]:
            raise _busy(self._folder, lease)

    def renew(self) -> None:
        if time.monotonic() - self._renewed >= RENEW_SECONDS:
            self._confirm()
            self._write()

    def release(self) -> None:
        with suppress(LinSupError):  # a lease that is left behind expires
            self._confirm()
            self._folder.remove(LEASE)


def _this_process() -> dict[str, Any]:
    return {"host": socket.gethostname(), "pid": os.getpid(), "process_table": _process_table()}


def _process_table() -> str:
    """Equal for processes that see each other's ids. Containers can share a host name."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{socket.gethostname()} {round(psutil.boot_time())} {namespace}"


def _known_dead(note: dict[str, Any]) -> bool:
    return note.get("process_table") == _process_table() and not psutil.pid_exists(note["pid"])


def _parse(data: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(data or b""))
    except (ValueError, TypeError):
        return {}


def _in_words(note: dict[str, Any]) -> str:
    return f"process {note['pid']} on {note['host']}" if "pid" in note else "another process"


def _busy(folder: Folder, note: dict[str, Any]) -> LinSupError:
    return LinSupError(
        f"{folder.name} is locked: {_in_words(note)} is writing to it; "
        "wait for that run, or use another store and merge them later"
    )
