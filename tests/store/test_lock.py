"""One writer on mounts that differ in their locks, and files that a reader keeps open."""

import errno
import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from support.sweeps import counts, run, small_spec
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist import atomic
from linsup_dist.store import journal, lock
from linsup_dist.store.folder import LocalFolder
from linsup_dist.store.writer import Writer

fcntl = pytest.importorskip("fcntl")

# How a mount answers flock. With "local", locks succeed but no other machine sees them.
MOUNTS = ["shared", "none", pytest.param("local", marks=pytest.mark.slow)]
WRITER = """
import errno, fcntl, sys
from linsup_dist.store import lock
from linsup_dist.store.writer import Writer

def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock = {"shared": fcntl.flock, "none": refuse, "local": lambda *_: None}[sys.argv[2]]
if sys.argv[3] == "elsewhere":
    lock._boot = lock._process_table = lambda: "another machine"
lock.RENEW_SECONDS = 0
with Writer(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


@contextmanager
def writer(folder, mount, where):
    command = [sys.executable, "-c", WRITER, folder.name, mount, where]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"held\n"
        yield process


def mount_with(monkeypatch, mount, flock=fcntl.flock):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", {"shared": flock, "none": refuse}[mount])


@pytest.mark.slow
@pytest.mark.parametrize("first", MOUNTS)
def test_a_writer_on_another_machine_excludes_a_second_on_any_mount(first, tmp_path, monkeypatch):
    folder = LocalFolder(str(tmp_path))
    with writer(folder, first, "elsewhere") as process:
        for second in ("none", "shared", "none"):
            mount_with(monkeypatch, second)
            with pytest.raises(ld.LinSupError, match=f"locked: process {process.pid} on"):
                lock.acquire(folder)
            assert f"process {process.pid}" in lock.current_writer(folder)
    lock.acquire(folder).release()
    assert folder.files(lock.PRIVATE) == {}


@pytest.mark.parametrize("first, second", [("shared", "none"), ("none", "shared"), ("none",) * 2])
def test_a_writer_on_this_machine_excludes_a_second_at_once(first, second, tmp_path, monkeypatch):
    folder = LocalFolder(str(tmp_path))
    mount_with(monkeypatch, first)
    held = lock.acquire(folder)
    mount_with(monkeypatch, second)
    with pytest.raises(ld.LinSupError, match="is locked"):
        lock.acquire(folder)
    held.release()
    lock.acquire(folder).release()


def test_a_killed_writer_does_not_block_even_from_another_container(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 1e9)
    folder = LocalFolder(str(tmp_path))
    with writer(folder, "shared", "here") as process:
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert lock.current_writer(folder) is None
    lease = json.loads(folder.read(lock.LEASE)) | {"process_table": "another container"}
    folder.write(lock.LEASE, json.dumps(lease).encode())
    lock.acquire(folder).release()


def test_the_lease_is_renewed_while_a_slow_write_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("linsup_dist.store.writer.SAVE_SECONDS", 0.001)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0)
    write, writing, may_finish = LocalFolder.write, threading.Event(), threading.Event()

    def slow_write(folder, name, data, **options):
        if name.startswith(journal.RECORDS):
            writing.set()
            may_finish.wait()
        write(folder, name, data, **options)

    monkeypatch.setattr(LocalFolder, "write", slow_write)
    with Writer(tmp_path) as live:
        live.add_line(journal.encode({}))
        try:
            wait_until(writing.is_set)
            before = live.folder.read(lock.LEASE)
            wait_until(lambda: live.folder.read(lock.LEASE) != before, seconds=lock.EXPIRY_SECONDS)
        finally:
            may_finish.set()


@pytest.fixture
def open_files(monkeypatch):
    """Windows' rule: the files in this set can be neither replaced nor removed."""
    held = set()

    def guarded(action):
        def act(*paths, **keywords):
            if Path(paths[-1]) in held:
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[-1]))
            return action(*paths, **keywords)

        return act

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return held


@pytest.mark.parametrize("change", ["write", "remove"])
def test_a_change_waits_for_a_reader_to_close_the_file(change, open_files, tmp_path):
    folder = LocalFolder(str(tmp_path))
    folder.write("file", b"old")
    open_files.add(tmp_path / "file")
    threading.Timer(0.1, open_files.clear).start()
    folder.write("file", b"new") if change == "write" else folder.remove("file")
    assert folder.read("file") == (b"new" if change == "write" else None)


def test_a_file_that_stays_open_is_named_and_left_as_it_was(open_files, tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "IN_USE_SECONDS", 0.05)
    folder = LocalFolder(str(tmp_path))
    folder.write("file", b"old")
    open_files.add(tmp_path / "file")
    with pytest.raises(ld.LinSupError, match=r"file \(.*another program may have it open"):
        folder.write("file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_sweep_outlasts_a_reader_that_keeps_the_store_open(
    open_files, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(atomic, "IN_USE_SECONDS", 0.05)
    store, wide = tmp_path / "out.zarr", small_spec(alpha=[0.8, 0.9])
    run(small_spec(), store, client)
    open_files.update(path for path in store.rglob("*") if path.is_file())
    assert counts(run(wide, store, client)) == (2, 4, 0)
    assert (ld.open_results(store)["linsup"]["status"] == "converged").sum() == 4
    open_files.clear()
    assert counts(run(wide, store, client)) == (0, 6, 0)
