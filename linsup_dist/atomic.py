"""Write a file so that it appears complete or not at all."""

import glob
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

UNFINISHED = ".unfinished"
IN_USE_SECONDS = 5.0

T = TypeVar("T")


class InUse(PermissionError):
    """Access was denied for seconds on end."""


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a draft to write and close. It replaces `path` unless the block raises.

    A durable file survives a power cut.
    """
    draft = path.with_name(f"{_draft_prefix(path)}{uuid.uuid4().hex}{UNFINISHED}")
    try:
        yield draft
        if durable:
            _sync(draft, os.O_RDWR)
        once_free(lambda: draft.replace(path))
    finally:
        with suppress(OSError):
            draft.unlink()
    if durable:
        with suppress(OSError):  # not every system can sync a folder
            _sync(path.parent, os.O_RDONLY)


def write_bytes(path: Path, data: bytes, *, durable: bool = True) -> None:
    with replacing(path, durable=durable) as draft:
        draft.write_bytes(data)


def remove_drafts(path: Path) -> None:
    """Remove what killed writers of this file left behind."""
    for draft in path.parent.glob(f"{glob.escape(_draft_prefix(path))}{'?' * 32}{UNFINISHED}"):
        draft.unlink(missing_ok=True)


def once_free(action: Callable[[], T]) -> T:
    """Try again for a few seconds if access to a file is denied.

    Windows and its network shares refuse to replace or remove a file that a reader has open.
    """
    give_up_at, pause = time.monotonic() + IN_USE_SECONDS, 0.002
    while True:
        try:
            return action()
        except PermissionError as error:
            if time.monotonic() > give_up_at:
                cause = f"{error.strerror or 'access is denied'}; another program may have it open"
                raise InUse(error.errno, cause, error.filename2 or error.filename) from error
        time.sleep(pause)
        pause = min(2 * pause, 0.1)


def _draft_prefix(path: Path) -> str:
    return f".{path.name[:48]}."  # the draft's name must stay within 255 bytes


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
