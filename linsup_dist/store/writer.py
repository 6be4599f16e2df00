"""The one writer of a store. Records are saved in the background, about once a second."""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import compress
from types import TracebackType
from typing import Self

from linsup_dist.atomic import UNFINISHED
from linsup_dist.errors import LinSupError
from linsup_dist.store import journal, lock
from linsup_dist.store.contents import (
    Contents,
    damage_notice,
    plans_of,
    read_contents,
    read_plan_entries,
)
from linsup_dist.store.folder import FileInUse, LocalFolder, Location
from linsup_dist.store.plan import Plan

SAVE_SECONDS = 1.0
MOST_SMALL_FILES = 50
SMALL_FILE_BYTES = 16 * 2**20
FIRST_REFRESH_SECONDS = 15.0
REFRESH_SECONDS = 60.0
_REFRESH_SHARE = 0.01  # of the client's time

log = logging.getLogger(__name__)


class Writer:
    """A context that holds the store's lock. On the way out it saves all that it was given."""

    def __init__(self, location: Location) -> None:
        self.folder = journal.open_store(location, may_be_new=True)
        self._waiting: deque[bytes] = deque()
        self._small_files: set[str] = set()
        self._closing, self._closed = threading.Event(), threading.Event()
        self._saving, self._refreshing = threading.Lock(), threading.Lock()
        self._newest_plan: Plan | None = None
        self._failure: BaseException | None = None
        self._last_time = 0
        self._in_use = False
        self.written: Contents | None = None  # what the store holds once it is closed

    def __enter__(self) -> Self:
        self._was_absent = isinstance(self.folder, LocalFolder) and not self.folder.path.exists()
        self._lock = lock.acquire(self.folder)
        self._renewer = self._in_background(self._keep_renewing)
        self._saver = self._in_background(self._keep_saving)
        return self

    def read(self, coming: Sequence[Plan] = ()) -> Contents:
        """What the store holds. Call it before adding anything."""
        contents = read_contents(self.folder, coming)
        for name in contents.damaged:
            self._join(name.rpartition("/")[0], [name])
        if contents.damaged:
            log.warning("%s, and will be run again", damage_notice(self.folder, contents.damaged))
        for name, size in self.folder.files(journal.PRIVATE).items():
            if name.endswith(UNFINISHED) and name.startswith((journal.RECORDS, journal.PLANS)):
                with suppress(FileInUse):
                    self.folder.remove(name)
            elif name.startswith(journal.RECORDS) and journal.is_journal_file(name):
                self._note_file(name, size)
        plans = journal.scan(self.folder, journal.PLANS).entries()
        self._last_time = max([contents.records.latest_time, *(plan["time"] for plan in plans)])
        self._newest_plan = contents.plans[-1] if contents.plans else None
        return contents

    def add_plans(self, plans: Iterable[Plan]) -> None:
        for plan in plans:
            if plan != self._newest_plan:
                entry = {"format_version": journal.FORMAT_VERSION, "time": self._now()}
                line = journal.encode(entry | {"plan": plan.to_json()})
                journal.write_lines(self.folder, journal.PLANS, [line])
                self._newest_plan = plan
        if len(names := self._files(journal.PLANS)) > MOST_SMALL_FILES:
            self._join(journal.PLANS, names)
        if not self._in_use:
            self._in_use = True
            self._in_background(self._keep_refreshing)

    def add_plan_entries(self, entries: Iterable[journal.Entry]) -> None:
        """As they are, with their times."""
        for entry in entries:
            journal.write_lines(self.folder, journal.PLANS, [journal.encode(entry)])
            self._last_time = max(self._last_time, entry["time"])

    def replace_plans(self, entries: list[journal.Entry]) -> None:
        names = self._files(journal.PLANS)
        kept = self._write(journal.PLANS, list(map(journal.encode, entries)))
        for name in set(names) - {kept and kept[0]}:
            self.folder.remove(name)
        self._in_use = True

    def remove_records(self, unwanted: Callable[[str, int, str], bool]) -> None:
        """Delete those for whose instance, replicate and case the function is true."""
        _, upgrade = plans_of(read_plan_entries(self.folder)[0])

        def remainder(line: bytes) -> bytes | None:
            batch = json.loads(line[9:])
            now = upgrade.batch(batch)
            trials = zip(now["columns"]["replicate"], now["columns"]["case"], strict=True)
            keep = [not unwanted(now["instance"], *trial) for trial in trials]
            if all(keep) or not any(keep):
                return line if all(keep) else None
            columns = {name: list(compress(each, keep)) for name, each in batch["columns"].items()}
            return journal.encode(batch | {"columns": columns})

        with self._saving:
            for name in self._files(journal.RECORDS):
                lines = journal.sound_lines(self.folder.read(name) or b"")
                if (kept := list(filter(None, map(remainder, lines)))) != lines:
                    if written := self._write(journal.RECORDS, kept):
                        self._note_file(*written)
                    self.folder.remove(name)
                    self._small_files.discard(name)

    def add_batch(self, batch: journal.Entry) -> None:
        self.add_line(journal.encode({"time": self._now(), **batch}))

    def add_line(self, line: bytes) -> None:
        self._waiting.append(line)

    def check(self) -> None:
        """Raise what went wrong in the background, such as a full disk."""
        if self._failure is not None:
            raise self._failure

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            self._closing.set()
            self._wait_until_saved()
            if self._in_use:
                self.written = self.refresh()
        except LinSupError:
            if error is None:
                raise
        finally:
            self._closed.set()
            self._saver.join()
            self._renewer.join()
            self._lock.release()
            self._remove_if_empty()

    def _wait_until_saved(self) -> None:
        with self._saving:
            self._save()
            if self._in_use and len(self._small_files) > 1:
                self._join_small_files()

    def _keep_renewing(self) -> None:
        # In a thread of its own, so that the lease outlasts any slow write, join or refresh.
        while not self._closed.wait(SAVE_SECONDS):
            self._lock.renew()

    def _keep_saving(self) -> None:
        while not self._closing.wait(SAVE_SECONDS):
            with self._saving:
                self._save()
                if self._in_use and len(self._small_files) > MOST_SMALL_FILES:
                    self._join_small_files()

    def _save(self) -> None:
        """Write the lines that wait now. Later ones may arrive faster than files are written."""
        left = len(self._waiting)
        while left:
            lines: list[bytes] = []
            size = 0
            while len(lines) < left and size < SMALL_FILE_BYTES:
                lines.append(self._waiting[len(lines)])
                size += len(lines[-1])
            self._note_file(*journal.write_lines(self.folder, journal.RECORDS, lines))
            for _ in lines:
                self._waiting.popleft()
            left -= len(lines)

    def _note_file(self, name: str, size: int) -> None:
        if size < SMALL_FILE_BYTES:
            self._small_files.add(name)

    def _join_small_files(self) -> None:
        sizes = self.folder.files(journal.RECORDS)
        names, total = [], 0
        for name in sorted(self._small_files, key=lambda name: sizes.get(name, 0)):
            if total < 2 * SMALL_FILE_BYTES:
                names.append(name)
                total += sizes.get(name, 0)
        joined = self._join(journal.RECORDS, names)
        self._small_files.difference_update(names)
        if joined:
            self._note_file(*joined)

    def _join(self, part: str, names: list[str]) -> tuple[str, int] | None:
        """Replace files with one that has their sound lines."""
        lines: dict[bytes, None] = {}
        for name in names:
            lines.update(dict.fromkeys(journal.sound_lines(self.folder.read(name) or b"")))
        joined = self._write(part, list(lines))
        for name in names:
            if not joined or name != joined[0]:
                with suppress(FileInUse):  # lines that are there twice count once
                    self.folder.remove(name)
        return joined

    def _write(self, part: str, lines: list[bytes]) -> tuple[str, int] | None:
        return journal.write_lines(self.folder, part, lines) if lines else None

    def _files(self, part: str) -> list[str]:
        return list(filter(journal.is_journal_file, self.folder.files(part)))

    def _keep_refreshing(self) -> None:
        pause = FIRST_REFRESH_SECONDS
        while not self._closing.wait(pause):
            started = time.monotonic()
            self.refresh(unless_closing=True)
            pause = max(REFRESH_SECONDS, (time.monotonic() - started) / _REFRESH_SHARE)

    def refresh(self, *, unless_closing: bool = False) -> Contents | None:
        from linsup_dist.store.groups import write_groups  # xarray and Zarr are slow to import

        with self._refreshing:
            if unless_closing and self._closing.is_set():
                return None
            contents = read_contents(self.folder)
            try:
                write_groups(self.folder, contents)
            except FileInUse as error:
                log.warning(
                    "%s; the Zarr arrays are out of date until the next run, "
                    "but every trial is recorded",
                    error,
                )
            return contents

    def _in_background(self, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self._failure = error

        thread = threading.Thread(target=guarded, name="linsup-store", daemon=True)
        thread.start()
        return thread

    def _now(self) -> int:
        """Later than all that the store holds, whatever the clock says."""
        self._last_time = max(self._last_time + 1, time.time_ns() // 1000)
        return self._last_time

    def _remove_if_empty(self) -> None:
        """A run that was refused before it began leaves nothing behind."""
        if isinstance(self.folder, LocalFolder):
            with suppress(OSError):
                (self.folder.path / journal.PRIVATE).rmdir()
            if self._was_absent:
                with suppress(OSError):
                    self.folder.path.rmdir()
