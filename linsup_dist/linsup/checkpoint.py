"""A run's state in one file, which is replaced whole, so a crash always leaves a good one."""

import json
import logging
import math
import os
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from linsup_dist import atomic
from linsup_dist.errors import InputError
from linsup_dist.linsup.fingerprint import ADDED, same_sketch
from linsup_dist.linsup.state import State

FORMAT = "linsup-checkpoint 1"
SECONDS_BETWEEN_SAVES = 2.0
_MOST_TIME_SAVING = 0.02
_ADVICE = "name another checkpoint, or delete this one to start afresh"

logger = logging.getLogger(__name__)


class Checkpoint:
    """Opening one refuses a file from another run, as far as that shows without the rows."""

    def __init__(self, path: str | os.PathLike[str], run: dict[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path) or "://" in str(path):
            raise InputError(f"checkpoint must be the path of a file on this machine, not {path!r}")
        self._path, self._run = Path(os.path.realpath(os.path.expanduser(path))), run
        self.saved: State | None = None
        self._sketch = math.nan
        self._unsaved: State | None = None
        self._due = 0.0
        self._is_failing = False
        try:
            if self._path.exists() and not (
                self._path.is_file() and self._path.stat().st_size == 0
            ):
                self._read()
            self._path.parent.mkdir(parents=True, exist_ok=True)
            atomic.remove_drafts(self._path)
            tempfile.TemporaryFile(dir=self._path.parent).close()
        except OSError as error:
            raise InputError(
                f"cannot use {self._path} as a checkpoint ({error.strerror}); name a writable file"
            ) from None

    def match_rows(self, sketch: float, rows: int) -> None:
        if self.saved is not None and not same_sketch(sketch, self._sketch, rows):
            raise InputError(f"{self._path} is from a problem with other rows; {_ADVICE}")
        self._sketch = sketch

    def note(self, state: State) -> None:
        """Keep the state, and save it if that is due."""
        self._unsaved = state
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """A failed save leaves the last good one, and does not end the run."""
        if self._unsaved is None:
            return
        began = time.monotonic()
        try:
            self._write(self._unsaved)
            self._unsaved, self._is_failing = None, False
        except OSError as error:
            if not self._is_failing:
                logger.warning("cannot save %s (%s); the run goes on", self._path, error.strerror)
            self._is_failing = True
        now = time.monotonic()
        self._due = now + max(SECONDS_BETWEEN_SAVES, (now - began) / _MOST_TIME_SAVING)

    def _write(self, state: State) -> None:
        about = json.dumps({"format": FORMAT, "run": self._run, "sketch": self._sketch})
        arrays: dict[str, Any] = {"about": np.array(about), **state.to_arrays()}
        with atomic.replacing(self._path) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)

    def _read(self) -> None:
        with self._path.open("rb") as file:
            try:
                if not zipfile.is_zipfile(file):
                    raise ValueError
                file.seek(0)
                arrays = np.load(file)
                about = json.loads(str(arrays["about"]))
                if about["format"] != FORMAT:
                    raise ValueError
                run, self._sketch = ADDED | about["run"], float(about["sketch"])
                self.saved = State.from_arrays(arrays)
            except Exception:  # damage shows as any of a dozen errors in zipfile and NumPy
                raise InputError(
                    f"{self._path} is not a checkpoint, or is damaged; {_ADVICE}"
                ) from None
        # Settings that only one side has come with another basic algorithm or another version.
        differences = [
            _difference(name, run[name], value)
            for name, value in self._run.items()
            if run.get(name, value) != value
        ]
        if differences:
            raise InputError(
                f"{self._path} is from another run ({', '.join(differences)}); {_ADVICE}"
            )


def _difference(name: str, saved: object, now: object) -> str:
    if str(saved).startswith("#") or str(now).startswith("#"):
        return f"{name} changed"
    return f"{name} was {saved} and is now {now}"
