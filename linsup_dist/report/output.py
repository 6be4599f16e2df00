"""Output paths, with one-line errors. Light, so that a bad path is refused before any work."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linsup_dist.errors import InputError, LinSupError

NETCDF_SUFFIX = ".nc"


def check_folder(folder: Path) -> None:
    """Refuse a folder that could not be made or written, without making it."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; give another path") from None
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, where a folder is needed; give another path")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"no permission to write in {nearest}; give another path")


def local_path(given: str | os.PathLike[str]) -> Path:
    """Where to write. Path would quietly turn s3://bucket into a folder called "s3:"."""
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    if "://" in text or not text.strip():
        raise InputError(f"the output must be a path on this machine, not {given!r:.200}")
    return Path(os.path.expanduser(text))


def make_folder(folder: Path) -> None:
    check_folder(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise LinSupError(
            f"cannot write {error.filename or path}: {cause}; fix that or give another path"
        ) from None


def check_export_path(path: Path) -> str:
    """Returns the suffix, which names the format."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet", NETCDF_SUFFIX):
        raise InputError(f"cannot tell the format of {path}; end it in .csv, .parquet or .nc")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; give a file's name")
    check_folder(path.parent)
    return suffix
