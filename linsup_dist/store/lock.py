"""One writer at a time, and no dead writer in the way.

Every writer keeps rewriting a lease, and one that has stopped changing is taken over; no two
machines' clocks are compared. On a disk the writer holds the system's file lock too, which proves
at once that an earlier writer has ended. That lock alone would not do: another machine may mount
the same folder without locks, or with locks of its own.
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
from pathlib import Path
from typing import Any

import psutil

from linsup_dist.errors import LinSupError
from linsup_dist.store.folder import FileInUse, Folder, LocalFolder, explained
from linsup_dist.store.journal import PRIVATE

if sys.platform != "win32":
    import fcntl

LOCK = f"{PRIVATE}/lock"
LEASE = f"{PRIVATE}/lease"
RENEW_SECONDS = 2.0
EXPIRY_SECONDS = 20.0
_GLANCE_SECONDS = 0.3  # `linsup status` holds the lock for an instant


def acquire(folder: Folder) -> "Lock":
    return Lock(folder)


def current_writer(folder: Folder) -> str | None:
    """Who is writing to the store now, in words."""
    lease = _parse(folder.read(LEASE))
    if _is_fresh(lease) and not _known_dead(lease):
        return _in_words(lease)
    if isinstance(folder, LocalFolder) and sys.platform != "win32":
        with suppress(OSError), (folder.path / LOCK).open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return _in_words(lease)
    return None


class Lock:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._note = _this_process() | {"token": uuid.uuid4().hex}
        self._descriptor: int | None = None
        self._renewed = time.monotonic()
        try:
            if isinstance(folder, LocalFolder) and sys.platform != "win32":
                with explained("write", folder.name):
                    self._lock_file(folder)
            self._take_lease()
        except BaseException:
            self._unlock_file()
            raise

    def renew(self) -> None:
        if time.monotonic() - self._renewed >= RENEW_SECONDS:
            self._confirm()
            with suppress(FileInUse):  # the next renewal may succeed
                self._write()

    def release(self) -> None:
        with suppress(LinSupError):  # a lease that is left behind expires
            self._confirm()
            if self._descriptor is None and isinstance(self._folder, LocalFolder):
                self._folder.remove(LOCK)
            self._folder.remove(LEASE)
        self._unlock_file()

    def _lock_file(self, folder: LocalFolder) -> None:
        path, give_up_at = folder.path / LOCK, time.monotonic() + _GLANCE_SECONDS
        while True:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file after it was opened here.
                if os.path.samestat(status := os.fstat(descriptor), path.stat()):
                    self._descriptor = descriptor
                    self._note["file_lock"] = f"{_boot()} {status.st_dev}"
                    return
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
                    return  # some cluster file systems are mounted without locks
            finally:
                if self._descriptor is None:
                    os.close(descriptor)
            if time.monotonic() > give_up_at:
                raise _busy(folder, _parse(folder.read(LEASE)))
            time.sleep(0.02)

    def _unlock_file(self) -> None:
        if self._descriptor is not None and isinstance(self._folder, LocalFolder):
            with suppress(OSError):
                (self._folder.path / LOCK).unlink()
            os.close(self._descriptor)
            self._descriptor = None

    def _take_lease(self) -> None:
        if isinstance(self._folder, LocalFolder):
            with explained("write", self._folder.name), suppress(FileExistsError):
                _create(self._folder.path / LEASE, self._lease())
                return
        self._wait_out(self._folder.read(LEASE))
        self._write()
        # Of two writers that start together, the one whose lease was overwritten gives way.
        time.sleep(_GLANCE_SECONDS)
        self._confirm()

    def _wait_out(self, data: bytes | None) -> None:
        lease = _parse(data)
        held_this_lock = lease.get("file_lock", "") == self._note.get("file_lock")
        if data is None or held_this_lock or _known_dead(lease):
            return
        if lease.get("process_table") == _process_table() and _is_fresh(lease):
            raise _busy(self._folder, lease)
        expires_at = time.monotonic() + EXPIRY_SECONDS
        while time.monotonic() < expires_at:
            time.sleep(RENEW_SECONDS / 4)
            if (now := self._folder.read(LEASE)) is None:
                return
            if now != data:
                raise _busy(self._folder, _parse(now))

    def _lease(self) -> bytes:
        return json.dumps(self._note | {"renewed": time.time()}).encode()

    def _write(self) -> None:
        self._renewed = time.monotonic()
        self._folder.write(LEASE, self._lease(), durable=False)

    def _confirm(self) -> None:
        lease = _parse(self._folder.read(LEASE))
        if lease and lease.get("token") != self._note["token"]:
            raise _busy(self._folder, lease)


def _create(path: Path, data: bytes) -> None:
    """Of two writers that try at once, one gets FileExistsError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("xb")
    try:
        with file:
            file.write(data)
    except OSError:
        path.unlink()  # or the next writer would wait for it to expire
        raise


def _this_process() -> dict[str, Any]:
    return {"host": socket.gethostname(), "pid": os.getpid(), "process_table": _process_table()}


def _boot() -> str:
    """Equal for processes under one running kernel, in whatever container."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{socket.gethostname()} {round(psutil.boot_time())}"


def _process_table() -> str:
    """Equal for processes that see each other's ids. Containers can share a host name."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{socket.gethostname()} {round(psutil.boot_time())} {namespace}"


def _is_fresh(lease: dict[str, Any]) -> bool:
    return bool(time.time() - lease.get("renewed", 0) < EXPIRY_SECONDS)


def _known_dead(lease: dict[str, Any]) -> bool:
    if lease.get("process_table") != _process_table():
        return False
    try:
        return bool(psutil.Process(lease["pid"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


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
